"""How a solve's cost and bound move while it runs. Methods `report`, and whoever is `watching` hears of it.

Compiling holds a solve up, so it is announced too.
"""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

from bips.basics.deadline import Deadline

COMPILING = logging.getLogger("bips.compiling")
_SECONDS_BETWEEN_BOUNDS = 0.1


@cache
def announce_compiling() -> None:
    """Once in a process. Python shows a warning on standard error unless the user has set up logging."""
    COMPILING.warning("BiPS is compiling code for its first use. That can take a minute, which no time limit counts.")


class Point(NamedTuple):
    """Where a search stood."""

    seconds: float  # Since it began.
    cost: float  # Of its best solution; infinite without one.
    bound: float


Watcher = Callable[[Point], None]


class History:
    """Every better solution, and a better bound at most ten times a second. `on_progress` hears of each at once."""

    def __init__(self, on_progress: Watcher | None) -> None:
        self.points: list[Point] = []
        self._clock, self._on_progress = Deadline(math.inf), on_progress
        self._last, self._bound = Point(-math.inf, math.inf, -math.inf), -math.inf

    def report(self, cost: float, bound: float, at_end: bool = False) -> None:
        last, now = self._last, self._clock.spent
        self._bound = float(bound) if self._bound < bound < math.inf else self._bound
        due = at_end or now - last.seconds >= _SECONDS_BETWEEN_BOUNDS
        if cost < last.cost or (due and last.bound < self._bound):
            self._last = Point(now, min(float(cost), last.cost), self._bound)
            self.points.append(self._last)
            if self._on_progress:
                self._on_progress(self._last)

    def ending_in(self, cost: float, bound: float) -> tuple[Point, ...]:
        """The points, and this last one. None is better than the last, for only that one was verified."""
        points = (Point(at, max(own_cost, cost), min(own_bound, bound)) for at, own_cost, own_bound in self.points)
        return (*points, Point(self._clock.spent, float(cost), float(bound)))


_HISTORY: ContextVar[History | None] = ContextVar("history", default=None)
_WATCHER: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(cost: float | None, bound: float) -> None:
    """Tell the solve under way of a solution's cost, or None, and of a proved bound."""
    if history := _HISTORY.get():
        history.report(math.inf if cost is None else cost, bound)


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[None]:
    """Call `watcher`, which must not raise, with each point of the solves that this thread runs within the block."""
    token = _WATCHER.set(watcher)
    try:
        yield
    finally:
        _WATCHER.reset(token)


@contextmanager
def recording() -> Iterator[History]:
    """Gather what is reported within the block. A solve within a solve may be of another day, so it is not watched."""
    token = _HISTORY.set(history := History(_WATCHER.get()))
    try:
        with watching(None):
            yield history
    finally:
        _HISTORY.reset(token)
