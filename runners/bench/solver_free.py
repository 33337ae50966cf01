"""The solver-free search on hourly days of 25 prosumers, against a bare LP solve."""

from functools import partial
from statistics import median
from typing import Any

from bips import Day, Feeder, Market
from decomposition import solve
from runners.bench.measuring import linprog_seconds, seconds, synthetic_world
from runners.bench.ratio import Ratio

# kW above the capacity, and the share of its penalty that begins there: about a normal error of 4 kW.
_TIERS = {-10: 0.005, -9: 0.015, -7: 0.04, -5: 0.1, -2.5: 0.2, 0: 0.28, 3: 0.26, 7: 0.1}


def with_uncertain_capacity(day: Day) -> Day:
    """The capacity's penalty is spread over tiers around it, as soft limits on everybody's summed load."""
    market, everybody = day.market, day.structure.prosumers
    tiers = [
        Feeder(prosumers=everybody, import_kw=(market.capacity_kw + kw).clip(0), penalty=share * market.penalty.max())
        for kw, share in _TIERS.items()
    ]
    fields: dict[str, Any] = vars(market) | {"penalty": 0}
    return Day(Market(**fields), day.prosumers, day.horizon.step_hours, tiers)


def measure(quick: bool) -> list[Ratio]:
    world = synthetic_world(prosumers=2 if quick else 25)
    days = [world.date(number).truth for number in range(15, 365, 365 if quick else 30)]

    def timed(day: Day) -> float:
        return seconds(partial(solve, day, "solver-free"))

    rows = [(timed(day), timed(with_uncertain_capacity(day)), linprog_seconds(day)) for day in days]
    plain, tiered, bare = zip(*rows, strict=True)
    worst = max(zip(plain, bare, strict=True), key=lambda pair: pair[0] / pair[1])
    return [
        Ratio("solver-free, median day / linprog", median(plain), median(bare), "s", at_most=20),
        Ratio(
            f"solver-free, median day with {len(_TIERS)} tiers / linprog", median(tiered), median(bare), "s", at_most=20
        ),
        Ratio("solver-free, worst day / linprog", *worst, "s", at_most=150),
    ]
