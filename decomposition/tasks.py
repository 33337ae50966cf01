"""Independent tasks of one solve. They run here, one after another, unless a caller knows a better place."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bips import Day

# It calls `task(day, *arguments)` for each of the arguments, which it draws only as it needs them, and gives the
# results in any order. A task is a module's function, and what it takes and returns can be pickled.
Spread = Callable[[Callable[..., Any], Day, Iterable[tuple[Any, ...]]], Iterable[Any]]


def _in_turn(task: Callable[..., Any], day: Day, arguments: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    return (task(day, *own) for own in arguments)


_SPREAD: ContextVar[Spread] = ContextVar("spread", default=_in_turn)


def spread(task: Callable[..., Any], day: Day, arguments: Iterable[tuple[Any, ...]]) -> Iterable[Any]:
    return _SPREAD.get()(task, day, arguments)


@contextmanager
def spreading(how: Spread) -> Iterator[None]:
    token = _SPREAD.set(how)
    try:
        yield
    finally:
        _SPREAD.reset(token)
