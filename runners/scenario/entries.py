"""A scenario's rules, objective and assets on one date. They are a day file's entries, but speak of the local clock
and not of steps, and may follow the date's inputs and retail prices."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from bips import Device, InputError, Objective, Rule
from bips.basics.errors import located, shown
from bips.basics.fields import Number, Settings, holds_series
from bips.problem.day_file import asset_from_dict, entry_label, objective_from_dict, rule_from_dict
from bips.problem.rules import objective_types, rule_types
from bips.signatures import signature_types
from runners.scenario.local_time import LocalTime

Entry = Mapping[str, Any]


class _TimesRetail(Settings):
    times_retail: Number


class OnDate(LocalTime):
    """Its `series` also has the `retail` prices."""

    def rules(self, entries: Sequence[Entry]) -> list[Rule]:
        rules = []
        for index, entry in enumerate(entries):
            with located(entry_label("rule", entry, index)):
                fields = self._entry(entry, rule_types())
            rules.append(rule_from_dict(fields, index))
        return rules

    def objective(self, entry: Entry) -> Objective:
        with located("objective"):
            fields = self._entry(entry, objective_types())
        return objective_from_dict(fields)

    def assets(self, entries: Sequence[Entry]) -> list[Device]:
        assets = []
        for index, entry in enumerate(entries):
            with located(entry_label("asset", entry, index)):
                fields = self._entry(entry, signature_types())
            assets.append(asset_from_dict(fields, index))
        return assets

    def _entry(self, entry: Entry, types: Mapping[str, type[BaseModel]]) -> dict[str, Any]:
        """An unknown type is left for the day file's reader to refuse."""
        kind = types.get(str(entry.get("type")))
        return self.by_step(kind, entry) if kind else dict(entry)

    def value(self, value: Any, field: FieldInfo, of_device: bool) -> Any:
        if isinstance(value, dict) and "times_retail" in value:
            prices = _TimesRetail.model_validate(value).times_retail * self.series["retail"]
            return prices.tolist() if holds_series(field) else float(prices.mean())
        if isinstance(value, dict) and field.annotation is float:
            raise InputError(f"must be a number, or a multiple such as {{ times_retail = 1.1 }}, not {shown(value)}")
        return super().value(value, field, of_device)
