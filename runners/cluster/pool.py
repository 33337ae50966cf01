"""Run tasks in this process or on Ray, behind one small interface.

A task is `function(context, *arguments)`. The context goes to each worker once, and tasks take and return plain data.
"""

import os
import sys
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from typing import Any

from threadpoolctl import threadpool_limits

from bips import InputError
from bips.lp.highs import use_one_thread
from runners.cluster import starting
from runners.files.plugins import Plugin

_RETRIES = 3
_SECONDS_TO_CHECK = 20


@dataclass(frozen=True)
class Lost:
    """In place of a result: the task's worker died on every try."""

    cause: str


class Pool(ABC):
    workers: int

    @abstractmethod
    def __len__(self) -> int:
        """The tasks in flight. Callers keep it to at most `workers`."""

    @abstractmethod
    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None: ...

    @abstractmethod
    def take(self) -> tuple[Any, Any]:
        """Wait for a task, and return its tag and its result."""


class _InProcess(Pool):
    def __init__(self, context: Any) -> None:
        self.workers, self._context = 1, context
        self._waiting: deque[tuple[Any, Callable[..., Any], tuple[Any, ...]]] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting.append((tag, function, arguments))

    def take(self) -> tuple[Any, Any]:
        tag, function, arguments = self._waiting.popleft()
        return tag, function(self._context, *arguments)


@lru_cache(maxsize=1)
def _prepared(reference: Any) -> Any:
    """On a worker: fetch a pool's context, and set the process up for it."""
    import ray

    release, plugins, context = ray.get(reference)
    _check_release(release, version("bips-energy"))
    use_one_thread()
    threadpool_limits(1)
    for plugin in plugins:
        plugin.load()
    return context


def _on_worker(shared: list[Any], function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(_prepared(shared[0]), *arguments)
    except InputError as error:
        return error  # Ray would bury its message in a traceback.


def _check_release(here: str, there: str) -> None:
    if here != there:
        raise InputError(f"the driver has bips-energy {here}, but a Ray node has {there}; install the same on all")


def _check_nodes() -> None:
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    def installed() -> str:
        """Nested, so that Ray ships it by value and it runs where BiPS is missing."""
        from importlib.metadata import distributions

        return next((found.version for found in distributions(name="bips-energy")), "none")

    nodes = [node["NodeID"] for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU")]
    ask = ray.remote(installed)
    asked = [
        ask.options(num_cpus=0, scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=True)).remote()
        for node in nodes
    ]
    for answer in ray.wait(asked, num_returns=len(asked), timeout=_SECONDS_TO_CHECK)[0] if asked else []:
        _check_release(version("bips-energy"), ray.get(answer))


class _OnRay(Pool):
    def __init__(self, context: Any, plugins: Sequence[Plugin], workers: int | None) -> None:
        import ray

        self.workers = workers or max(1, int(ray.cluster_resources().get("CPU", 1)))
        # In a list, so that Ray passes the reference, and a worker unpickles the context once and not for each task.
        self._shared = [ray.put((version("bips-energy"), tuple(plugins), context))]
        self._remote = ray.remote(_on_worker).options(num_cpus=1, max_retries=_RETRIES)
        self._tags: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self._tags)

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._tags[self._remote.remote(self._shared, function, *arguments)] = tag

    def take(self) -> tuple[Any, Any]:
        import ray

        (finished,), _ = ray.wait(list(self._tags), num_returns=1)
        tag = self._tags.pop(finished)
        try:
            result = ray.get(finished)
        except ray.exceptions.RayError as error:
            return tag, Lost(f"{type(error).__name__}: {str(error).strip().splitlines()[-1]}")
        if isinstance(result, InputError):
            raise result
        return tag, result

    def cancel(self) -> None:
        import ray

        for task in self._tags:
            ray.cancel(task, force=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_pool(
    context: Any, plugins: Sequence[Plugin], tasks: int, workers: int | None, ray_address: str | None
) -> Iterator[Pool]:
    """`tasks` is the most that could run at once. A Ray that is already running is used, and is left running."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be at least 1, not {workers}")
    running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    local = min(workers or _cores(), tasks)
    if not tasks or (ray_address is None and (workers == 1 if workers or running else local == 1)):
        with threadpool_limits(1):
            yield _InProcess(context)
        return
    with ExitStack() as stack:
        if not running:
            stack.enter_context(starting.joined(ray_address) if ray_address else starting.local_ray(workers := local))
        if running or ray_address:
            _check_nodes()
        pool = _OnRay(context, plugins, workers)
        stack.callback(pool.cancel)
        yield pool
