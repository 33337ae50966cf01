"""Run tasks in this process or on Ray, behind one small interface.

A task is `function(context, *arguments)`. The context goes to each worker once, and tasks take and return plain data.
"""

import math
import secrets
import sys
import time
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from importlib.metadata import version
from typing import Any

from threadpoolctl import threadpool_limits

from bips import InputError
from bips.basics.cores import usable_cores
from bips.basics.deadline import Deadline, leave_out, paused_seconds
from bips.basics.progress import COMPILING, announce_compiling
from bips.lp.highs import use_one_thread
from decomposition.tasks import using_cores
from runners.cluster import starting
from runners.cluster.loopback import unchecked_release
from runners.files.plugins import Plugin

_RETRIES = 3
_SECONDS_TO_CHECK = 20
_SECONDS_BETWEEN_COUNTS = 1
_SECONDS_BETWEEN_LOOKS = 1  # At whether a worker is compiling.
_TASKS_FOR_NO_CPUS = 16


@dataclass(frozen=True)
class Lost:
    """In place of a result: the task raised an error, or lost its worker or its data on every try."""

    cause: str


class Pool(ABC):
    @property
    @abstractmethod
    def workers(self) -> int:
        """How many tasks to keep in flight. On a cluster it follows the cluster's size, so read it each time."""

    @abstractmethod
    def __len__(self) -> int:
        """The tasks in flight. Callers keep it to at most `workers`."""

    @abstractmethod
    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None: ...

    @abstractmethod
    def take(self) -> tuple[Any, Any]:
        """Wait for a task, and return its tag and its result. No deadline counts the wait for its compiling."""


class _InProcess(Pool):
    def __init__(self, context: Any) -> None:
        self._context = context
        self._waiting: deque[tuple[Any, Callable[..., Any], tuple[Any, ...]]] = deque()

    @property
    def workers(self) -> int:
        return 1

    def __len__(self) -> int:
        return len(self._waiting)

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting.append((tag, function, arguments))

    def take(self) -> tuple[Any, Any]:
        tag, function, arguments = self._waiting.popleft()
        with using_cores(1):
            return tag, function(self._context, *arguments)


class _CompilingFlag:
    """Ray relays no worker's output here. So one that compiles leaves a key in Ray's store, and the driver says so."""

    def __init__(self) -> None:
        self._key = f"bips-compiling-{secrets.token_hex(8)}"

    def filter(self, _: object) -> bool:
        """On a worker, this takes the place of the log's line."""
        from ray.experimental.internal_kv import _internal_kv_put

        _internal_kv_put(self._key, "yes")
        return False

    def take(self) -> bool:
        from ray.experimental.internal_kv import _internal_kv_del

        return bool(_internal_kv_del(self._key))


@lru_cache(maxsize=1)
def _prepared(reference: Any) -> Any:
    """On a worker: fetch a pool's context, and set the process up for it."""
    import ray

    release, flag, plugins, context = ray.get(reference)
    _check_release(release, version("bips-energy"))
    COMPILING.filters = [flag]
    use_one_thread()
    threadpool_limits(1)
    for plugin in plugins:
        plugin.load()
    return context


def _on_worker(shared: list[Any], function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the seconds that went on compiling."""
    before = paused_seconds()
    try:
        with using_cores(1):
            result = function(_prepared(shared[0]), *arguments)
    except InputError as error:
        result = error  # Ray would bury its message in a traceback.
    return result, paused_seconds() - before


def _check_release(here: str, there: str) -> None:
    if here != there:
        raise InputError(f"the driver has bips-energy {here}, but a Ray node has {there}; install the same on all")


def _node_cpus() -> dict[str, float]:
    """The CPUs of each living node that has some."""
    import ray

    return {node["NodeID"]: cpus for node in ray.nodes() if node["Alive"] and (cpus := node["Resources"].get("CPU"))}


def _check_nodes() -> None:
    import ray
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    def installed() -> str:
        """Nested, so that Ray ships it by value and it runs where BiPS is missing."""
        from importlib.metadata import distributions

        return next((found.version for found in distributions(name="bips-energy")), "none")

    ask = ray.remote(num_cpus=0, max_retries=0)(installed)
    asked = [
        ask.options(scheduling_strategy=NodeAffinitySchedulingStrategy(node, soft=True)).remote()
        for node in _node_cpus()
    ]
    for answer in ray.wait(asked, num_returns=len(asked), timeout=_SECONDS_TO_CHECK)[0] if asked else []:
        with suppress(ray.exceptions.RayError):  # Each worker checks again before its first task.
            _check_release(version("bips-energy"), ray.get(answer))


@dataclass(frozen=True)
class _Task:
    tag: Any
    call: tuple[Any, ...]
    retries: int = 0
    cpus: int = 1
    paused_before: float = field(default_factory=paused_seconds)  # On the driver, when it was submitted.


class _OnRay(Pool):
    def __init__(self, context: Any, plugins: Sequence[Plugin], workers: int | None) -> None:
        import ray

        self._bound, self._cpus, self._counted = workers, 0, -math.inf
        self._compiling = _CompilingFlag()
        # In a list, so that Ray passes the reference, and a worker unpickles the context once and not for each task.
        self._shared = [ray.put((version("bips-energy"), self._compiling, tuple(plugins), context))]
        # With any other max_retries, Ray retries a task that it killed for memory without end. So `take` retries.
        self._remote = ray.remote(num_cpus=1, max_retries=0)(_on_worker)
        self._tasks: dict[Any, _Task] = {}

    @property
    def workers(self) -> int:
        """Twice the CPUs, because a cluster that scales does so only for tasks that wait."""
        if self._bound is not None:
            return self._bound
        if time.monotonic() - self._counted >= _SECONDS_BETWEEN_COUNTS:
            self._cpus, self._counted = int(sum(_node_cpus().values())), time.monotonic()
        return 2 * self._cpus or _TASKS_FOR_NO_CPUS

    def __len__(self) -> int:
        return len(self._tasks)

    def submit(self, tag: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._start(_Task(tag, (function, *arguments)))

    def _start(self, task: _Task) -> None:
        remote = self._remote if task.cpus == 1 else self._remote.options(num_cpus=task.cpus)
        self._tasks[remote.remote(self._shared, *task.call)] = task

    def take(self) -> tuple[Any, Any]:
        import ray

        waiting = Deadline(0)
        while True:
            task = self._tasks.pop(finished := self._next_finished())
            try:
                result, compiling_seconds = ray.get(finished)
            except ray.exceptions.RayError as error:
                if retry := _retry(task, error):
                    self._start(retry)
                    continue
                return task.tag, Lost(_cause(error))
            if isinstance(result, InputError):
                raise result
            # Workers compile side by side, so what was left out for another since this task began counts for it too.
            uncounted = compiling_seconds - (paused_seconds() - task.paused_before)
            leave_out(min(max(uncounted, 0), waiting.spent))
            return task.tag, result

    def _next_finished(self) -> Any:
        import ray

        while not (finished := ray.wait(list(self._tasks), timeout=_SECONDS_BETWEEN_LOOKS)[0]):
            if self._compiling.take():
                announce_compiling()
        return finished[0]

    def cancel(self) -> None:
        import ray

        for task in self._tasks:
            ray.cancel(task, force=True)


def _retry(task: _Task, error: Exception) -> _Task | None:
    """The next try of a task that lost its worker or its data. An exception of its own would only be raised again."""
    from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

    # Ray wraps whatever is raised on the worker, also its own failure to fetch the context or an argument.
    is_tasks_own = isinstance(error, RayTaskError) and not isinstance(error.cause, RayError)
    if is_tasks_own or task.retries == _RETRIES:
        return None
    task = replace(task, retries=task.retries + 1)
    if isinstance(error, OutOfMemoryError):
        # Reserve more CPUs, so that fewer tasks share the memory: at the last try, all those of the smallest node.
        smallest = max(1, int(min(_node_cpus().values(), default=1)))
        return replace(task, cpus=math.ceil(smallest ** (task.retries / _RETRIES)))
    return task


def _cause(error: Exception) -> str:
    from ray.exceptions import OutOfMemoryError

    if isinstance(error, OutOfMemoryError):  # Ray's own text is a page long, and ends in advice on its settings.
        return "OutOfMemoryError: Ray killed the task on every try, because its node ran out of memory"
    return f"{type(error).__name__}: {str(error).strip().splitlines()[-1]}"


def _default_workers(tasks: int, warn: Callable[[str], object]) -> int:
    count = min(usable_cores(), tasks)
    if count > 1 and (reason := unchecked_release()):
        warn(f"running on one core. {reason}")
        return 1
    return count


@contextmanager
def open_pool(
    context: Any,
    plugins: Sequence[Plugin],
    tasks: int,
    workers: int | None,
    ray_address: str | None,
    warn: Callable[[str], object] = warnings.warn,
) -> Iterator[Pool]:
    """`tasks` is the most that could run at once. A Ray that is already running is used, and is left running."""
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be at least 1, not {workers}")
    running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    if not ray_address and not running and workers is None:
        workers = _default_workers(tasks, warn)
    with ExitStack() as stack:
        if not tasks or (not ray_address and workers == 1):
            stack.enter_context(threadpool_limits(1))
            yield _InProcess(context)
            return
        if running or ray_address:
            if ray_address and not running:
                stack.enter_context(starting.joined(ray_address))
            _check_nodes()
            if not _node_cpus():
                warn("the Ray cluster has no CPUs yet, so the tasks wait for a node that has some")
        else:
            workers = min(workers or 1, tasks)
            stack.enter_context(starting.local_ray(workers))
        pool = _OnRay(context, plugins, workers)
        stack.callback(pool.cancel)
        yield pool
