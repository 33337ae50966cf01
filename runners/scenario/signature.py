"""A scenario's recipe for a signature, whose fields may follow the date's inputs and local hours."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bips import InputError, Signature
from bips.basics.errors import located, unknown
from bips.basics.fields import (
    Number,
    Positive,
    Settings,
    checked_series,
    holds_profile,
    holds_series,
    holds_steps,
    plain,
)
from bips.problem.day_file import signature_type
from runners.scenario.local_time import LocalTime, Recipe, is_run, item_model


def _inputs_in(value: Any) -> Iterator[str]:
    """Those that a recipe names, at any depth."""
    if isinstance(value, dict) and value.get("input") in ("load", "pv", "temperature"):
        yield value["input"]
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ():
        yield from _inputs_in(part)


def _scaled(value: Any, kind: type[BaseModel], name: str, factor: float) -> Any:
    """The field `name` of `kind`. In a list of tables, such as a menu's options, each table's series are scaled."""
    if isinstance(value, list) and name in kind.model_fields and (model := item_model(kind.model_fields[name])):
        series = {own for own, field in model.model_fields.items() if holds_series(field)}
        return [
            item | {own: _scaled(item[own], model, own, factor) for own in series & item.keys()}
            if isinstance(item, dict)
            else item
            for item in value
        ]
    values = checked_series(value)
    return [factor * own for own in values] if isinstance(values, tuple) else factor * values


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
            if isinstance(value, dict) and not is_run(value):
                with located(field):
                    recipes[field] = Recipe.model_validate(value)
        return recipes

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The series that the signature depends on, besides the local hours."""
        return tuple(sorted(set(_inputs_in(list((self.model_extra or {}).values())))))

    @property
    def has_lists(self) -> bool:
        """Then it may fit days of one length and not of another."""
        return any(isinstance(value, list | tuple) or is_run(value) for value in (self.model_extra or {}).values())

    @property
    def share_is_a_field(self) -> bool:
        """With `replaces`, `share` is that of the owners. Without, it goes to a type that has such a field."""
        stated = "share" in self.model_fields_set and self.replaces is None
        return stated and "share" in signature_type(self.type).model_fields

    def fields_at(self, time: LocalTime) -> dict[str, Any]:
        """The type's fields as a day file has them. `time` has the inputs of one date and home."""
        fields: dict[str, Any] = dict(self.model_extra or {})
        if self.share_is_a_field:
            fields["share"] = self.share
        cls = signature_type(self.type)
        known = cls.model_fields
        if cls.model_config.get("extra") == "forbid":
            for name in sorted(fields.keys() - known.keys() - {field.alias for field in known.values()}):
                raise InputError(f"{name}: {unknown('field', name, [*known, *SignatureSpec.model_fields])}")
        if timed := [name for names in self.varied for name in names if name in known and holds_steps(known[name])]:
            raise InputError(f"varied: {timed[0]} holds times of day, which cannot be scaled")
        for name, recipe in self.recipes.items():  # A recipe fills a field of any type that takes a series.
            if name not in known or not (holds_steps(known[name]) or holds_profile(known[name])):
                fields[name] = recipe.values(time.series)
        return {name: plain(value) for name, value in time.by_step(cls, fields).items()}

    def build(self, fields: Mapping[str, Any], factors: Sequence[float] = ()) -> Signature:
        """`fields` are from `fields_at`, and `factors` scale the lists in `varied`."""
        cls, scaled = signature_type(self.type), dict(fields)
        for names, factor in zip(self.varied, factors, strict=False):
            for name in names:
                with located(name):
                    scaled[name] = _scaled(scaled[name], cls, name, factor)
        return cls.model_validate(scaled)
