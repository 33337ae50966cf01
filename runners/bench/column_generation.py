"""Column generation on a corridor day: against big-M, the size of the community, and the number of cores."""

import math

from bips import Options, Solution
from decomposition import solve
from decomposition.tasks import using_cores
from runners.bench.measuring import in_fresh_process
from runners.bench.ratio import Ratio
from runners.instances.families import generate

_GOOD_GAP, _PATIENCE_SECONDS = 0.05, 600


def _seconds_to(solution: Solution, cost: float) -> float:
    return next((point.seconds for point in solution.history if point.cost <= cost and point.cost < math.inf), math.inf)


def _seconds_to_a_good_gap(prosumers: int, cores: int | None = None) -> float:
    with using_cores(cores):
        found = solve(generate("corridor", prosumers), "auto", Options(gap=_GOOD_GAP, time_limit=_PATIENCE_SECONDS))
    return found.statistics["solve_seconds"] if found.gap <= _GOOD_GAP else math.inf


def measure(quick: bool) -> list[Ratio]:
    day, limit = generate("corridor", 2 if quick else 25), Options(time_limit=1 if quick else 60)
    branched, decomposed = solve(day, "big-m", limit), solve(day, "column-generation:passes=2", limit)
    if branched.cost is None:
        name, cost, seconds = (
            "big-m's time limit, with no solution / column generation's first",
            math.inf,
            limit.time_limit,
        )
    else:
        name, cost = "time to big-m's best cost, big-m / column generation", branched.cost
        seconds = _seconds_to(branched, cost + 1e-6 * abs(cost))
    few, many = (12, 24) if quick else (250, 2_500)
    (small, _), (large, megabytes) = (in_fresh_process(_seconds_to_a_good_gap, size) for size in (few, many))
    on_one, on_two = (in_fresh_process(_seconds_to_a_good_gap, few, cores)[0] for cores in (1, 2))
    return [
        Ratio(name, seconds, _seconds_to(decomposed, cost), "s", at_least=10),
        Ratio(f"a gap of {_GOOD_GAP:.0%} in a corridor, {many:,} / {few} prosumers", large, small, "s", at_most=12),
        Ratio(f"its peak memory, {many:,} prosumers / 4 GB", megabytes, 4096, "MB", at_most=1),
        Ratio(f"the same gap for {few} prosumers, one core / two", on_one, on_two, "s", at_least=1.6),
    ]
