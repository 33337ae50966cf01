"""Options of a form, a method or a learner: the keyword-only parameters of its function.

`product:slack=1e-6` names `product` and calls it with `slack=1e-6`. An option with no value is true. A value is checked
against its parameter's annotation, or else against the type of its default.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, Field, create_model

from bips.basics.errors import InputError, unknown
from bips.basics.fields import Settings

Function = Callable[..., Any]


def split(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the options of `name:option=value:option`."""
    name, *parts = text.split(":")
    stated: dict[str, Any] = {}
    for key, equals, value in (part.partition("=") for part in parts):
        if (option := key.strip().replace("-", "_")) in stated:
            raise InputError(f"{text}: the option {option} stands twice")
        stated[option] = value if equals else True
    return name, stated


def declared(function: Function) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(function).parameters
    return {name: own for name, own in parameters.items() if own.kind is own.KEYWORD_ONLY}


@lru_cache(maxsize=256)
def _model(function: Function) -> type[BaseModel]:
    annotated, fields = inspect.signature(function, eval_str=True).parameters, dict[str, Any]()
    for name, parameter in declared(function).items():
        default, kind = parameter.default, annotated[name].annotation
        if kind is parameter.empty:
            kind = type(default) if isinstance(default, bool | int | float | str) else Any
        # Under an alias, an option may have a name that pydantic keeps for itself, such as `copy`.
        fields[f"option_{name}"] = kind, Field(... if default is parameter.empty else default, alias=name)
    return create_model("OwnOptions", __base__=Settings, **fields)


def refuse_unknown(stated: Iterable[str], known: Iterable[str]) -> None:
    names = list(known)
    for name in stated:
        if name not in names:
            raise unknown("option", name, names) if names else InputError(f"takes no option, not even {name!r}")


def checked(function: Function, stated: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the stated options that the function declares, as values of their types."""
    parameters = declared(function)
    own = {name: value for name, value in stated.items() if name in parameters}
    if not own and all(parameter.default is not parameter.empty for parameter in parameters.values()):
        return {}
    values = _model(function).model_validate(own)
    return {name: getattr(values, f"option_{name}") for name in own}
