"""Arrays as callers give them, checked. Compiled code checks no index, and would read and write beyond their ends."""

from functools import lru_cache
from typing import Any

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.basics.errors import InputError

Shape = tuple[int | None, ...]  # None stands for any length.


@lru_cache(maxsize=256)  # A study asks the same few questions many times a day.
def _fits(actual: tuple[int, ...], shape: Shape) -> bool:
    return len(actual) == len(shape) and all(n in (None, own) for n, own in zip(shape, actual, strict=True))


def _array(values: Any, field: str, shape: Shape, dtype_kinds: str, what: str) -> Any:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{field}: its rows must be of one length") from None
    if not _fits(array.shape, shape):
        raise InputError(f"{field}: needs {what} of shape {str(shape).replace('None', 'any')}, not {array.shape}")
    if array.dtype.kind not in dtype_kinds and array.size:
        raise InputError(f"{field}: needs {what}, not {array.dtype.name}")
    return array


def numbers(values: Any, field: str, shape: Shape) -> Floats:
    if type(values) is np.ndarray and values.dtype == np.float64 and _fits(values.shape, shape):  # The usual case.
        return values
    array = _array(values, field, shape, "biufO", "numbers")
    try:
        return np.asarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{field}: needs numbers: {error}") from None


def finite_numbers(values: Any, field: str, shape: Shape) -> Floats:
    """A writable copy in C order, as compiled code wants it."""
    array = numbers(values, field, shape).copy()
    if not (finite := np.isfinite(array)).all():
        raise InputError(f"{field}: needs finite numbers, but has {array[~finite][0]}")
    return array


def indices(values: Any, field: str, length: int | None, count: int, items: str) -> Indices:
    """A copy of these places among `count` items. As in NumPy, a negative one counts from the end."""
    array = _array(values, field, (length,), "iu", "whole numbers")
    for place in (array.min(), array.max()) if len(array) else ():
        if not -count <= place < count:
            raise InputError(f"{field}: has {place}, but there are only {count} {items}")
    return np.array(array, dtype=np.intp)
