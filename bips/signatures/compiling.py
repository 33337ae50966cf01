"""The decorators that compile a function with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    """Keep the machine code on disk, unless numba finds no folder that it can write: then each process compiles."""
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy", **options)(function))
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        return cast(Function, numba.njit(error_model="numpy", **options)(function))


def compiled(function: Function) -> Function:
    return _compile(function)


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing without reference counts, which would cost more than its sums."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like `inner`, but copied into each caller: a call would pass every field of every array in a tuple one by one."""
    return _compile(function, _nrt=False, forceinline=True)
