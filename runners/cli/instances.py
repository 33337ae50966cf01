"""`bips instances`."""

from pathlib import Path
from typing import Annotated

import typer

from runners.cli.help import Output, under

EXAMPLES = ("bips instances corridor --prosumers 2,4 --count 3 --out days",)
_Days = under("The days")
_FAMILIES = "tight, case-study, corridor, band20, one-price, feeders or own-costs."
_STEPS = "Steps a day: any number for tight (6), and 24, 48 or 96 for the others (24)."


def _sizes(text: str) -> list[int]:
    from bips import InputError
    from bips.basics.errors import shown
    from bips.basics.limits import PROSUMERS

    try:
        sizes = [int(word) for word in text.split(",")]
    except ValueError:
        sizes = []
    if not sizes or not all(1 <= size <= PROSUMERS for size in sizes):
        raise InputError(f"--prosumers: must be whole numbers from 1 to {PROSUMERS:,}, as in 2,4, not {shown(text)}")
    return sizes


def instances(
    family: Annotated[str, typer.Argument(help=_FAMILIES)],
    out: Annotated[Path, Output(metavar="DIR", help="For the day files.")],
    prosumers: Annotated[str, _Days(metavar="N,N", help="The sizes, with commas between.")] = "2,4",
    count: Annotated[int, _Days(min=1, max=10_000, help="Days of each size.")] = 3,
    seed: Annotated[int, _Days(min=0, help="The same seed gives the same days.")] = 0,
    steps: Annotated[int | None, _Days(min=1, help=_STEPS)] = None,
) -> None:
    """Write seeded day files of a family. They need no input file."""
    from runners.instances.families import write_instances

    for path in write_instances(out, family, _sizes(prosumers), count, seed, steps):
        print(path)
