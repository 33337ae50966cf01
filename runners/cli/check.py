"""`bips check`."""

from pathlib import Path
from typing import Annotated

import typer

from runners.cli.help import under

EXAMPLES = ("bips check", "bips check water_heater.py --trials 100")
_Checks = under("What to check on")


def check(
    plugin_file: Annotated[
        Path | None, typer.Argument(metavar="[FILE.py]", help="A plug-in with signature types.")
    ] = None,
    day: Annotated[Path | None, _Checks(metavar="DAY.json", help="Take the signatures from this day.")] = None,
    trials: Annotated[int, _Checks(min=1, help="Random prices for each check and horizon.")] = 40,
    seed: Annotated[int, _Checks(min=0, help="The seed of those prices.")] = 0,
) -> None:
    """Check the signature types in a file at random prices; with no file, the built-in types."""
    from bips.basics.errors import shown
    from bips.testing import findings
    from runners import load_plugins, read_day
    from runners.inspection.checking import built_in_subjects, has_own_cost, subjects_in_day, subjects_in_file

    load_plugins([plugin_file] if plugin_file else [])
    given = read_day(day) if day else None
    if plugin_file:
        subjects = subjects_in_file(plugin_file, given, seed)
    else:
        subjects = subjects_in_day(given) if given else built_in_subjects()
    failed = 0
    for signature, horizons in subjects:
        fields = ", ".join(f"{name}={shown(value)}" for name, value in signature if not isinstance(value, tuple | None))
        own = ", with an own cost" * has_own_cost(signature, horizons[0])
        print(f"{signature.type_name}({fields}) on {', '.join(str(horizon.steps) for horizon in horizons)} steps{own}")
        for finding in findings(signature, horizons, trials, seed):
            verdict = f"FAILED: {finding.fault}" if finding.fault else "ok" if finding.offered else "not offered"
            print(f"  {finding.check:<18} {verdict}")
            failed += bool(finding.fault)
    print(f"\n{failed} failed" if failed else "\nAll checks passed.")
    raise typer.Exit(int(failed > 0))
