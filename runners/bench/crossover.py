"""Dantzig-Wolfe against the single LP, on communities in which nothing merges."""

import math
from functools import partial

from bips.basics.deadline import Deadline
from decomposition.relaxation.relax import Way, relax_within
from runners.bench.measuring import seconds, synthetic_world
from runners.bench.ratio import Ratio

_WAYS: tuple[Way, ...] = ("Dantzig-Wolfe", "one LP")


def measure(quick: bool) -> list[Ratio]:
    ratios = []
    for prosumers in (2,) if quick else (10, 20, 40, 80, 160):
        world = synthetic_world(prosumers, spread=0.2)
        days = [world.date(number).known.with_weights(world.manager(0).next_weights()) for number in (15, 105, 195)]
        decomposed, single = (
            sum(seconds(partial(relax_within, day, Deadline(math.inf), way)) for day in days) / 3 for way in _WAYS
        )
        ratios.append(Ratio(f"Dantzig-Wolfe / single LP, {prosumers} distinct prosumers", decomposed, single, "s"))
    return ratios
