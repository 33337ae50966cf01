"""McCormick rows on a follower's duality gap. Every best response keeps them, so they fit any form.

At an optimum, sum_t price[t] * power[t] <= bill. With each price in [a, b] and each power in [l, u],

    paid[t] >= a * power[t] + l * (price[t] - a)        paid[t] >= b * power[t] + u * (price[t] - b)

bound each product from below, and sum_t paid[t] <= bill is linear. The two bounds from above follow from weak duality.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pyomo.environ as pyo

from bips.basics.arrays import Floats
from bips.basics.own_names import PRIVATE
from bips.lp.program import LinearProgram
from bips.reformulations.lazy import lazy_rows_of

_PAYMENTS = f"{PRIVATE}payments"
_RANGES: WeakKeyDictionary[LinearProgram, tuple[Floats, Floats]] = WeakKeyDictionary()


def power_range(lp: LinearProgram) -> tuple[Floats, Floats]:
    """The least and the most power of each step."""
    if lp not in _RANGES:
        _RANGES[lp] = lp.ranges(np.arange(lp.steps))
    return _RANGES[lp]


def payments(block: Any) -> list[Any]:
    """The variables `paid` of a block's cuts, if it has any."""
    return list(getattr(block, _PAYMENTS, ()))


def add_cuts(block: Any, lp: LinearProgram, price_min: Floats, price_max: Floats) -> None:
    least, most = power_range(lp)

    def plane(step: int, prices: Floats, powers: Floats) -> Any:
        price, power = float(prices[step]), float(powers[step])
        return price * block.power[step] + power * (block.prices[step] - price)

    # Where the price or the power is fixed, the product is linear, and either plane equals it.
    bilinear = (price_min < price_max) & (least < most)
    steps = np.flatnonzero(bilinear).tolist()
    block.cuts = cuts = pyo.Block(concrete=True)
    cuts.paid = pyo.Var(steps)
    setattr(block, _PAYMENTS, list(cuts.paid.values()))
    cuts.low_corner = pyo.Constraint(steps, rule={t: cuts.paid[t] >= plane(t, price_min, least) for t in steps})
    cuts.high_corner = pyo.Constraint(steps, rule={t: cuts.paid[t] >= plane(t, price_max, most) for t in steps})
    if len(block.pairs) or lazy_rows_of(block):  # An LP with no inequality has no gap.
        paid = (cuts.paid[t] if bilinear[t] else plane(t, price_min, least) for t in range(lp.steps))
        cuts.gap = pyo.Constraint(expr=pyo.quicksum(paid) <= block.bill)
