"""A new method: one flat price for everybody, chosen from a grid.

bips price docs/examples/day.json --plugin docs/examples/new_method.py --method flat
"""

import numpy as np

from bips import Day, Options, Solution, VerificationError, conclude
from decomposition import register_method


def flat(day: Day, options: Options) -> Solution:
    for level in np.linspace(day.market.price_min.min(), day.market.price_max.max(), 200):
        prices = np.tile(np.clip(level, day.market.price_min, day.market.price_max), (len(day.prosumers), 1))
        try:
            return conclude(day, prices, day.best_responses(prices))  # It has no bound, so this is `feasible`.
        except VerificationError:
            continue  # A budget rule fails at this level.
    return Solution("no_solution")


register_method("flat", flat)
