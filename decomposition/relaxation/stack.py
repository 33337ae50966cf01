"""Many followers' LPs as one block-diagonal LP."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices
from bips.lp.named import NamedLp
from bips.signatures.fleet import Fleet


class Stack:
    """Followers' LPs side by side, with their fixed columns taken out.

    `power` lists the remaining columns that are a power, and `block` and `step` say whose and when. `own_rate` is
    each column's own cost an hour, and `column_block` says whose column it is.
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
        block = np.repeat(np.arange(len(lps)), np.diff(firsts))
        own = joined(lp.own_rate for lp in lps) if fleet.has_own_cost[kinds].any() else np.zeros(len(free))
        self.column_block: Indices = block[free]
        self.own_rate: Floats = own[free]
        self.fixed_own: Floats = np.bincount(block, own * constant, len(lps)).astype(float)
        power = firsts[:-1, None] + np.arange(steps)
        self.fixed_power: Floats = constant[power]
        self.block, self.step = np.nonzero(free[power])
        self.power: Indices = (np.cumsum(free) - 1)[power[self.block, self.step]]

    def lp(self) -> NamedLp:
        """An LP that begins with the columns and the rows `devices`."""
        lp = NamedLp()
        lp.add_columns("devices", lower=self.lower, upper=self.upper)
        lp.add_rows("devices", {"devices": self.matrix}, lower=self.row_lower, upper=self.row_upper)
        return lp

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
        """A row for each block: its objective at its `prices` of shape (blocks, steps), without the fixed columns."""
        cost = self.own_rate.copy()
        cost[self.power] += prices[self.block, self.step]
        used = np.union1d(self.power, np.flatnonzero(cost))
        return sp.csr_array((cost[used], (self.column_block[used], used)), shape=(len(self.fixed_power), len(cost)))

    def own_costs(self, weights: Floats) -> Floats:
        """Each column's part in the weighted own costs an hour, for one weight a block."""
        return weights[self.column_block] * self.own_rate
