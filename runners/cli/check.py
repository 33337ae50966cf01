"""`bips check`."""

import math
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from runners.cli.help import under

EXAMPLES = ("bips check", "bips check water_heater.py --trials 100", "bips check my_method.py")
_Checks = under("What to check on")
_TRIALS_A_DAY = 10


def check(
    plugin_file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE.py]", help="A plug-in with signature types, objectives, methods or forms."),
    ] = None,
    day: Annotated[
        Path | None, _Checks(metavar="DAY.json", help="Take the signatures from it, and FILE.py's objective.")
    ] = None,
    method: Annotated[
        list[str] | None, _Checks(metavar="NAME", help="Check this method or form, and no types. It may be repeated.")
    ] = None,
    trials: Annotated[
        int,
        _Checks(
            min=1, help="Random prices for each check and horizon. A method or an objective gets a tenth as many days."
        ),
    ] = 40,
    seed: Annotated[int, _Checks(min=0, help="The seed of those prices and days.")] = 0,
) -> None:
    """Check a file's signature types and objectives, or else its methods; with no file, the built-in types."""
    from bips import InputError
    from runners import load_plugins, read_day
    from runners.inspection import checking, verdicts

    load_plugins()
    in_file = checking.methods_in_file(plugin_file) if plugin_file else []
    days, given = math.ceil(trials / _TRIALS_A_DAY), read_day(day) if day and not method else None
    subjects = [] if method else checking.subjects_for(plugin_file, given, seed)
    objectives = checking.objectives_in_file(plugin_file, given, seed) if plugin_file and not method else []
    methods = method or ([] if subjects or objectives else in_file)
    if methods and day:
        raise InputError("--day gives signatures to check, but a method is checked on days of the suite's own")
    if plugin_file and not (subjects or objectives or methods):
        raise InputError(
            f"{plugin_file} defines no signature type and no method, and no objective: subclass Signature or Objective "
            'with type="...", or call register_method or register_form'
        )
    lines = chain(
        verdicts.on_types(subjects, trials, seed),
        verdicts.on_objectives(objectives, given, days, seed),
        verdicts.on_methods(methods, days, seed),
    )
    failed = 0
    for line, is_fault in lines:
        print(line, flush=True)
        failed += is_fault
    print(f"\n{failed} failed" if failed else "\nAll checks passed.")
    if in_file and not methods:
        print(f"To check the file's methods too, add --method {' --method '.join(in_file)}")
    raise typer.Exit(int(failed > 0))
