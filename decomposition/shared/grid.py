"""The grid connection, which is all that couples the blocks.

Its cost is convex and piecewise linear in the net import: three columns a step, for export, for import within the
capacity and for import above it. Dualising the balance at marginal prices m gives the Lagrangian bound

    step_hours * (least m @ net over all blocks  -  capacity @ max(m - buy, 0)),     sell <= m <= buy + penalty
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from bips import Day, Market
from bips.basics.arrays import Floats


def grid_columns(market: Market) -> tuple[Floats, sp.csc_array[np.float64], Floats]:
    """The columns' cost per kWh, their entries in `import - net == 0`, and their upper bounds."""
    steps = len(market.spot)
    entries = (np.repeat([-1.0, 1.0, 1.0], steps), np.tile(np.arange(steps), 3), np.arange(3 * steps + 1))
    unlimited = np.full(steps, np.inf)
    return (
        np.concatenate([-market.sell, market.buy, market.buy + market.penalty]),
        sp.csc_array(entries, shape=(steps, 3 * steps)),
        np.concatenate([unlimited, market.capacity_kw, unlimited]),
    )


def valid_marginals(market: Market, marginal: Floats) -> Floats:
    return np.clip(marginal, market.sell, market.buy + market.penalty)


def lagrangian_bound(day: Day, marginal: Floats, cheapest_net: Floats) -> float:
    """A lower bound on the day's cost, from valid marginal prices and the net import that is cheapest at them."""
    scarcity = day.market.capacity_kw @ np.maximum(marginal - day.market.buy, 0)
    return float(day.horizon.step_hours * (marginal @ cheapest_net - scarcity))
