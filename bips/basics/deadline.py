"""The clock that holds a method to its time limit."""

import time

OUT_OF_TIME = "the time limit was reached"


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._start, self._seconds = time.perf_counter(), seconds

    @property
    def spent(self) -> float:
        return time.perf_counter() - self._start

    @property
    def left(self) -> float:
        return max(self._seconds - self.spent, 0.0)
