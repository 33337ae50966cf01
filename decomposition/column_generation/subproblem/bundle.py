"""The bundle LP, which proposes better multipliers on the copies of a price from the paths that are known so far.

Each store mixes its paths, and each step's common price is a mix of that step's grid:

    minimise    the paths' values  +  linear @ common price  +  what the deviations cost
    such that   mean hinge of the common price  -  mean hinge of a store's copy  +  deviation  =  0

There is such a row for each knot and each store that listens in its step, and its dual is the new slope. So linear
multipliers make the copies agree on each step's mean price, and a knot on the mean of max(price - knot, 0) too. The
deviations' costs hold each slope within a radius of the best so far: in the dual, that is a trust region.
"""

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Mask
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from decomposition.column_generation.subproblem.multipliers import CopyMultipliers, Path

_NO_DEVIATION = 1e-9


class BundleLp:
    """`paths` is the bundle, and `shares` has the part of each in the last solution."""

    def __init__(self, multipliers: CopyMultipliers, grid: Floats, linear: Floats, listens: Mask) -> None:
        """`grid` has shape (steps, points), `linear` (steps,), and `listens` (stores, steps)."""
        self.paths: list[Path] = []
        self._multipliers = multipliers
        self._has_row = listens[:, multipliers.knot_step]  # (stores, knots)
        self._row = self._has_row.cumsum().reshape(self._has_row.shape) - 1
        _, knot_of_row = np.nonzero(self._has_row)
        steps, points = grid.shape
        knots = len(multipliers.knot_step)

        columns = points * multipliers.knot_step[:, None] + np.arange(points)  # (knots, points)
        entries = multipliers.hinges_on_grid(grid).ravel(), columns.ravel(), points * np.arange(knots + 1)
        hinges = sp.csr_array(entries, (knots, grid.size))
        eye = sp.eye_array(len(knot_of_row))
        self._lp = lp = NamedLp()
        lp.add_columns("common", lower=np.zeros(grid.size), cost=(linear[:, None] * grid).ravel())
        lp.add_columns("deviation", lower=np.zeros(2 * len(knot_of_row)))
        lp.add_rows("copies", {"common": hinges[knot_of_row], "deviation": sp.hstack([eye, -eye])}, equal=0)
        lp.add_rows("mix of grid", {"common": sp.kron(sp.eye_array(steps), np.ones((1, points)))}, equal=1)
        lp.add_rows("mix of paths", {"common": sp.coo_array((len(listens), grid.size))}, equal=1)
        self._simplex = lp.simplex().primal()
        self._deviations = np.arange(len(lp.cost), dtype=np.int32)[lp.columns["deviation"]]

    def add(self, paths: list[Path]) -> None:
        stores, values, prices = map(np.array, zip(*paths, strict=True))
        in_copies = -self._multipliers.hinges(prices) * self._has_row[stores]
        entries = np.column_stack([in_copies, np.ones(len(paths))])
        rows = np.column_stack([self._row[stores], self._lp.rows["mix of paths"].start + stores])
        used = entries != 0
        first_entries = np.append(0, used.sum(axis=1).cumsum()[:-1])
        self._simplex.add_sparse_columns(values, first_entries, rows[used], entries[used])
        self.paths += paths

    def solve(self, centre: Floats, radius: Floats, deadline: Deadline) -> tuple[float, Floats]:
        """The cutting-plane model's maximum, without the bound's constant, and the slopes at which it is reached.

        Slopes, `centre` and `radius` have shape (stores, knots). The value is infinite if the trust region binds.
        """
        highs = self._simplex.highs
        costs = np.concatenate([(centre + radius)[self._has_row], (radius - centre)[self._has_row]])
        highs.changeColsCost(len(costs), self._deviations, costs)
        point = self._simplex.within(deadline).optimum()
        self.shares = point[len(self._lp.cost) :]
        slopes = np.zeros(centre.shape)
        slopes[self._has_row] = self._simplex.row_duals[self._lp.rows["copies"]]
        held_back = point[self._deviations].max() > _NO_DEVIATION
        return np.inf if held_back else highs.getObjectiveValue(), slopes
