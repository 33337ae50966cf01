"""Tolls on the stores' own prices, and the small Dantzig-Wolfe LP that proposes better ones.

In that LP each store mixes price vectors, and all must agree with a common price. Linear tolls make them agree on each
step's mean price. A toll that also bends at a *knot* makes them agree on the mean of max(price - knot, 0) too.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp


class Path(NamedTuple):
    """One store's prices, and its part of the objective under them."""

    store: int
    value: float
    prices: Floats


@dataclass
class Tolls:
    """A store's toll in a step is the sum, over that step's knots k, of `slopes[store, k] * max(price - at[k], 0)`.

    The first knots are the band's lower edges. `bound` is what the tolls prove.
    """

    step: Indices
    at: Floats
    slopes: Floats
    bound: float = -np.inf
    settled: bool = False  # The slopes have had a full try with these knots.
    recent: list[Path] = field(default_factory=list)  # To start the next LP from.
    mixed: list[Path] = field(default_factory=list)  # Those in the last LP's solution, with their `shares`.
    shares: Floats = field(default_factory=lambda: np.empty(0))

    def hinges(self, prices: Floats) -> Floats:
        """From shape (..., steps) to (..., knots)."""
        return np.asarray(np.maximum(prices[..., self.step] - self.at, 0))

    def grid(self, high: Floats) -> Floats:
        """Each step's knots in order, filled up with the band's upper edge: shape (steps, most knots + 1)."""
        order, counts = np.lexsort((self.at, self.step)), np.bincount(self.step)
        grid = np.repeat(high[:, None], counts.max() + 1, axis=1)
        grid[self.step[order], np.arange(len(order)) - np.repeat(counts.cumsum() - counts, counts)] = self.at[order]
        return grid

    def add_knot(self, step: int, at: float) -> None:
        self.step, self.at = np.append(self.step, step), np.append(self.at, at)
        self.slopes = np.column_stack([self.slopes, np.zeros(len(self.slopes))])


class Agreement:
    """The LP. The common price is a mix of each step's `grid`. It may pay to disagree: that is a trust region."""

    def __init__(self, tolls: Tolls, grid: Floats, linear: Floats, listens: Mask) -> None:
        self._tolls, self._pays, self.paths = tolls, listens[:, tolls.step], list[Path]()
        self._row, knot = self._pays.cumsum().reshape(self._pays.shape) - 1, np.nonzero(self._pays)[1]
        (steps, points), self._lp = grid.shape, NamedLp()
        lp, eye = self._lp, sp.eye_array(len(knot))
        lp.add_columns("common", lower=np.zeros(grid.size), cost=(linear[:, None] * grid).ravel())
        lp.add_columns("apart", lower=np.zeros(2 * len(knot)))
        columns, firsts = points * tolls.step[:, None] + np.arange(points), points * np.arange(len(tolls.at) + 1)
        hinges = sp.csr_array((tolls.hinges(grid.T).T.ravel(), columns.ravel(), firsts), (len(columns), grid.size))
        lp.add_rows("agree", {"common": hinges[knot], "apart": sp.hstack([eye, -eye])}, equal=0)
        lp.add_rows("common", {"common": sp.kron(sp.eye_array(steps), np.ones((1, points)))}, equal=1)
        lp.add_rows("mix", {"common": sp.coo_array((len(listens), grid.size))}, equal=1)
        self._simplex = lp.simplex().primal()
        self._apart = np.arange(len(lp.cost), dtype=np.int32)[lp.columns["apart"]]

    def add(self, paths: list[Path]) -> None:
        stores, values, prices = map(np.array, zip(*paths, strict=True))
        entries = np.column_stack([-self._tolls.hinges(prices) * self._pays[stores], np.ones(len(stores))])
        rows, used = np.column_stack([self._row[stores], self._lp.rows["mix"].start + stores]), entries != 0
        firsts = np.append(0, used.sum(axis=1).cumsum()[:-1])
        self._simplex.add_sparse_columns(values, firsts, rows[used], entries[used])
        self.paths += paths

    def solve(self, centre: Floats, radius: Floats, deadline: Deadline) -> tuple[float, Floats]:
        """The LP's value, infinite if the trust region held it back; and the slopes."""
        costs = np.concatenate([(centre + radius)[self._pays], (radius - centre)[self._pays]])
        self._simplex.highs.changeColsCost(len(costs), self._apart, costs)
        point, slopes = self._simplex.within(deadline).optimum(), np.zeros(centre.shape)
        self.shares, slopes[self._pays] = point[len(self._lp.cost) :], self._simplex.row_duals[self._lp.rows["agree"]]
        return np.inf if point[self._apart].max() > 1e-9 else self._simplex.highs.getObjectiveValue(), slopes
