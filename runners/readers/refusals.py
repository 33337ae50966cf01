"""A refusal gives its cause, lists the file's columns, and ends with flags that were tried and do read the file."""

import shlex
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from bips.basics.errors import InputError
from runners.readers.options import ReadOptions
from runners.readers.words import listed

_Result = TypeVar("_Result")
Flag = tuple[str, Any]  # A field of `ReadOptions` and its value. A tuple of values is the flag given several times.

_MOST_FLAGS = 8
_MOST_BYTES_TO_RETRY = 20 * 2**20


class Refusal(InputError):
    """Each of the `flags` may get past this cause. The file may then be refused for another."""

    def __init__(self, cause: str, columns: Sequence[str] = (), flags: Iterable[Flag] = ()) -> None:
        super().__init__(cause)
        self.columns, self.flags = columns, [(name, value) for name, value in flags if value]


def read_or_advise(read: Callable[[ReadOptions], _Result], paths: Sequence[Path], options: ReadOptions) -> _Result:
    """What `read` gives. The suggested flags are never applied: only the user knows whether they are true."""
    try:
        return read(options)
    except Refusal as refusal:
        message = f"{refusal}. The file's columns are {listed(refusal.columns)}" if refusal.columns else str(refusal)
        # A pipe cannot be read twice, and a large file would keep the user waiting.
        if not all(path.is_file() and path.stat().st_size <= _MOST_BYTES_TO_RETRY for path in map(Path, paths)):
            flags = refusal.flags[:1]
            message += f". If it is true of the file, begin with {_spelt(flags[0])}" if flags else ""
        elif flags := _that_work(read, options, refusal, _MOST_FLAGS):
            message += f". If they are true of the file, these flags read it: {' '.join(map(_spelt, flags))}"
        raise Refusal(message, refusal.columns, flags) from None


def _that_work(read: Callable[[ReadOptions], object], options: ReadOptions, refusal: Refusal, most: int) -> list[Flag]:
    """Follow the suggestions from one refusal to the next until the file is read. Empty if they lead nowhere."""
    for flag in refusal.flags:
        try:
            extended = options.extended(*flag)
            read(extended)
            return [flag]
        except Refusal as another:
            if most > 1 and extended != options and (further := _that_work(read, extended, another, most - 1)):
                return [flag, *further]
        except ValueError:  # Another input error, or a suggestion that is no valid option.
            continue
    return []


def _spelt(flag: Flag) -> str:
    name, values = f"--{flag[0].replace('_', '-')}", flag[1] if isinstance(flag[1], tuple) else [flag[1]]
    return " ".join(name if value is True else f"{name} {shlex.quote(value)}" for value in values)
