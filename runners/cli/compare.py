"""`bips compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from runners.cli.flags import Plugins, RayAddress, Solving, Workers, checked_options, method_flags, taking
from runners.cli.help import Output
from runners.cli.terminal import print_table, warn
from runners.report.wording import Wording

EXAMPLES = ("bips compare days/*.json --methods big-m,sos1,auto --time-limit 60",)
_METHODS = (
    "With commas between. Each may have options of its own, as in big-m:big_m=1000 or sos1:solver.limits/nodes=1."
)
_SHOWN = {
    "day": "",
    "method": "",
    "status": "",
    "cost": ".5f",
    "cost_if_independent": ".2f",
    "lower_bound": ".5f",
    "gap": ".3%",
    "build_seconds": ".3f",
    "solve_seconds": ".3f",
    "nodes": "",
    "rows": "",
    "binaries": "",
    "verdict": "",
}


@taking(options=method_flags)
def compare(
    day_files: Annotated[
        list[Path], typer.Argument(metavar="DAY.json...", help="Day files, such as `bips instances` writes.")
    ],
    options: dict[str, Any],
    methods: Annotated[
        str, Solving(help=_METHODS)
    ] = "dispatch,big-m,sos1,strong-duality,solver-free,column-generation,auto",
    out: Annotated[Path, Output(metavar="DIR", help="For the tables, logs and figures.")] = Path("runs/compare"),
    plugin: Plugins = None,
    workers: Workers = None,
    ray_address: RayAddress = None,
) -> None:
    """Run methods side by side on some days, and add the rows to the folder's table."""
    from runners import load_plugins
    from runners.cluster.progress import show_progress
    from runners.comparison import running, summary
    from runners.comparison.table import as_table, histories, refutations
    from runners.files.writing import check_writable
    from runners.report.history import write_history
    from runners.report.profile import write_profile
    from runners.report.sizes import write_sizes

    plugins = load_plugins(plugin or ())
    names = [name.strip() for name in methods.split(",") if name.strip()]
    check_writable(out / "compare.csv")
    with show_progress("runs") as progress:
        rows, kept = running.compare(
            day_files, names, checked_options(options), out, plugins, workers, ray_address, progress, warn
        )
    if kept:
        warn(f"{kept} runs were in {out} already, and were not repeated; to time them afresh, give another --out")
    table = as_table(rows)
    by_method = summary.summarise(table)
    summary.write_summary(out, by_method)
    write_profile(out, table)
    files = {"Table": "compare.csv", "Summary": "summary.tex", "Performance profile": "profile.pdf"}
    if write_sizes(out, table):
        files["Time against size"] = "sizes.pdf"
    if write_history(out, histories(rows)):
        files["Cost and bound in time"] = "history.pdf"

    _print_runs(table)
    print()
    print_table(summary.header(by_method), summary.cells(by_method))
    print(f"The mean time is geometric, and shifted by {summary.SHIFT_SECONDS:g} s. The mean gap is over solved days.")
    _print_remarks(rows)
    print("", *(f"{what}: {out / name}" for what, name in files.items()), sep="\n", flush=True)
    for row in rows:
        if row["status"] == "error":
            warn(f"{row['method']} failed on {row['day']}: {row['notes']}")
    for warning in refutations(table):
        warn(warning)


def _print_runs(table: Any) -> None:
    """One table for the days with a cost, and one for those with a profit."""
    import pandas as pd

    kinds = table["maximises"].fillna("") if "maximises" in table else pd.Series("", table.index)
    for number, (maximises, runs) in enumerate(table.groupby(kinds, sort=False)):
        wording = Wording(maximises)
        rows = runs.assign(**{name: runs[name].astype(float).map(wording.signed) for name in wording.headings})
        cells = [
            ["-" if pd.isna(row[name]) else format(row[name], form) for name, form in _SHOWN.items()]
            for row in rows.to_dict("records")
        ]
        header = [wording.headings.get(name, name.replace("_seconds", " s")) for name in _SHOWN]
        if number:
            print()
        print_table(header, cells, left=3)
        if maximises:
            print(f"In notes, files and figures, the cost of these days is minus the {maximises}.")


def _print_remarks(rows: list[dict[str, Any]]) -> None:
    from decomposition.recovery.ties import relies_on_cooperation

    # An earlier release's rows do not say whether ties are to blame. All its followers were linear.
    solved = [row for row in rows if "cost_if_independent" in row and row.get("ties_are_costly", True)]
    relying = [row for row in solved if relies_on_cooperation(row["cost"], row["cost_if_independent"])]
    if relying:
        methods = ", ".join(dict.fromkeys(row["method"] for row in relying))
        signs = ", or ".join(dict.fromkeys(Wording(row.get("maximises")).worse_if_independent for row in relying))
        print(f"\nThe prices of {methods} rely on cooperation wherever {signs}.")
    refusals = [f"{row['day']} was refused: {row['notes']}" for row in rows if row["status"] == "refused"]
    if refusals:
        print("", *refusals, sep="\n")
