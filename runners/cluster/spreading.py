"""Run the independent tasks of one solve on a pool, which starts only once there is such a task."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from bips import Day, SolverError, day_from_dict, day_to_dict
from decomposition.tasks import spreading
from runners.cluster.pool import Lost, Pool, open_pool
from runners.files.plugins import Plugin


def _on_worker(context: dict[str, Any], task: Callable[..., Any], *arguments: Any) -> Any:
    """The day travels as data, because a plug-in's types exist on a worker only once it is set up."""
    if "day" not in context:
        context["day"] = day_from_dict(context["content"])
    return task(context["day"], *arguments)


def _results(pool: Pool, task: Callable[..., Any], arguments: Iterator[tuple[Any, ...]]) -> Iterator[Any]:
    while True:
        while len(pool) < pool.workers and (own := next(arguments, None)) is not None:
            pool.submit(None, _on_worker, task, *own)
        if not len(pool):
            return
        if isinstance(result := pool.take()[1], Lost):
            raise SolverError(f"a task failed on Ray: {result.cause}")
        yield result


@contextmanager
def on_workers(
    day: Day, plugins: Sequence[Plugin], workers: int | None, ray_address: str | None, warn: Callable[[str], object]
) -> Iterator[None]:
    """Within the block, a solve of this day gives its tasks to Ray. With one worker and no address it does not."""
    pools: list[Pool] = []

    def spread(task: Callable[..., Any], asked: Day, arguments: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        if asked is not day or (not ray_address and workers in (None, 1)):
            return (task(asked, *own) for own in arguments)
        if not pools:
            opened = open_pool({"content": day_to_dict(day)}, plugins, day.structure.groups, workers, ray_address, warn)
            pools.append(stack.enter_context(opened))
        return _results(pools[0], task, iter(arguments))

    with ExitStack() as stack, spreading(spread):
        yield
