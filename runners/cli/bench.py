"""`bips bench`."""

import platform
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from runners.cli.help import Output, under
from runners.cli.terminal import print_table

EXAMPLES = ("bips bench --quick", "bips bench start-up reading --out bench.csv")
_Measuring = under("What to measure")
_NAMES = (
    "seed_day",
    "milp",
    "solver_free",
    "own_store",
    "rules",
    "assets",
    "quadratic",
    "column_generation",
    "scaling",
    "crossover",
    "workers",
    "driver",
    "start_up",
    "reading",
)
_ALL = (*_NAMES, "coverage")  # That one takes as long as all others, and runs only if it is named.


def _coverage(quick: bool, out: Path | None) -> list[Any]:
    """Print its own table, and write that beside `out`."""
    from runners.bench import coverage
    from runners.files.writing import check_writable, write_csv

    if out is not None:
        check_writable(out := out.with_stem(f"{out.stem}-coverage"))
    table = coverage.table(quick)
    print_table(coverage.HEADER, map(coverage.cells, table.to_dict("records")), left=3)
    print()
    if out is not None:
        write_csv(out, [table])
    return coverage.ratios(table)


def bench(
    names: Annotated[list[str] | None, typer.Argument(help=f"Some of: {', '.join(_ALL).replace('_', '-')}.")] = None,
    quick: Annotated[bool, _Measuring("--quick", help="Use small sizes. The targets are not meant for them.")] = False,
    out: Annotated[Path | None, Output(metavar="FILE.csv", help="Also write the table.")] = None,
) -> None:
    """Measure speed and memory, as ratios within this run. Without names, all but coverage: 15 minutes."""
    from dataclasses import asdict

    import pandas as pd

    from bips.basics.cores import usable_cores
    from bips.basics.errors import unknown
    from runners.files.writing import check_writable, write_csv

    chosen = [name.replace("-", "_") for name in names or _NAMES]
    for name in set(chosen) - set(_ALL):
        raise unknown("benchmark", name, (known.replace("_", "-") for known in _ALL))
    if out is not None:
        check_writable(out)
    ratios: list[Any] = []
    for name in chosen:
        print(f"measuring {name.replace('_', '-')}", file=sys.stderr, flush=True)
        ratios += _coverage(quick, out) if name == "coverage" else import_module(f"runners.bench.{name}").measure(quick)
    print(f"{platform.system()} {platform.machine()}, {usable_cores()} cores, Python {platform.python_version()}\n")
    rows = [
        (
            *(ratio.name, f"{ratio.measured:.4g} {ratio.unit}", f"{ratio.reference:.4g} {ratio.unit}"),
            *(
                f"{ratio.value:,.2f}",
                ratio.target,
                "" if quick or not ratio.target else "met" if ratio.met else "MISSED",
            ),
        )
        for ratio in ratios
    ]
    print_table(("measurement", "measured", "reference", "ratio", "target", ""), rows)
    if out is not None:
        write_csv(out, [pd.DataFrame([asdict(ratio) | {"ratio": ratio.value} for ratio in ratios])])
