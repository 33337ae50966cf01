"""Many followers' programs as one block-diagonal LP or QP."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.deadline import Deadline, in_time
from bips.lp.named import NamedLp
from bips.lp.program import LinearProgram
from bips.problem.leader import Loads
from bips.signatures.fleet import Fleet


def _joined(parts: Iterable[Any], dtype: type = float) -> Any:
    return np.concatenate([np.empty(0, dtype), *parts])


def _block_diagonal(lps: list[LinearProgram], first_column: Indices) -> Any:
    """The same as SciPy's `block_diag` of their matrices, in a small part of its time."""
    first_entry = np.cumsum([0, *(len(lp.matrix.data) for lp in lps)])
    row_starts = _joined((lp.matrix.indptr[:-1] + first for lp, first in zip(lps, first_entry, strict=False)), int)
    columns = _joined((lp.matrix.indices + first for lp, first in zip(lps, first_column, strict=False)), int)
    by_row = _joined(lp.matrix.data for lp in lps), columns, np.append(row_starts, first_entry[-1])
    return sp.csr_array(by_row, shape=(len(row_starts), first_column[-1])).tocsc()


class Stack:
    """Followers' LPs side by side, one for each *block*, with their fixed columns taken out.

    Attributes:
        power: The remaining columns that are a power; `block` and `step` say whose and when.
        own_rate: The linear part of each column's own cost an hour; `column_block` says whose column it is.
        fixed_power, fixed_own: What the fixed columns add, of shapes (blocks, steps) and (blocks,).
    """

    def __init__(self, fleet: Fleet, followers: Indices, deadline: Deadline | None = None) -> None:
        lps = [fleet.followers[at].lp for at in in_time(followers.tolist(), deadline)]
        first_column = np.cumsum([0, *(len(lp.lower) for lp in lps)])
        matrix = _block_diagonal(lps, first_column)
        lower, upper = _joined(lp.lower for lp in lps), _joined(lp.upper for lp in lps)
        free = lower < upper
        constant = np.where(free, 0, lower)
        self.matrix, self.lower, self.upper = matrix[:, np.flatnonzero(free)], lower[free], upper[free]
        self.row_lower: Floats = _joined(lp.row_lower for lp in lps) - matrix @ constant
        self.row_upper: Floats = _joined(lp.row_upper for lp in lps) - matrix @ constant

        block = np.repeat(np.arange(len(lps)), np.diff(first_column))
        own_rate = _joined(lp.own_rate for lp in lps) if fleet.has_own_cost[followers].any() else np.zeros(len(free))
        self.column_block: Indices = block[free]
        self.own_rate: Floats = own_rate[free]
        self.fixed_own: Floats = np.bincount(block, own_rate * constant, len(lps)).astype(float)

        self.integer: Mask = np.zeros(free.sum(), bool)
        if not fleet.is_convex[followers].all():
            self.integer = _joined((lp.is_integer for lp in lps), bool)[free]
        self._squares: Floats | None = None  # Each column's rate and centre.
        if fleet.is_quadratic[followers].any():
            centres = _joined(np.broadcast_to(lp.centre, lp.lower.shape) for lp in lps)
            self._squares = np.array([_joined(lp.square_rate for lp in lps), centres])[:, free]

        power = first_column[:-1, None] + np.arange(fleet.tables.shape[2])
        self.fixed_power: Floats = constant[power]
        self.block, self.step = np.nonzero(free[power])
        self.power: Indices = (np.cumsum(free) - 1)[power[self.block, self.step]]

    def lp(self) -> NamedLp:
        """An LP that begins with the columns and the rows `devices`."""
        lp = NamedLp()
        lp.add_columns("devices", lower=self.lower, upper=self.upper)
        lp.add_rows("devices", {"devices": self.matrix}, lower=self.row_lower, upper=self.row_upper)
        lp.integer["devices"] = self.integer
        return lp

    def schedules(self, point: Floats) -> Floats:
        """The power of shape (blocks, steps), at a point whose first columns are the stack's."""
        schedules = self.fixed_power.copy()
        schedules[self.block, self.step] = point[self.power]
        return schedules

    def loads(self, weights: Floats, zone: Indices, zones: int) -> Loads:
        """The zones' loads, for one weight and one zone a block."""
        steps = self.fixed_power.shape[1]
        where = steps * zone[self.block] + self.step, self.power
        matrix = sp.coo_array((weights[self.block], where), shape=(zones * steps, len(self.lower)))
        fixed_kw = np.zeros((zones, steps))
        np.add.at(fixed_kw, zone, weights[:, None] * self.fixed_power)
        return Loads({"devices": matrix}, fixed_kw, weights @ self.fixed_power)

    def priced(self, prices: Floats) -> sp.csr_array[np.float64, tuple[int, int]]:
        """A row for each block: its objective at its `prices` of shape (blocks, steps), without the fixed columns."""
        cost = self.own_rate.copy()
        cost[self.power] += prices[self.block, self.step]
        used = np.union1d(self.power, np.flatnonzero(cost))
        return sp.csr_array((cost[used], (self.column_block[used], used)), shape=(len(self.fixed_power), len(cost)))

    def own_costs(self, weights: Floats) -> Floats:
        """Each column's part in the weighted linear own costs an hour, for one weight a block."""
        return weights[self.column_block] * self.own_rate

    def add_squares(self, lp: NamedLp, weights: Floats) -> None:
        """Add the weighted squares to the cost of `devices`, up to a constant. Concave ones are left out."""
        if self._squares is not None:
            rate, centre = self._squares
            lp.squares["devices"] = np.maximum(weights, 0)[self.column_block] * rate
            lp.cost[lp.columns["devices"]] -= 2 * lp.squares["devices"] * centre
