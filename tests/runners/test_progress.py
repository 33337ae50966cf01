import sys

import pytest
import rich.progress

from bips.basics.deadline import paused
from runners.cluster.progress import show_progress


def ten_seconds_a_day(progress, wait):
    progress(2, 10)
    wait(50)  # The workers start.
    for done in 3, 4:
        with paused():
            wait(600)
        wait(10)
        progress(done, 10)


def test_an_estimate_leaves_out_compiling_and_all_before_the_first_result(wait, capsys):
    with show_progress("days") as progress:
        ten_seconds_a_day(progress, wait)
    lines = capsys.readouterr().err.splitlines()
    assert lines == ["2/10 days", "3/10 days", "4/10 days, about 60 s left"]


def test_so_does_the_bar_on_a_terminal(wait, monkeypatch):
    bars = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(rich.progress.Progress, "start", lambda bar: bars.append(bar))
    with show_progress("days") as progress:
        ten_seconds_a_day(progress, wait)
    assert bars[0].tasks[0].time_remaining == pytest.approx(60, abs=1)
