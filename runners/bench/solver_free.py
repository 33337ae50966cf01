"""The solver-free search on hourly days of 25 prosumers, after compilation, against a bare LP solve."""

from functools import partial
from statistics import median

from bips import Options
from decomposition import solve
from runners.bench.measuring import linprog_seconds, seconds, synthetic_world
from runners.bench.ratio import Ratio


def measure(quick: bool) -> list[Ratio]:
    world = synthetic_world(prosumers=2 if quick else 25)
    days = [world.date(number).truth for number in range(15, 365, 365 if quick else 30)]
    solve(days[0], "solver-free", Options(moves=10))
    pairs = [(seconds(partial(solve, day, "solver-free")), linprog_seconds(day)) for day in days]
    return [
        Ratio(
            "solver-free, median day / linprog",
            median(p[0] for p in pairs),
            median(p[1] for p in pairs),
            "s",
            at_most=150,
        ),
        Ratio("solver-free, worst day / linprog", *max(pairs, key=lambda pair: pair[0] / pair[1]), "s", at_most=150),
    ]
