import sys

import pytest
import rich.progress

from bips.basics.deadline import paused
from runners.cluster.progress import show_progress


def ten_seconds_a_day(progress, wait):
    wait(50)  # Ray starts.
    progress(2, 10)
    for done in 3, 4:
        with paused():
            wait(600)
        wait(10)
        progress(done, 10)


def test_an_estimate_leaves_out_compiling_and_all_before_the_first_task(wait, capsys):
    with show_progress("days") as progress:
        ten_seconds_a_day(progress, wait)
    lines = capsys.readouterr().err.splitlines()
    assert lines == ["2/10 days", "3/10 days, about 70 s left", "4/10 days, about 60 s left"]


def test_so_does_the_bar_on_a_terminal(wait, monkeypatch):
    bars = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(rich.progress.Progress, "start", lambda bar: bars.append(bar))
    with show_progress("days") as progress:
        ten_seconds_a_day(progress, wait)
    assert bars[0].tasks[0].time_remaining == pytest.approx(60, abs=1)
