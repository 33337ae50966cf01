"""`bips price`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from runners.cli.flags import Plugins, RayAddress, Solving, checked_options, method_flags, taking
from runners.cli.help import Output, Running
from runners.cli.terminal import warn

EXAMPLES = (
    "bips price day.json --plot day.png",
    "bips price day.json --method big-m --time-limit 60 --out solution.json",
)
_METHODS = (
    "auto, dispatch, big-m, sos1, strong-duality, value-function, solver-free, column-generation, or a plug-in's."
)


@taking(options=method_flags)
def price(
    day_file: Annotated[Path, typer.Argument(metavar="DAY.json", help="A day file, such as `bips day` writes.")],
    options: dict[str, Any],
    method: Annotated[str, Solving(help=_METHODS)] = "auto",
    out: Annotated[Path | None, Output(metavar="SOLUTION.json", help="Write the solution file.")] = None,
    plot: Annotated[Path | None, Output(metavar="FILE", help="Draw prices, loads and limits: PNG, PDF or SVG.")] = None,
    plugin: Plugins = None,
    workers: Annotated[
        int | None,
        Running(min=1, help="Column generation's threads, or Ray tasks at once. By default, all cores."),
    ] = None,
    ray_address: RayAddress = None,
) -> None:
    """Price one day."""
    from bips import solution_to_dict
    from bips.basics.progress import watching
    from decomposition import cost_if_independent, solve
    from runners import load_plugins, read_day
    from runners.cli.outcome import independence_notes, print_outcome
    from runners.cluster.progress import search_lines
    from runners.cluster.spreading import on_workers
    from runners.files.writing import check_writable, write_json

    plugins = load_plugins(plugin or ())
    day = read_day(day_file)
    if out is not None:
        check_writable(out, keep=day_file)
    if plot is not None:
        from runners.report.one_day import picture_format, write_plot

        picture_format(plot)
        check_writable(plot, keep=day_file)
    with watching(search_lines(day.objective.maximises)), on_workers(day, plugins, workers, ray_address, warn):
        solution = solve(day, method, checked_options(options))
    content, notes, alone = solution_to_dict(day, solution), list(solution.notes), None
    if solution.cost is not None:
        content["cost_if_independent"] = alone = cost_if_independent(day, solution)
        notes += independence_notes(day, solution, alone)
    if out is not None:
        write_json(out, content)
    print_outcome(day, solution, alone, content.get("rules", ()))
    if plot is not None and solution.cost is not None:
        write_plot(plot, day, solution)
    elif plot is not None:
        notes.append(f"there is no solution to draw, so {plot} was not written")
    for note in notes:
        warn(note)
    raise typer.Exit(int(solution.cost is None))
