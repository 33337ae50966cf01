"""A scenario's rules on one date. They are a day file's entries, but speak of the local clock and not of steps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bips import InputError, Rule
from bips.basics.arrays import Floats
from bips.basics.errors import located, shown
from bips.basics.fields import checked_series, holds_series, holds_steps
from bips.problem.day_file import entry_label, rule_from_dict
from bips.problem.rules import rule_types
from runners.scenario.signature import Recipe


def _steps(hours: Any, clock: Floats, minutes: int) -> list[int]:
    """The steps at which the clock passes one of these hours. One that it skips falls to the next step."""
    if not isinstance(hours, list | tuple):
        raise InputError(f"must be a list of local hours, not {shown(hours)}")
    marks = np.sort(checked_series(hours))
    for hour in marks:
        if not 0 <= hour < 24:
            raise InputError(f"hour {hour:g} is outside the day, whose local hours run from 0 to before 24")
        if hour * 60 % minutes:
            raise InputError(f"hour {hour:g} is not the start of a step of {minutes} minutes")
    passed = marks.searchsorted(clock, side="right")
    return np.flatnonzero(np.diff(passed, prepend=0)).tolist()


def _series(value: Any, series: Mapping[str, Floats], minutes: int) -> Any:
    """A list covers the 24 hours of the clock, whatever the length of the day."""
    if isinstance(value, dict):
        if (recipe := Recipe.model_validate(value)).input == "load":
            raise InputError("input: a rule belongs to no home, so it can follow only pv or temperature")
        return recipe.values(series).tolist()
    if not isinstance(value, list | tuple):
        return value
    lengths = [length for length in (24, 48, 96) if length * minutes <= 24 * 60]
    if len(value) not in lengths:
        raise InputError(
            f"has {len(value)} values, but needs one number, or {' or '.join(map(str, lengths))} by the local clock"
        )
    return np.array(checked_series(value))[(series["hour"] * (len(value) // 24)).astype(int)].tolist()


def rules_on(entries: Sequence[Mapping[str, Any]], series: Mapping[str, Floats], minutes: int) -> list[Rule]:
    """`series` holds one date's inputs, and `hour`, the local clock at the start of each step."""
    rules = []
    for index, entry in enumerate(map(dict, entries)):
        kind = rule_types().get(str(entry.get("type")))
        for name, field in kind.model_fields.items() if kind else ():
            with located(entry_label("rule", entry, index)), located(name):
                if name in entry and holds_steps(field):
                    entry[name] = _steps(entry[name], series["hour"], minutes)
                elif name in entry and holds_series(field):
                    entry[name] = _series(entry[name], series, minutes)
        rules.append(rule_from_dict(entry, index))
    return rules
