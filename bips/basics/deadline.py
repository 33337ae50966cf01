"""The clock that holds a method to its time limit. It stands still while code is compiled, or loaded from its cache.

Each solve's thread has its own, so that one thread's compiling takes nothing off the time of another's solve.
"""

import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

OUT_OF_TIME = "the time limit was reached"
Item = TypeVar("Item")


class _Clock:
    def __init__(self) -> None:
        self.paused_seconds = 0.0
        self._stands_at: float | None = None
        self._pauses, self._lock = 0, threading.Lock()

    def read(self) -> float:
        stands_at = self._stands_at
        return time.perf_counter() - self.paused_seconds if stands_at is None else stands_at

    def stop(self) -> None:
        with self._lock:
            self._pauses, self._stands_at = self._pauses + 1, self.read()

    def go_on(self) -> None:
        """Once all that stopped it say so."""
        with self._lock:
            self._pauses -= 1
            if not self._pauses:
                self.paused_seconds, self._stands_at = time.perf_counter() - self.read(), None


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.clock = _Clock()


_THREAD = _PerThread()


@contextmanager
def paused() -> Iterator[None]:
    """Stop this thread's clock, and so all its deadlines, within the block."""
    clock = _THREAD.clock
    clock.stop()
    try:
        yield
    finally:
        clock.go_on()


def paused_seconds() -> float:
    """How long this thread's clock has stood still so far."""
    return _THREAD.clock.paused_seconds


def leave_out(seconds: float) -> None:
    """Turn this thread's clock back by the seconds that it has just waited for another process to compile."""
    _THREAD.clock.paused_seconds += seconds


class Deadline:
    """So many seconds from now, on the clock of the thread that makes it. Any thread may read it."""

    def __init__(self, seconds: float) -> None:
        self._clock = _THREAD.clock
        self._start, self._seconds = self._clock.read(), seconds

    @property
    def spent(self) -> float:
        return self._clock.read() - self._start

    @property
    def left(self) -> float:
        return max(self._seconds - self.spent, 0.0)

    def lend_clock(self) -> None:
        """Give its clock to the calling thread, which works for its solve."""
        _THREAD.clock = self._clock


def in_time(items: Iterable[Item], deadline: Deadline | None) -> Iterator[Item]:
    """Yield the items of a long loop, and raise TimeoutError once the deadline has passed."""
    for item in items:
        if deadline is not None and not deadline.left:
            raise TimeoutError(OUT_OF_TIME)
        yield item
