import time
from typing import NamedTuple

import pytest

from runners.cli import main
from runners.cluster import loopback, starting


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def bips(capsys):
    """Run the command in this process. Anything that would be a traceback fails the test."""

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        return Ran(ended.value.code, *capsys.readouterr())

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "shared_ray" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("ray"))


@pytest.fixture(scope="session")
def local_ray_allowed():
    if reason := loopback.unchecked_release():
        pytest.skip(reason)


@pytest.fixture(scope="session")
def shared_ray(local_ray_allowed):
    """One Ray with two workers, on loopback, because starting it takes seconds."""
    with starting.local_ray(2):
        yield


@pytest.fixture
def wait(monkeypatch):
    """For a deadline, time passes only by this function."""
    waited = [time.perf_counter()]
    monkeypatch.setattr(time, "perf_counter", lambda: sum(waited))
    return waited.append


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than a small study does."""
    monkeypatch.setattr("runners.report.page.write_report", lambda *_: None)
