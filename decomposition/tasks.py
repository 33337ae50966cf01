"""Independent tasks of one solve. They run on this machine's cores, unless a caller knows a better place.

Their results come in the order of their arguments, wherever they ran. So a seed gives one sequence of results.
"""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from bips import Day
from bips.basics.cores import usable_cores
from bips.basics.deadline import Deadline

Task = Callable[..., Any]  # A module's function. What it takes and returns can be pickled.
Arguments = Sequence[tuple[Any, ...]]
Spread = Callable[[Task, Day, Arguments, Deadline], Iterable[Any] | None]  # None leaves the tasks to this machine.
Value = TypeVar("Value")

_SPREAD: ContextVar[Spread | None] = ContextVar("spread", default=None)
_CORES: ContextVar[int | None] = ContextVar("cores", default=None)
_LEFT_OUT = object()


@cache
def _all_cores() -> int:
    """Schedulers, Ray among them, tell a process its share in OMP_NUM_THREADS."""
    share = os.environ.get("OMP_NUM_THREADS", "")
    return min(usable_cores(), int(share)) if share.isdecimal() and int(share) else usable_cores()


def in_turn(task: Task, day: Day, arguments: Arguments, deadline: Deadline) -> Iterator[Any]:
    for own in arguments:
        if not deadline.left:
            return
        yield task(day, *own, deadline)


def _in_threads(task: Task, day: Day, arguments: Arguments, deadline: Deadline, threads: int) -> Iterator[Any]:
    def run(own: tuple[Any, ...]) -> Any:
        return task(day, *own, deadline) if deadline.left else _LEFT_OUT

    with ThreadPoolExecutor(threads, initializer=deadline.lend_clock) as executor:
        # Should the caller stop reading, as at Ctrl-C, `map` cancels the tasks that have not begun.
        yield from (result for result in executor.map(run, arguments) if result is not _LEFT_OUT)


def spread(task: Task, day: Day, arguments: Arguments, deadline: Deadline, *, compiled: bool = False) -> Iterable[Any]:
    """The results of `task(day, *own, deadline)` for each of the arguments, in order.

    A task that cannot start before the deadline is left out. Only tasks that spend their time in `compiled` code get
    threads: others would hold the interpreter's lock, or run a user's code or a solver that Ctrl-C must reach.
    """
    elsewhere = _SPREAD.get()
    if elsewhere is not None and len(arguments) > 1 and (results := elsewhere(task, day, arguments, deadline)):
        return results
    threads = min(_CORES.get() or _all_cores(), len(arguments)) if compiled else 1
    return (
        _in_threads(task, day, arguments, deadline, threads) if threads > 1 else in_turn(task, day, arguments, deadline)
    )


@contextmanager
def _setting(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def spreading(how: Spread) -> AbstractContextManager[None]:
    return _setting(_SPREAD, how)


def using_cores(count: int | None) -> AbstractContextManager[None]:
    """Within the block, a solve keeps at most so many cores busy. None is all of them."""
    return _setting(_CORES, count)
