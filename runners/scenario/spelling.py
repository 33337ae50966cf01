"""Refuse a mistyped name in a scenario, and suggest the one that was meant."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel

from bips import InputError
from bips.basics.errors import unknown
from runners.scenario.model import Scenario


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    """The closed models that a field can hold, itself or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield from [annotation] * (annotation.model_config.get("extra") == "forbid")
    for part in get_args(annotation):
        yield from _models(part)


def _dotted(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield prefix + name
        for inner in _models(field.annotation):
            yield from _dotted(inner, f"{prefix}{name}.")


def _check(model: type[BaseModel], table: Any, prefix: str) -> None:
    for name, value in table.items() if isinstance(table, dict) else ():
        if name not in model.model_fields:
            # It may be spelt right, and stand in the wrong table.
            elsewhere = [known for known in _dotted(Scenario) if known.endswith(f".{name}") or known == name]
            close = [prefix + known for known in get_close_matches(str(name), model.model_fields, n=1)]
            hint = f"Did you mean {(elsewhere or close)[0]!r}? " if elsewhere or close else ""
            raise InputError(f"{prefix}{name}: unknown field. {hint}Known here: {', '.join(model.model_fields)}")
        for inner in _models(model.model_fields[name].annotation):
            for item in value if isinstance(value, list) else [value]:
                _check(inner, item, f"{prefix}{name}.")


def refuse_misspelt(table: Mapping[str, Any], usual_signatures: Iterable[str]) -> None:
    _check(Scenario, table, "")
    for name, spec in table["signatures"].items() if isinstance(table["signatures"], dict) else ():
        if isinstance(spec, dict) and "type" not in spec:
            raise InputError(
                f"signatures: {unknown('signature', name, usual_signatures)}. A new one needs `type` or `like`"
            )
