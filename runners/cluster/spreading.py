"""Run the independent tasks of one solve on a cluster, which is joined only once there is such a task.

A task may wait long in Ray's queue, and the machines' clocks need not agree. So every reply carries a reading of its
worker's clock, and every task the deadline on each clock that was read. A worker that finds no time left on its own,
or is not listed yet, replies without a result. While time remains, that task is sent again.
"""

import math
import secrets
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from bips import Day, SolverError, day_from_dict, day_to_dict
from bips.basics.deadline import Deadline
from decomposition.tasks import Arguments, Task, spreading, using_cores
from runners.cluster.pool import Lost, Pool, open_pool
from runners.files.plugins import Plugin


class _Reply(NamedTuple):
    worker: str
    clock_seconds: float
    ran: bool
    result: Any


def _on_worker(context: dict[str, Any], ends: dict[str, float], task: Task, *arguments: Any) -> _Reply:
    """The day travels as data, because a plug-in's types exist on a worker only once it is set up."""
    if "day" not in context:
        context.update(day=day_from_dict(context["content"]), worker=secrets.token_hex(8), clock=Deadline(0))
    worker, clock = context["worker"], context["clock"]
    seconds = ends.get(worker, -math.inf) - clock.spent
    result = task(context["day"], *arguments, Deadline(seconds)) if seconds > 0 else None
    return _Reply(worker, clock.spent, seconds > 0, result)


def _results(pool: Pool, task: Task, arguments: Arguments, deadline: Deadline) -> Iterator[Any]:
    while len(pool):  # An earlier caller stopped reading. What it left must not pass for this one's results.
        pool.take()
    ends: dict[str, float] = {}
    waiting, early, turn = deque(range(len(arguments))), dict[int, Any](), 0
    while True:
        while deadline.left and waiting and len(pool) < pool.workers:
            number = waiting.popleft()
            pool.submit(number, _on_worker, ends, task, *arguments[number])
        if not len(pool):
            yield from (early[number] for number in sorted(early))
            return
        number, reply = pool.take()
        if isinstance(reply, Lost):
            raise SolverError(f"a task failed on Ray: {reply.cause}")
        ends[reply.worker] = reply.clock_seconds + deadline.left
        if reply.ran:
            early[number] = reply.result
        else:
            waiting.appendleft(number)
        while turn in early:
            yield early.pop(turn)
            turn += 1


@contextmanager
def on_workers(
    day: Day, plugins: Sequence[Plugin], workers: int | None, ray_address: str | None, warn: Callable[[str], object]
) -> Iterator[None]:
    """Within the block, a solve of this day gives its tasks to the cluster, or without an address to so many cores."""
    pools: list[Pool] = []

    def spread(task: Task, asked: Day, arguments: Arguments, deadline: Deadline) -> Iterator[Any] | None:
        if asked is not day or not deadline.left or not ray_address:
            return None
        if not pools:
            opened = open_pool({"content": day_to_dict(day)}, plugins, day.structure.groups, workers, ray_address, warn)
            pools.append(stack.enter_context(opened))
        return _results(pools[0], task, arguments, deadline)

    with ExitStack() as stack, spreading(spread), using_cores(None if ray_address else workers):
        yield
