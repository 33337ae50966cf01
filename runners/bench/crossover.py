"""Dantzig-Wolfe against the single LP, on communities in which nothing merges."""

from functools import partial

from decomposition.recovery.pricing import central_dispatch
from runners.bench.measuring import seconds, synthetic_world
from runners.bench.ratio import Ratio


def measure(quick: bool) -> list[Ratio]:
    ratios = []
    for prosumers in (2,) if quick else (10, 20, 40, 80, 160):
        world = synthetic_world(prosumers, spread=0.2)
        days = [world.date(number).known.with_weights(world.manager(0).next_weights()) for number in (15, 105, 195)]
        decomposed, single = (
            sum(seconds(partial(central_dispatch, day, way)) for day in days) / 3 for way in (True, False)
        )
        ratios.append(Ratio(f"Dantzig-Wolfe / single LP, {prosumers} distinct prosumers", decomposed, single, "s"))
    return ratios
