"""The grid connection, which is all that couples the blocks.

Its cost is convex and piecewise linear in the net import: three columns a step, for export, for import within the
capacity and for import above it. Dualising the balance at marginal prices m gives the Lagrangian bound

    step_hours * (least m @ net + counted own costs  -  capacity @ max(m - buy, 0)),     sell <= m <= buy + penalty
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from bips import Day, Market
from bips.basics.arrays import Floats
from bips.lp.named import NamedLp


def add_grid(lp: NamedLp, market: Market, copies: int = 1) -> Any:
    """Add the columns `grid`, and return the matrix that sums them to each step's net import.

    With several `copies` of the grid, the matrix has their steps one copy after another.
    """
    steps, unlimited = len(market.spot), np.full(len(market.spot), np.inf)
    cost = np.tile(np.concatenate([-market.sell, market.buy, market.buy + market.penalty]), copies)
    upper = np.tile(np.concatenate([unlimited, market.capacity_kw, unlimited]), copies)
    lp.add_columns("grid", lower=np.zeros(len(cost)), upper=upper, cost=cost)
    copy, piece, step = np.unravel_index(np.arange(len(cost)), (copies, 3, steps))
    return sp.coo_array((np.where(piece, 1.0, -1.0), (copy * steps + step, np.arange(len(cost)))))


def valid_marginals(market: Market, marginal: Floats) -> Floats:
    return np.clip(marginal, market.sell, market.buy + market.penalty)


def lagrangian_bound(day: Day, marginal: Floats, net: Floats, extra: float) -> float:
    """A lower bound on the day's cost, from valid marginal prices and the cheapest answer to them.

    `extra` is that answer's own costs and the terms of the rules on loads, an hour.
    """
    scarcity = day.market.capacity_kw @ np.maximum(marginal - day.market.buy, 0)
    return float(day.horizon.step_hours * (marginal @ net + extra - scarcity))
