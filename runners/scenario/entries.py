"""A scenario's rules, objective and assets on one date. They are a day file's entries, but speak of the local clock
and not of steps, and may follow the date's inputs and retail prices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from bips import Device, InputError, Objective, Rule
from bips.basics.arrays import Floats
from bips.basics.errors import located, shown
from bips.basics.fields import Number, Settings, checked_series, holds_series, holds_steps
from bips.problem.day_file import asset_from_dict, entry_label, objective_from_dict, rule_from_dict
from bips.problem.rules import objective_types, rule_types
from bips.signatures import signature_types
from runners.scenario.signature import Recipe

Entry = Mapping[str, Any]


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
            raise InputError("input: this belongs to no home, so it can follow only pv or temperature")
        return recipe.values(series).tolist()
    if not isinstance(value, list | tuple):
        return value
    lengths = [length for length in (24, 48, 96) if length * minutes <= 24 * 60]
    if len(value) not in lengths:
        raise InputError(
            f"has {len(value)} values, but needs one number, or {' or '.join(map(str, lengths))} by the local clock"
        )
    return np.array(checked_series(value))[(series["hour"] * (len(value) // 24)).astype(int)].tolist()


class _TimesRetail(Settings):
    times_retail: Number


@dataclass(frozen=True)
class OnDate:
    """`series` holds one date's inputs; `hour`, the local clock at the start of each step; and `retail` prices."""

    series: Mapping[str, Floats]
    minutes: int

    def rules(self, entries: Sequence[Entry]) -> list[Rule]:
        rules = []
        for index, entry in enumerate(entries):
            with located(entry_label("rule", entry, index)):
                fields = self._by_step(entry, rule_types())
            rules.append(rule_from_dict(fields, index))
        return rules

    def objective(self, entry: Entry) -> Objective:
        with located("objective"):
            fields = self._by_step(entry, objective_types())
        return objective_from_dict(fields)

    def assets(self, entries: Sequence[Entry]) -> list[Device]:
        assets = []
        for index, entry in enumerate(entries):
            with located(entry_label("asset", entry, index)):
                fields = self._by_step(entry, signature_types())
            assets.append(asset_from_dict(fields, index))
        return assets

    def _by_step(self, entry: Entry, types: Mapping[str, type[BaseModel]]) -> dict[str, Any]:
        """The entry as a day file has it. An unknown type or field is left for that file's reader to refuse."""
        kind, fields = types.get(str(entry.get("type"))), dict(entry)
        for name, field in kind.model_fields.items() if kind else ():
            if name in fields:
                with located(name):
                    fields[name] = self._value(fields[name], field)
        return fields

    def _value(self, value: Any, field: FieldInfo) -> Any:
        if isinstance(value, dict) and "times_retail" in value:
            prices = _TimesRetail.model_validate(value).times_retail * self.series["retail"]
            return prices.tolist() if holds_series(field) else float(prices.mean())
        if holds_steps(field):
            return _steps(value, self.series["hour"], self.minutes)
        if holds_series(field):
            return _series(value, self.series, self.minutes)
        if isinstance(value, dict) and field.annotation is float:
            raise InputError(f"must be a number, or a multiple such as {{ times_retail = 1.1 }}, not {shown(value)}")
        return value
