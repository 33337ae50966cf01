"""`bips study`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from runners.cli.flags import RayAddress, Workers, method_flags, option_flags, scenario_flags, taking
from runners.cli.help import Output
from runners.cli.terminal import print_table, warn

EXAMPLES = (
    "bips study --days 30 --seeds 2",
    "bips study learners --set market.penalty=20 --out runs/low-penalty",
    "bips study feeders --print",
)


@taking(settings=scenario_flags, options=method_flags)
def study(
    settings: dict[str, Any],
    options: dict[str, Any],
    scenario: Annotated[str, typer.Argument(help="A TOML file or a built-in name.")] = "default",
    out: Annotated[Path | None, Output(metavar="DIR", help="The study's folder.  [default: runs/NAME]")] = None,
    workers: Workers = None,
    ray_address: RayAddress = None,
    list_them: Annotated[bool, Output("--list", help="List the built-in scenarios.")] = False,
    print_it: Annotated[bool, Output("--print", help="Print the scenario's file, to copy and edit.")] = False,
) -> None:
    """Run the learning loop, or finish what a study's folder lacks.

    Built-in scenarios: default, paper, paper-change, learners, misspecified, lossy, feeders, corridor, quadratic,
    real-homes, community-battery, retailer, appliances and privacy. Flags override the scenario, and any input without
    a file is synthetic.
    """
    from runners import run_study
    from runners.cluster.progress import show_progress
    from runners.scenario.loading import built_in_names, load_study, scenario_text

    if list_them:
        print_table(("scenario", ""), [(name, load_study(name).scenario.description) for name in built_in_names()], 2)
        return
    if print_it and (settings or options):
        raise typer.BadParameter("--print shows the file as it is, and takes no settings")
    if print_it:
        print(scenario_text(scenario), end="")
        return
    folder = out or Path("runs", Path(scenario).stem)
    settings |= {f"options.{name}": value for name, value in options.items()}
    try:
        with show_progress("days") as progress:
            summary = run_study(
                folder, scenario, settings, workers=workers, ray_address=ray_address, progress=progress, warn=warn
            )
    except KeyboardInterrupt:
        print(f"interrupted: finished work is kept in {folder}, and the same command resumes", file=sys.stderr)
        raise typer.Exit(130) from None
    _print_summary(summary)
    print(f"\nReport: {folder / 'report.html'}", flush=True)
    for failure in summary["failures"]:
        _print_failure(failure, folder, summary["scenario"])
    raise typer.Exit(3 if summary["failures"] else 0)


def _print_summary(summary: dict[str, Any]) -> None:
    from runners.report.findings import findings
    from runners.report.tables import assets, overview, periods, privacy, rule_breaking, rules, title, uncertainty

    print(title(summary), end="\n\n")
    print(*findings(summary), sep="\n")
    figures = summary["headline"]
    of_one = () if summary["sweep"] else (periods(figures[0]), rules(figures[0]), assets(figures[0]))
    of_meters = [privacy(*figures)] if any(own.get("shared_meters") for own in figures) else []
    for header, rows in overview(summary), *of_one, *of_meters, rule_breaking(summary), uncertainty(summary):
        if rows:
            print()
            print_table(header, rows, left=int(header[0] in ("variant", "days", "rule", "asset", "device")))
    for remark in dict.fromkeys(remark for own in figures for remark in own["remarks"]):
        variants = [own["variant"] for own in figures if remark in own["remarks"]]
        print(f"\n{remark}" if len(variants) == len(figures) else f"\n{'; '.join(variants)}: {remark}")


def _print_failure(failure: dict[str, Any], folder: Path, scenario: dict[str, Any]) -> None:
    from bips import Options

    replay = ["bips", "price", str(folder / failure["day_file"]), "--method", failure["method"]]
    replay += [word for path in scenario["plugins"] for word in ("--plugin", path)]
    replay += option_flags(Options(**failure["options"]))
    variant = f" of {failure['variant']}" if failure["variant"] else ""
    print(
        f"error: seed {failure['seed']}{variant} failed on day {failure['day']}: {failure['message']}", file=sys.stderr
    )
    print(f"  replay it with: {shlex.join(replay)}", file=sys.stderr)
