"""Progress on standard error: a bar with the time left on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int, int], None]  # (done, total)
_SECONDS_BETWEEN_LINES = 5


def silent(done: int, total: int) -> None:
    """Show nothing."""


@contextmanager
def show_progress(unit: str) -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _lines(unit)
        return
    from rich import progress
    from rich.console import Console

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), unit, progress.TimeRemainingColumn(), "left"
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(unit, total=None)

        def update(done: int, total: int) -> None:
            if bar.tasks[0].total is None:  # What was done before must not count towards the speed.
                bar.reset(task, total=total, completed=done)
            bar.update(task, completed=done)

        yield update


def _lines(unit: str) -> Progress:
    start, printed, first = time.monotonic(), -float("inf"), None

    def update(done: int, total: int) -> None:
        nonlocal printed, first
        first, now = done if first is None else first, time.monotonic()
        if now - printed >= _SECONDS_BETWEEN_LINES or done == total:
            left = (
                f", about {(now - start) * (total - done) / (done - first):.0f} s left" if first < done < total else ""
            )
            print(f"{done}/{total} {unit}{left}", file=sys.stderr, flush=True)
            printed = now

    return update
