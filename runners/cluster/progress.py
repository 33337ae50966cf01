"""Progress on standard error: a bar with the time left on a terminal, and plain lines elsewhere.

Estimates read a deadline's clock, and so leave out compiling, here and on the workers.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bips.basics.deadline import Deadline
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
    clock = Deadline(0)
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, get_time=lambda: clock.spent) as bar:
        task = bar.add_task(unit, total=None)

        def update(done: int, total: int) -> None:
            if bar.tasks[0].total is None:  # What was done before must not count towards the speed.
                bar.reset(task, total=total, completed=done)
            bar.update(task, completed=done)

        yield update


def _lines(unit: str) -> Progress:
    """As in the bar, the speed counts from the first result. Before it, the workers were starting."""
    clock, printed = Deadline(0), -math.inf
    first_reports: list[tuple[float, int]] = []  # Seconds and count, before any work and at the first result.

    def update(done: int, total: int) -> None:
        nonlocal printed
        now = clock.spent
        if len(first_reports) < 2:
            first_reports.append((now, done))
        if now - printed >= _SECONDS_BETWEEN_LINES or done == total:
            line, (start, done_before) = f"{done}/{total} {unit}", first_reports[-1]
            if done_before < done < total and now - start >= _SECONDS_BETWEEN_LINES:
                line += f", about {(now - start) * (total - done) / (done - done_before):.0f} s left"
            print(line, file=sys.stderr, flush=True)
            printed = now

    return update


def search_lines(maximises: str | None = None) -> Watcher:
    """A solve's cost, bound and gap, every few seconds while they move. A quick solve prints nothing.

    Where the day's objective `maximises` something, such as a profit, the lines give that.
    """
    printed, sign = 0.0, -1 if maximises else 1

    def show(point: Point) -> None:
        nonlocal printed
        if point.seconds - printed >= _SECONDS_BETWEEN_POINTS:
            printed, gap = point.seconds, (point.cost - point.bound) / max(1, abs(point.cost))
            parts = [
                (maximises or "cost", sign * point.cost, ".2f"),
                ("bound", sign * point.bound, ".2f"),
                ("gap", gap, ".2%"),
            ]
            cells = (f"{name} {format(value, form) if math.isfinite(value) else 'none'}" for name, value, form in parts)
            print(f"{point.seconds:5.0f} s", *cells, sep="   ", file=sys.stderr, flush=True)

    return show
