"""Machine code on disk, under a digest of everything that was compiled into it.

Numba's own cache follows only a function's file, so after an upgrade an unchanged caller would run its old callees and
constants. It also trusts whatever it reads. Here each function and tuple of argument types has one file, with a
checksum, in the folder that numba chooses. A file that cannot be read or written costs only the time to compile.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import serialize, types
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

from bips.basics.atomic import replacing

_SUFFIX = ".code"
_NUMBAS_SUFFIXES = (".nbi", ".nbc")
_TOOLS = (sys.implementation.cache_tag, numba.__version__, np.__version__)
_CHECKSUM_BYTES = 32


def _ingredients(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """All that decides the machine code of `value`: its bytecode, and what it reads by name, and so on.

    Bytecode is what runs, even if the source has changed since its import. `names` are those that its reader uses.
    """
    if isinstance(value, Dispatcher):
        yield value.targetoptions
        yield from _ingredients(value.py_func, names, seen)
    elif isinstance(value, FunctionType) and value.__module__.partition(".")[0] not in ("numpy", "numba"):
        yield value.__module__, value.__qualname__
        if value not in seen:
            seen.add(value)
            names = _names(value.__code__)
            read = [(name, value.__globals__[name]) for name in names if name in value.__globals__]
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _ingredients((value.__code__, value.__defaults__, *read, *enclosed), names, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _ingredients(value.co_consts, names, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if (value, names) not in seen and value is not np:  # NumPy adds to its names as it is used.
            seen.add((value, names))
            yield from _ingredients(tuple(vars(value).get(name) for name in names), names, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for part in value:
            yield from _ingredients(part, names, seen)
    elif isinstance(value, types.Type):
        yield str(value), getattr(value, "fields", None)  # A named tuple's text lacks them.
        yield from _ingredients(tuple(getattr(value, "types", ())), names, seen)
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
    else:
        yield pickle.dumps(value)


def _names(code: CodeType) -> tuple[str, ...]:
    nested = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return (*code.co_names, *nested)


def _digest(*values: Any) -> str:
    return hashlib.sha256(repr(list(_ingredients(values, (), set()))).encode()).hexdigest()[:16]


class CodeCache(FunctionCache):
    """A file is named `module.function-<its code and the tools>-<its argument types and the processor>.code`."""

    def __init__(self, kernel: Dispatcher) -> None:
        super().__init__(kernel.py_func)  # type: ignore[no-untyped-call]
        self._kernel, self._module = kernel, kernel.py_func.__module__.rpartition(".")[2]

    def _path(self, signature: Any, processor: Any) -> Path:
        code, variant = _digest(self._kernel, _TOOLS), _digest(signature, processor.magic_tuple())
        return Path(self.cache_path, f"{self._module}.{self._py_func.__name__}-{code}-{variant}{_SUFFIX}")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        with suppress(Exception):
            content = self._path(sig, target_context.codegen()).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(pickled).digest() == checksum:
                return self._impl.rebuild(target_context, pickle.loads(pickled))
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        with suppress(Exception):
            path, pickled = self._path(sig, data.codegen), serialize.dumps(self._impl.reduce(data))
            with replacing(path) as scratch:
                scratch.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            self._clear_stale(path)

    def _clear_stale(self, fresh: Path) -> None:
        """Delete this function's older code, and that of functions which its module no longer has."""
        current = fresh.name.rpartition("-")[0]
        for path in fresh.parent.glob(f"{self._module}.*"):
            if path.suffix in (_SUFFIX, *_NUMBAS_SUFFIXES) and not path.name.startswith(current):
                function = path.name.removeprefix(f"{self._module}.").partition("-")[0]
                if function == self._py_func.__name__ or function not in self._py_func.__globals__:
                    path.unlink(missing_ok=True)
