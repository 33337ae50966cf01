"""Progress on standard error: a bar with the time left on a terminal, and plain lines elsewhere."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bips.basics.progress import Point, Watcher

Progress = Callable[[int, int], None]  # (done, total)
_SECONDS_BETWEEN_LINES = 5
_SECONDS_BETWEEN_POINTS = 2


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


def search_lines() -> Watcher:
    """A solve's cost, bound and gap, every few seconds while they move. A quick solve prints nothing."""
    printed = 0.0

    def show(point: Point) -> None:
        nonlocal printed
        if point.seconds - printed >= _SECONDS_BETWEEN_POINTS:
            printed, gap = point.seconds, (point.cost - point.bound) / max(1, abs(point.cost))
            parts = {"cost": (point.cost, ".2f"), "bound": (point.bound, ".2f"), "gap": (gap, ".2%")}
            cells = (
                f"{name} {format(value, form) if math.isfinite(value) else 'none'}"
                for name, (value, form) in parts.items()
            )
            print(f"{point.seconds:5.0f} s", *cells, sep="   ", file=sys.stderr, flush=True)

    return show
