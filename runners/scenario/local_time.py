"""A scenario's fields speak of the local clock, and a day's of steps. This turns the first into the second."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, Field, model_validator
from pydantic.fields import FieldInfo

from bips import InputError, Signature
from bips.basics.arrays import Floats, Mask
from bips.basics.errors import located, shown
from bips.basics.fields import (
    Number,
    Profile,
    Settings,
    checked_series,
    holds_profile,
    holds_series,
    holds_steps,
    plain,
)

Hour = Annotated[Number, Field(ge=0, le=24)]
Hours = tuple[Hour, Hour]


def within(hour: Floats, spans: Sequence[Hours]) -> Mask:
    """Which local hours lie in a span. A span includes its start but not its end, and may run over midnight."""
    inside = np.zeros(len(hour), bool)
    for first, last in spans:
        inside |= (first <= hour) & (hour < last) if first <= last else (first <= hour) | (hour < last)
    return inside


class Recipe(Settings):
    input: Literal["load", "pv", "temperature"] | None = None
    during: tuple[Hours, ...] | None = None
    outside: tuple[Hours, ...] | None = None
    times: Number = 1.0

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.model_fields_set - {"times"}) != 1:
            raise ValueError("needs exactly one of input, during and outside")
        return self

    def values(self, series: Mapping[str, Floats]) -> Floats:
        if self.input is None:
            inside = within(series["hour"], self.during or self.outside or ())
            return np.where(inside if self.during is not None else ~inside, self.times, 0.0)
        if self.input not in series:
            raise InputError("input: this belongs to no home, so it can follow only pv or temperature")
        return self.times * series[self.input]


class _Run(Settings):
    """A run's power in each of its parts, which are all of one length."""

    kw: Profile
    minutes: Annotated[Number, Field(gt=0, le=24 * 60)] = 60.0

    def by_step(self, step_minutes: int) -> list[float]:
        """The mean power in each step, so that the energy stays."""
        ends = self.minutes * np.arange(len(self.kw) + 1)
        if ends[-1] > 25 * 60:
            raise InputError(
                f"{len(self.kw)} values of {self.minutes:g} minutes each are longer than a day; "
                "shorter parts are written as in { minutes = 15, kw = [2.0, 0.4] }"
            )
        step_starts = np.arange(0, ends[-1], step_minutes)[:, None]
        overlap = np.minimum(ends[1:], step_starts + step_minutes) - np.maximum(ends[:-1], step_starts)
        return list((overlap.clip(min=0) / step_minutes @ self.kw).tolist())


def is_run(value: Any) -> bool:
    return isinstance(value, dict) and bool(value.keys() & _Run.model_fields.keys())


def item_model(field: FieldInfo) -> type[BaseModel] | None:
    """The model of each item, if the field is a list of tables, such as a menu's options."""
    item = get_args(field.annotation)[0] if get_origin(field.annotation) in (tuple, list) else None
    return item if isinstance(item, type) and issubclass(item, BaseModel) else None


@dataclass(frozen=True)
class LocalTime:
    """`series` holds one date's inputs, and `hour`: the local clock at the start of each step of so many `minutes`."""

    series: Mapping[str, Floats]
    minutes: int

    def by_step(self, kind: type[BaseModel], stated: Mapping[str, Any]) -> dict[str, Any]:
        """The fields as a day file has them. An unknown one is left for the type to refuse."""
        fields, of_device = dict(stated), issubclass(kind, Signature)
        # Only a type with a run states its starts in hours. Another type's lists of steps are step numbers.
        counts_steps = of_device and not any(map(holds_profile, kind.model_fields.values()))
        for name, field in kind.model_fields.items():
            value = fields.get(name)
            if value is None or (counts_steps and holds_steps(field) and not isinstance(value, dict)):
                continue
            with located(name):
                fields[name] = self.value(value, field, of_device)
        return fields

    def value(self, value: Any, field: FieldInfo, of_device: bool) -> Any:
        if holds_steps(field):
            return self._steps(value, of_device)
        if holds_profile(field):
            return self._profile(plain(value))
        if holds_series(field):
            return self._series(value, of_device)
        if of_device and (model := item_model(field)) and isinstance(value, list | tuple):
            items = []
            for number, item in enumerate(value):
                with located(number):
                    items.append(self.by_step(model, item) if isinstance(item, dict) else item)
            return items
        return value

    def _profile(self, value: Any) -> list[float]:
        if is_run(value):
            return _Run.model_validate(value).by_step(self.minutes)
        if not isinstance(value, list | tuple) or not value:
            raise InputError(f"must be a list of kW, one for each hour of the run, not {shown(value)}")
        return _Run.model_validate({"kw": checked_series(value)}).by_step(self.minutes)

    def _steps(self, hours: Any, of_device: bool) -> list[int]:
        """The steps at which the clock passes one of these hours. One that it skips falls to the next step.

        A rule follows the clock back through an hour that comes twice. A device heeds only the first of the two.
        """
        if isinstance(hours, dict) and hours.keys() & {"during", "outside"}:
            return np.flatnonzero(Recipe.model_validate(hours).values(self.series)).tolist()
        if not isinstance(hours, list | tuple):
            raise InputError(f"must be a list of local hours, not {shown(hours)}")
        marks, clock = np.sort(checked_series(hours)), self.series["hour"]
        for hour in marks:
            if not 0 <= hour < 24:
                raise InputError(f"hour {hour:g} is outside the day, whose local hours run from 0 to before 24")
            if hour * 60 % self.minutes:
                raise InputError(f"hour {hour:g} is not the start of a step of {self.minutes} minutes")
        passed = marks.searchsorted(np.maximum.accumulate(clock) if of_device else clock, side="right")
        return np.flatnonzero(np.diff(passed, prepend=0)).tolist()

    def _series(self, value: Any, of_device: bool) -> Any:
        """A list covers the 24 hours of the clock, whatever the length of the day. A device's may be by the step."""
        clock = self.series["hour"]
        if isinstance(value, dict):
            return Recipe.model_validate(value).values(self.series).tolist()
        if not isinstance(value, list | tuple) or (of_device and len(value) == len(clock)):
            return value
        lengths = [length for length in (24, 48, 96) if length * self.minutes <= 24 * 60]
        if len(value) not in lengths:
            needed = f"one number, or {' or '.join(map(str, lengths))} by the local clock"
            raise InputError(f"has {len(value)} values, but needs {needed}")
        return np.array(checked_series(value))[(clock * (len(value) // 24)).astype(int)].tolist()
