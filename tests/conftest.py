import gc
import os
import time
from contextlib import ExitStack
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


def _shares_ray(item):
    return "shared_ray" in item.fixturenames


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would start the groups by their numbers of tests.
    os.environ.setdefault("RAY_worker_niceness", "0")  # At Ray's low priority, its workers starve beside other tests.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Order the tests so that, from a cold cache, no two processes compile the same code at once.

    The longest group starts first, and compiles most kernels. Meanwhile the readers' tests need none. Ray's workers
    come when the cache is warm, and its tests follow each other.
    """

    turns = ["conformance", "readers", "solving", "ray", "the rest"]

    def turn(item):
        if any(mark.args == ("conformance",) for mark in item.iter_markers("xdist_group")):
            return "conformance"
        if _shares_ray(item):
            return "ray"
        by_folder = {"readers": "readers", "bips": "solving", "decomposition": "solving"}
        return by_folder.get(item.path.parent.name, "the rest")

    items.sort(key=lambda item: turns.index(turn(item)))
    for item in filter(_shares_ray, items):
        item.add_marker(pytest.mark.xdist_group("ray"))


def pytest_collection_finish():
    """Modules and tests last to the end, and the garbage collector would walk them again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def local_ray_allowed():
    if reason := loopback.unchecked_release():
        pytest.skip(reason)


@pytest.fixture(scope="session")
def started_ray(local_ray_allowed):
    with ExitStack() as stack:
        stack.enter_context(starting.local_ray(2))
        yield stack


@pytest.fixture
def shared_ray(started_ray, request):
    """One Ray with two workers, on loopback, because starting it takes seconds.

    It ends with its last test, because even an idle Ray takes time from the others.
    """
    yield
    if request.node is [item for item in request.session.items if _shares_ray(item)][-1]:
        started_ray.close()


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
