"""Numbers and series as users give them, checked and turned into read-only arrays."""

from functools import lru_cache
from numbers import Real
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator
from pydantic.fields import FieldInfo

from bips.basics import limits
from bips.basics.arrays import Floats, Mask, frozen
from bips.basics.errors import InputError, located, shown


def number(value: object, largest: float = limits.MAGNITUDE) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InputError(f"must be a number, not {shown(value)}")
    if not -largest <= value <= largest:  # type: ignore[operator]
        raise InputError(f"must be a finite number within ±{largest:g}, not {shown(value)}")
    return float(value)


def plain(value: Any) -> Any:
    """A NumPy array, a pandas Series or a range as a list, in its order. Anything else stays as it is."""
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, range) else value


def checked_series(value: Any) -> float | tuple[float, ...]:
    value = plain(value)
    if not isinstance(value, list | tuple):
        return number(value)
    if len(value) > limits.STEPS:
        raise InputError(f"has {len(value):,} values; the limit is {limits.STEPS:,} steps")
    if set(map(type, value)) == {float} and sum(map(abs, value)) <= limits.MAGNITUDE:  # The usual case, in few calls.
        return tuple(value)
    values: list[float] = []
    try:
        values.extend(map(number, value))
    except InputError as error:
        raise InputError(f"step {len(values)} {error}") from None
    return tuple(values)


def _switches(value: Any) -> float | tuple[float, ...]:
    items = plain(value)
    if isinstance(items, list | tuple):
        items = [int(item) if isinstance(item, bool) else item for item in items]
    series = checked_series(int(items) if isinstance(items, bool) else items)
    wrong = set(series if isinstance(series, tuple) else [series]) - {0, 1}
    if wrong:
        raise InputError(f"must be 0 or 1 in each step, not {min(wrong):g}")
    return series


def _not_negative(value: Any) -> float | tuple[float, ...]:
    series = checked_series(value)
    if (least := min(series, default=0) if isinstance(series, tuple) else series) < 0:
        raise InputError(f"must not be negative, but is {least:g}")
    return series


_AS_IS = PlainSerializer(lambda value: value)
Number = Annotated[float, BeforeValidator(lambda value: number(value))]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
#: A field's type: one number, or one a step in a list, an array or a pandas Series. `Horizon.series` reads it.
Series = Annotated[float | tuple[float, ...], PlainValidator(checked_series), _AS_IS]
NonNegativeSeries = Annotated[float | tuple[float, ...], PlainValidator(_not_negative), _AS_IS]
Switches = Annotated[float | tuple[float, ...], PlainValidator(_switches), _AS_IS]
_STEP_NUMBERS = object()
#: A field's type: step numbers, which a scenario states as local hours. 6.0 is understood as 6.
Steps = Annotated[tuple[Annotated[int, BeforeValidator(lambda value: number(value))], ...], _STEP_NUMBERS]
_RUN = object()
#: A field's type: the power in each step of a run, which a scenario states for each hour of it.
Profile = Annotated[tuple[Number, ...], BeforeValidator(plain), Field(min_length=1), _RUN]


@lru_cache(maxsize=1024)
def _marks(field: FieldInfo) -> list[Any]:
    """What annotates a field, optional or not, but not the items within it."""
    optional = get_origin(field.annotation) in (Union, UnionType)
    return [*field.metadata, *(mark for own in get_args(field.annotation) * optional for mark in get_args(own))]


def holds_series(field: FieldInfo) -> bool:
    return any(mark is _AS_IS for mark in _marks(field))


def holds_steps(field: FieldInfo) -> bool:
    return any(mark is _STEP_NUMBERS for mark in _marks(field))


def holds_profile(field: FieldInfo) -> bool:
    return any(mark is _RUN for mark in _marks(field))


class Settings(BaseModel):
    """Named values that cannot change, and in which an unknown name or a NaN is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def per_step(value: Any, steps: int, field: str) -> Floats:
    """One number, or a list with one number a step, as an array of shape (steps,)."""
    with located(field):
        series = checked_series(value)
        if isinstance(series, tuple) and len(series) != steps:
            raise InputError(f"has {len(series)} values, but the day has {steps} steps")
    return frozen(series if isinstance(series, tuple) else np.full(steps, series))


def require(holds: Mask, problem: str) -> None:
    """Refuse an input for which a condition fails in some step, naming the first."""
    if not holds.all():
        raise InputError(f"{problem} in step {int(holds.argmin())}")


def register_type(types: dict[str, Any], name: str, cls: type, replaceable: bool = False) -> None:
    """Give a class its name in files. The same class may be defined again, as when a notebook cell runs twice."""
    earlier = types.get(name, cls)
    same = (earlier.__module__, earlier.__qualname__) == (cls.__module__, cls.__qualname__)
    if not same and not (replaceable and earlier.__module__.startswith("bips.")):
        raise InputError(f"{cls.__name__}: the type {name!r} is taken by {earlier.__module__}")
    types[name] = cls
