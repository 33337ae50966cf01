"""A whole seed-day at 25 prosumers (build, sample, solve, price, verify, meter, update) against a bare LP solve."""

from functools import partial
from math import inf
from statistics import mean

from runners.bench.measuring import in_fresh_process, linprog_seconds, seconds, synthetic_world
from runners.bench.ratio import Ratio
from runners.study.tasks import Run, run_seeds


def _times(days: int, scenario: str, seeds_a_task: tuple[int, ...] = (1,)) -> tuple[float, ...]:
    """The seconds of a seed-day for each number of seeds, and then of the bare LP."""
    world = synthetic_world(days=days + 1, scenario=scenario)
    run, bare = Run(world, 0), []
    for number in range(1, days + 1):
        if number % 5 == 1:
            bare.append(linprog_seconds(world.date(number).known.with_weights(run.manager.next_weights())))
        run.live(world.date(number))
    each = (
        seconds(partial(run_seeds, [world], 0, dict.fromkeys(range(seeds)), range(1, days + 1), inf), 3)
        / (seeds * days)
        for seeds in seeds_a_task
    )
    return *each, mean(bare)


def measure(quick: bool) -> list[Ratio]:
    (alone, together, bare), megabytes = in_fresh_process(_times, 3 if quick else 100, "default", (1, 10))
    (lossy, lossy_bare), _ = in_fresh_process(_times, 3 if quick else 40, "lossy")
    (robust, robust_bare), _ = in_fresh_process(_times, 3 if quick else 40, "real-homes")
    return [
        Ratio("seed-day, one seed a task / linprog", 1e3 * alone, 1e3 * bare, "ms", at_most=2),
        Ratio("seed-day, ten seeds a task / linprog", 1e3 * together, 1e3 * bare, "ms", at_most=2),
        Ratio("lossy seed-day, one seed a task / linprog", 1e3 * lossy, 1e3 * lossy_bare, "ms", at_most=2),
        Ratio(
            "real-homes robust seed-day, one seed a task / linprog", 1e3 * robust, 1e3 * robust_bare, "ms", at_most=5
        ),
        Ratio("a worker's peak memory / 1 GB", megabytes, 1024, "MB", at_most=1),
    ]
