"""Signatures, rules and objectives as plain data: a record is an object with a `type` and that type's fields."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeVar

from bips.basics.errors import InputError, shown, unknown
from bips.basics.fields import Settings

Kind = TypeVar("Kind", bound=Settings)


def checked_table(data: Any, required: Sequence[str], optional: Sequence[str] | None = ()) -> dict[str, Any]:
    """`data` as an object with these fields. With `optional=None`, other fields are for the caller to check."""
    if not isinstance(data, dict):
        raise InputError(f"must be an object with the fields {', '.join(required)}, not {shown(data)}")
    for field in data:
        if optional is not None and field not in required and field not in optional:
            raise unknown("field", field, [*required, *optional])
    for field in required:
        if field not in data:
            raise InputError(f"{field}: is missing")
    return data


def named_type(name: object, types: Mapping[str, type[Kind]]) -> type[Kind]:
    if not isinstance(name, str) or name not in types:
        raise InputError(f"type: {unknown('type', name, types)}. A new type is loaded with --plugin")
    return types[name]


def from_record(data: Any, types: Mapping[str, type[Kind]]) -> Kind:
    fields = dict(checked_table(data, ("type",), None))
    kind = named_type(fields.pop("type"), types)
    return kind.model_validate(checked_table(fields, (), list(kind.model_fields)))


def to_record(own: Settings, type_name: str | None, base: str, also_optional: Container[str] = ()) -> dict[str, Any]:
    """The type and the fields, without those that are optional and not set. `base` names its base class in errors."""
    if type_name is None:
        raise InputError(f'{type(own).__name__} needs a name to be saved: subclass {base} with type="..."')
    defaults = {name: field.default for name, field in type(own).model_fields.items()}
    try:
        fields = own.model_dump(mode="json")
    except ValueError as error:  # Pydantic wraps the refusal of a record that is a field of this one.
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        raise
    return {"type": type_name} | {
        name: value
        for name, value in fields.items()
        if not (defaults[name] is None or name in also_optional) or value != defaults[name]
    }
