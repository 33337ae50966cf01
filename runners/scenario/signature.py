"""A scenario's recipe for a signature, whose fields may follow the date's inputs and local hours."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from bips import InputError, Signature
from bips.basics.arrays import Floats, Mask
from bips.basics.errors import located, unknown
from bips.basics.fields import Number, Positive, Settings, checked_series, plain
from bips.problem.day_file import signature_type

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

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError("needs exactly one of input, during and outside")
        return self

    def values(self, series: Mapping[str, Floats]) -> Floats:
        if self.input is not None:
            return series[self.input]
        inside = within(series["hour"], self.during or self.outside or ())
        return (inside if self.during is not None else ~inside).astype(float)


class SignatureSpec(Settings):
    """Settings that are not named here are the fields of the type."""

    model_config = ConfigDict(extra="allow")

    type: str
    group: str | None = None
    prior_mean: Number = 0.5
    prior_variance: Positive = 0.15
    enabled: bool = True
    true_weights: tuple[Number, ...] = Field(default=(0, 1), min_length=1)
    varied: tuple[tuple[str, ...], ...] = ()
    replaces: str | None = None
    share: Annotated[Number, Field(ge=0, le=1)] = 1.0

    @model_validator(mode="after")
    def _fields_exist(self) -> Self:
        stated = self.model_extra or {}
        for field in (field for fields in self.varied for field in fields if field not in stated):
            raise ValueError(f"varied: {unknown('field', field, stated)}")
        _ = self.recipes
        return self

    @cached_property
    def recipes(self) -> dict[str, Recipe]:
        recipes = {}
        for field, value in (self.model_extra or {}).items():
            if isinstance(value, dict):
                with located(field):
                    recipes[field] = Recipe.model_validate(value)
        return recipes

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The series that the signature depends on, besides the local hours."""
        return tuple(sorted({recipe.input for recipe in self.recipes.values() if recipe.input}))

    @property
    def share_is_a_field(self) -> bool:
        """With `replaces`, `share` is that of the owners. Without, it goes to a type that has such a field."""
        stated = "share" in self.model_fields_set and self.replaces is None
        return stated and "share" in signature_type(self.type).model_fields

    def build(self, series: Mapping[str, Floats], factors: Sequence[float] = ()) -> Signature:
        """`series` holds the inputs and `hour` for one date and home; `factors` scale the lists in `varied`."""
        fields: dict[str, Any] = dict(self.model_extra or {})
        if self.share_is_a_field:
            fields["share"] = self.share
        fields |= {field: recipe.values(series) for field, recipe in self.recipes.items()}
        for names, factor in zip(self.varied, factors, strict=False):
            for name in names:
                with located(name):
                    fields[name] = np.multiply(checked_series(fields[name]), factor)
        cls = signature_type(self.type)
        known = cls.model_fields
        if cls.model_config.get("extra") == "forbid":
            for name in sorted(fields.keys() - known.keys() - {field.alias for field in known.values()}):
                raise InputError(f"{name}: {unknown('field', name, [*known, *SignatureSpec.model_fields])}")
        return cls.model_validate({name: plain(value) for name, value in fields.items()})
