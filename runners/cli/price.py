"""`bips price`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from runners.cli.flags import Plugins, RayAddress, Solving, checked_options, method_flags, taking
from runners.cli.help import Output, Running
from runners.cli.terminal import print_table, warn

EXAMPLES = (
    "bips price day.json --plot day.png",
    "bips price day.json --method big-m --time-limit 60 --out solution.json",
)
_METHODS = "auto, dispatch, big-m, sos1, strong-duality, solver-free, column-generation, or a plug-in's."


def _rule_cells(rule: dict[str, Any]) -> tuple[str, ...]:
    return (
        rule["name"],
        f"{rule['rows']}",
        f"{rule['binding']}",
        f"{rule['worst_excess']:.4g}",
        f"{rule['penalty']:.5f}",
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
        int | None, Running(min=1, help="Ray tasks at once, for column generation's bound.  [default: 1]")
    ] = None,
    ray_address: RayAddress = None,
) -> None:
    """Price one day."""
    from bips import solution_to_dict
    from bips.basics.progress import watching
    from decomposition import cost_if_independent, solve
    from decomposition.recovery.ties import relies_on_cooperation
    from runners import load_plugins, read_day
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
    with watching(search_lines()), on_workers(day, plugins, workers, ray_address, warn):
        solution = solve(day, method, checked_options(options))
    content, lines = solution_to_dict(day, solution), {"status": solution.status, "method": solution.method}
    notes = list(solution.notes)
    if solution.cost is not None and solution.schedules is not None:
        content["cost_if_independent"] = alone = cost_if_independent(day, solution)
        lines |= {"cost": f"{solution.cost:.5f}", "cost if independent": f"{alone:.5f}"}
        if own_costs := day.own_costs(solution.schedules).sum():
            lines["own costs"] = f"{own_costs:.5f}, {'in' if day.market.count_own_costs else 'not in'} the cost"
        if relies_on_cooperation(solution.cost, alone):
            notes.append(
                "these prices rely on cooperation: devices must settle ties in the manager's favour. "
                "--method solver-free finds prices that do not"
            )
    if math.isfinite(solution.lower_bound):
        lines["lower bound"] = f"{solution.lower_bound:.5f}"
    if math.isfinite(solution.gap):
        lines["gap"] = f"{solution.gap:.4%}"
    if solution.margin is not None:
        lines["margin"] = f"{solution.margin:.3g} per kWh"
    if out is not None:
        write_json(out, content)
    print("\n".join(f"{name:<20} {value}" for name, value in lines.items()), flush=True)
    if day.rules and "rules" in content:
        print()
        print_table(("rule", "rows", "binding", "worst excess", "penalty"), map(_rule_cells, content["rules"]))
    if plot is not None and solution.cost is not None:
        write_plot(plot, day, solution)
    elif plot is not None:
        notes.append(f"there is no solution to draw, so {plot} was not written")
    for note in notes:
        warn(note)
    raise typer.Exit(int(solution.cost is None))
