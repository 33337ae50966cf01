"""A user's parameters for a solver that can list its own: checked by name, and given the type of their default."""

import difflib
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from bips.basics.errors import InputError, located, shown

TIME, GAP, LOG = "use the option time_limit", "use the option gap", "bips compare keeps the log"


def typed(
    solver: str, stated: Mapping[str, Any], defaults: Mapping[str, Any], refused: Mapping[str, str]
) -> dict[str, Any]:
    """`refused` has the parameters that a user may not set, each with the reason."""
    values = {}
    for name, value in stated.items():
        if name in refused:
            raise InputError(f"the parameter {name!r} of {solver} cannot be set: {refused[name]}")
        if name not in defaults:
            close = difflib.get_close_matches(name, list(defaults), n=1)
            hint = f". Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"{solver} has no parameter {shown(name)}{hint}")
        with located(f"the parameter {name!r} of {solver}"):
            values[name] = TypeAdapter(type(defaults[name])).validate_python(value)
    return values


def out_of_range(solver: str, name: str, value: object) -> InputError:
    return InputError(f"the parameter {name!r} of {solver} cannot be {shown(value)}")
