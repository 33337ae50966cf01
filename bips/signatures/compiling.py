"""The decorators that compile a function with numba, when it is first called.

No deadline counts the time that this takes, and the machine code is kept on disk. It runs without the interpreter's
lock, so threads can use every core.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

from bips.basics.deadline import paused
from bips.basics.progress import announce_compiling
from bips.signatures.code_cache import CodeCache

Function = TypeVar("Function", bound=Callable[..., Any])
Array = np.ndarray[Any, Any]


def _plain(value: Any, copies: list[tuple[Array, Array]]) -> Any:
    """The value with writable arrays in C order, also within tuples. Each array that was copied joins `copies`."""
    if isinstance(value, np.ndarray) and not value.flags.carray:
        copies.append((value, copy := value.copy()))
        return copy
    if isinstance(value, tuple):
        parts = [_plain(part, copies) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else tuple(parts)
    return value


class _Kernel(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        """Numba comes here for each new tuple of argument types, whether it then compiles or loads."""
        with paused():
            return super().compile(sig)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba types a call from compiled code here. It would compile once more for each constant that is passed."""
        named = {name: numba.types.unliteral(value) for name, value in kws.items()}
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), named)

    def _compile_for_args(self, *arguments: Any, **_: Any) -> Any:
        """Numba calls what this returns, where no machine code in memory fits the arguments.

        It would compile once more for each mix of read-only and strided arrays, and all that comes through Ray is
        read-only. Those are copied instead.
        """
        copies: list[tuple[Array, Array]] = []
        plain = _plain(arguments, copies)
        if not copies:
            return super()._compile_for_args(*arguments)  # type: ignore[misc]

        def on_copies(*_: Any) -> Any:
            before = [copy.tobytes() for _, copy in copies]
            result = self(*plain)
            for (original, copy), content in zip(copies, before, strict=True):
                if copy.tobytes() != content:
                    original[...] = copy
            return result

        return on_copies


class _Inlined(_Kernel):
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """Its machine code has no entry from Python, which would take longer to compile than the function itself."""
        return self.py_func(*arguments, **named)


class _Announcer(numba.core.event.Listener):
    """Numba has this event only where the cache had nothing."""

    def on_start(self, event: Any) -> None:
        if isinstance(event.data["dispatcher"], _Kernel):
            announce_compiling()

    def on_end(self, event: Any) -> None:
        pass


numba.core.event.register("numba:compile", _Announcer())


def _compile(function: Function, dispatcher: type[_Kernel] = _Kernel, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = {"nopython": True, "nogil": True, "boundscheck": None, "error_model": "numpy", **options}
    kernel = dispatcher(function, targetoptions=options)
    with suppress(RuntimeError):  # Numba finds no folder that it can write, so each process compiles.
        kernel._cache = CodeCache(kernel)  # type: ignore[attr-defined]  # noqa: SLF001
    return cast(Function, kernel)


def compiled(function: Function) -> Function:
    return _compile(function)


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing without reference counts, which would cost more than its sums."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Like `inner`, but copied into each caller: a call would pass every field of every array in a tuple one by one."""
    return _compile(function, _Inlined, _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)
