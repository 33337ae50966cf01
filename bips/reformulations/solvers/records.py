"""What a solver's run leaves besides its answer: the history of its cost and bound, and its log."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory

from bips.basics.deadline import Deadline
from bips.reformulations.solvers.contract import Point

_SECONDS_BETWEEN_BOUNDS = 0.1
_LOGS: ContextVar[list[str] | None] = ContextVar("logs", default=None)


class History:
    """Every better solution, and a better bound at most ten times a second. `on_progress` hears of each at once."""

    def __init__(self, on_progress: Callable[[Point], None] | None) -> None:
        self.points: list[Point] = []
        self._clock, self._on_progress = Deadline(math.inf), on_progress
        self._last = Point(-math.inf, math.inf, -math.inf)

    def report(self, cost: float, bound: float, at_end: bool = False) -> None:
        last, now = self._last, self._clock.spent
        due = at_end or now - last.seconds >= _SECONDS_BETWEEN_BOUNDS
        if cost < last.cost or (due and last.bound < bound < math.inf):
            self._last = Point(now, min(cost, last.cost), max(bound, last.bound) if bound < math.inf else last.bound)
            self.points.append(self._last)
            if self._on_progress:
                self._on_progress(self._last)


@contextmanager
def kept_logs() -> Iterator[list[str]]:
    """The log of each search that this thread runs within the block, whichever method asks for it."""
    logs: list[str] = []
    token = _LOGS.set(logs)
    try:
        yield logs
    finally:
        _LOGS.reset(token)


@contextmanager
def log_file() -> Iterator[Path | None]:
    """A file for a solver to write to, or None outside `kept_logs`. What it holds is kept even if the solver fails."""
    if (logs := _LOGS.get()) is None:
        yield None
        return
    with TemporaryDirectory(prefix="bips-", ignore_cleanup_errors=True) as folder:
        (path := Path(folder, "solver.log")).touch()
        try:
            yield path
        finally:
            logs.append(path.read_text(encoding="utf-8", errors="replace"))
