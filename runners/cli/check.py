"""`bips check`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from runners.cli.help import under

EXAMPLES = ("bips check", "bips check water_heater.py --trials 100", "bips check my_method.py")
_Checks = under("What to check on")
_TRIALS_A_DAY = 10


def check(
    plugin_file: Annotated[
        Path | None, typer.Argument(metavar="[FILE.py]", help="A plug-in with signature types, methods or forms.")
    ] = None,
    day: Annotated[Path | None, _Checks(metavar="DAY.json", help="Take the signatures from this day.")] = None,
    method: Annotated[
        list[str] | None, _Checks(metavar="NAME", help="Check this method or form, and no types. It may be repeated.")
    ] = None,
    trials: Annotated[
        int, _Checks(min=1, help="Random prices for each check and horizon. A method gets a tenth as many days.")
    ] = 40,
    seed: Annotated[int, _Checks(min=0, help="The seed of those prices and days.")] = 0,
) -> None:
    """Check the signature types in a file, or if it has none its methods; with no file, the built-in types."""
    from bips import InputError
    from runners import load_plugins, read_day
    from runners.inspection import checking, verdicts

    load_plugins()
    in_file = checking.methods_in_file(plugin_file) if plugin_file else []
    methods = method or (in_file if plugin_file and not checking.types_in_file(plugin_file) else [])
    if methods and day:
        raise InputError("--day gives signatures to check, but a method is checked on days of the suite's own")
    if methods:
        lines = verdicts.on_methods(methods, math.ceil(trials / _TRIALS_A_DAY), seed)
    else:
        lines = verdicts.on_types(
            checking.subjects_for(plugin_file, read_day(day) if day else None, seed), trials, seed
        )
    failed = 0
    for line, is_fault in lines:
        print(line, flush=True)
        failed += is_fault
    print(f"\n{failed} failed" if failed else "\nAll checks passed.")
    if in_file and not methods:
        print(f"To check the file's methods too, add --method {' --method '.join(in_file)}")
    raise typer.Exit(int(failed > 0))
