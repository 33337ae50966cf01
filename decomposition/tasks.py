"""Independent tasks of one solve. They run here, one after another, unless a caller knows a better place."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bips import Day
from bips.basics.deadline import Deadline

Task = Callable[..., Any]  # A module's function. What it takes and returns can be pickled.
Spread = Callable[[Task, Day, Iterable[tuple[Any, ...]], Deadline], Iterable[Any]]


def in_turn(task: Task, day: Day, arguments: Iterable[tuple[Any, ...]], deadline: Deadline) -> Iterator[Any]:
    for own in arguments:
        if not deadline.left:
            return
        yield task(day, *own, deadline)


_SPREAD: ContextVar[Spread] = ContextVar("spread", default=in_turn)


def spread(task: Task, day: Day, arguments: Iterable[tuple[Any, ...]], deadline: Deadline) -> Iterable[Any]:
    """The results of `task(day, *own, deadline)` for each of the arguments, in any order.

    Arguments are drawn as they are needed. A task that cannot start before the deadline is left out.
    """
    return _SPREAD.get()(task, day, arguments, deadline)


@contextmanager
def spreading(how: Spread) -> Iterator[None]:
    token = _SPREAD.set(how)
    try:
        yield
    finally:
        _SPREAD.reset(token)
