"""Column generation on a corridor day: against big-M, and against the size of the community."""

import math

from bips import Options, Solution
from decomposition import solve
from runners.bench.measuring import in_fresh_process
from runners.bench.ratio import Ratio
from runners.instances.families import generate


def _seconds_to(solution: Solution, cost: float) -> float:
    return next((point.seconds for point in solution.history if point.cost <= cost and point.cost < math.inf), math.inf)


def _first_solution(prosumers: int) -> float:
    return _seconds_to(solve(generate("corridor", prosumers), "column-generation:passes=1"), math.inf)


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
    few, many = (2, 4) if quick else (25, 250)
    (small, _), (large, megabytes) = (in_fresh_process(_first_solution, size) for size in (few, many))
    return [
        Ratio(name, seconds, _seconds_to(decomposed, cost), "s", at_least=10),
        Ratio(f"column generation's first solution, {many} / {few} prosumers", large, small, "s", at_most=12),
        Ratio(f"its peak memory, {many} prosumers / 2 GB", megabytes, 2048, "MB", at_most=1),
    ]
