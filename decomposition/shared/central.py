"""Central dispatch as one LP: every block's own rows, and one balance row a step."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from bips import Day, Market
from bips.basics.arrays import Floats, Indices
from bips.lp.highs import Simplex
from bips.signatures.fleet import Fleet
from decomposition.shared.blocks import Blocks
from decomposition.shared.grid import grid_columns


class Stack:
    """Followers' LPs side by side, with their fixed columns taken out.

    `power` lists the remaining columns that are a power, and `block` and `step` say whose and when.
    """

    def __init__(self, fleet: Fleet, kinds: Indices) -> None:
        lps, steps = [fleet.followers[kind].lp for kind in kinds.tolist()], fleet.tables.shape[2]

        def joined(parts: Any, dtype: Any = float) -> Any:
            return np.concatenate([np.empty(0, dtype), *parts])

        firsts = np.cumsum([0, *(len(lp.lower) for lp in lps)])
        entries = np.cumsum([0, *(len(lp.matrix.data) for lp in lps)])
        starts = joined((lp.matrix.indptr[:-1] + first for lp, first in zip(lps, entries, strict=False)), int)
        columns = joined((lp.matrix.indices + first for lp, first in zip(lps, firsts, strict=False)), int)
        matrix = sp.csr_array(
            (joined(lp.matrix.data for lp in lps), columns, np.r_[starts, entries[-1]]), shape=(len(starts), firsts[-1])
        ).tocsc()
        lower, upper = joined(lp.lower for lp in lps), joined(lp.upper for lp in lps)
        free = lower < upper
        constant = np.where(free, 0, lower)
        self.matrix, self.lower, self.upper = matrix[:, np.flatnonzero(free)], lower[free], upper[free]
        self.row_lower: Floats = joined(lp.row_lower for lp in lps) - matrix @ constant
        self.row_upper: Floats = joined(lp.row_upper for lp in lps) - matrix @ constant
        power = firsts[:-1, None] + np.arange(steps)
        self.fixed_power: Floats = constant[power]
        self.block, self.step = np.nonzero(free[power])
        self.power: Indices = (np.cumsum(free) - 1)[power[self.block, self.step]]

    def schedules(self, point: Floats) -> Floats:
        """The power of shape (blocks, steps), at a point whose first columns are the stack's."""
        schedules = self.fixed_power.copy()
        schedules[self.block, self.step] = point[self.power]
        return schedules

    def net(self, weights: Floats) -> tuple[sp.csr_array[np.float64, tuple[int, int]], Floats]:
        """The net import as `matrix @ columns + constant`, for one weight a block."""
        shape = (self.fixed_power.shape[1], len(self.lower))
        return sp.csr_array((weights[self.block], (self.step, self.power)), shape=shape), weights @ self.fixed_power

    def priced(self, prices: Floats) -> sp.csr_array[np.float64, tuple[int, int]]:
        """A row for each block: its `prices` of shape (blocks, steps) times its free power."""
        shape = (len(self.fixed_power), len(self.lower))
        return sp.csr_array((prices[self.block, self.step], (self.block, self.power)), shape=shape)


class DispatchLp:
    """A stack on a grid connection. Weights change only the entries and the right-hand side of the balance rows."""

    def __init__(self, stack: Stack, market: Market) -> None:
        self.stack, (cost, grid, upper) = stack, grid_columns(market)
        parts: Any = [[stack.matrix, None], [stack.net(np.ones(len(stack.fixed_power)))[0], grid]]
        self.matrix = sp.csc_array(sp.block_array(parts))
        self.matrix.sort_indices()
        self.coupling = self.matrix.indptr[stack.power + 1] - 1
        self.cost = np.r_[np.zeros(len(stack.lower)), cost]
        self.bounds = np.r_[stack.lower, np.zeros(len(cost))], np.r_[stack.upper, upper]

    def simplex(self, weights: Floats) -> Simplex:
        stack, matrix = self.stack, self.matrix.copy()
        matrix.data[self.coupling] = -weights[stack.block]
        fixed = weights @ stack.fixed_power
        rows = np.concatenate([stack.row_lower, fixed]), np.concatenate([stack.row_upper, fixed])
        lp = Simplex(self.cost, matrix, *rows, *self.bounds)
        lp.tighten(1e-9)
        return lp


# A date's LP and starting basis, kept for as long as some day has its fleet, with what they were built for.
_PREPARED: WeakKeyDictionary[Fleet, tuple[object, DispatchLp, Any]] = WeakKeyDictionary()


def single_lp(day: Day, blocks: Blocks) -> tuple[Floats, Floats]:
    """The blocks' schedules, of shape (blocks, steps), and the marginal prices.

    It starts from the optimal basis for one fixed set of weights, and never from an earlier solve's. The LP has many
    optima, and this way the one that is returned depends on the day alone, not on what a worker solved before.
    """
    typical = blocks.sign * np.bincount(blocks.block_of, minlength=len(blocks.kind)) / 3
    purpose = (day.market, blocks.kind.tobytes(), typical.tobytes())
    if blocks.fleet not in _PREPARED or _PREPARED[blocks.fleet][0] != purpose:
        problem = DispatchLp(Stack(blocks.fleet, blocks.kind), day.market)
        reference = problem.simplex(typical)
        reference.optimum()
        _PREPARED[blocks.fleet] = purpose, problem, reference.highs.getBasis()
    _, problem, basis = _PREPARED[blocks.fleet]
    lp = problem.simplex(blocks.weight)
    lp.highs.setBasis(basis)
    return problem.stack.schedules(lp.optimum()), lp.row_duals[-day.horizon.steps :]
