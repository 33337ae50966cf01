"""Piecewise linear multipliers on the stores' copies of a group's prices.

Each *knot* k lies at some price in one step. For its copy x of that step's price, store s pays

    sum over the step's knots k of  slopes[s, k] * max(x - knot_price[k], 0)

Each step's first knot is the band's lower edge, so with no others these are the usual linear multipliers.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices


class Path(NamedTuple):
    """One store's copy of the prices, and its part of the objective under them, without what it pays for the copy."""

    store: int
    value: float
    prices: Floats  # (steps,)


@dataclass
class CopyMultipliers:
    """The best multipliers so far, and what the search for better ones goes on from."""

    followers: list[int]  # Each store's.
    linear: Floats  # (steps,): the objective's part that is linear in the common price
    knot_step: Indices  # (knots,)
    knot_price: Floats  # (knots,)
    slopes: Floats  # (stores, knots)
    bound: float = -np.inf  # What they prove.
    settled: bool = False  # The slopes have had a full try with these knots.
    recent: list[Path] = field(default_factory=list)  # To start the next bundle from.
    mixed: list[Path] = field(default_factory=list)  # Those in the last bundle LP's solution,
    shares: Floats = field(default_factory=lambda: np.empty(0))  # and the share of each.

    @property
    def left(self) -> Floats:
        """The common price's own slope at each knot: what the stores leave of `linear`."""
        return np.asarray(np.pad(self.linear, (0, len(self.knot_step) - len(self.linear))) - self.slopes.sum(axis=0))

    def as_hint(self) -> "CopyMultipliers":
        """Without the paths, which are of no use elsewhere."""
        return CopyMultipliers(self.followers, self.linear, self.knot_step, self.knot_price, self.slopes)

    def hinges(self, prices: Floats) -> Floats:
        """How far the prices are above each knot: from shape (..., steps) to (..., knots)."""
        return np.asarray(np.maximum(prices[..., self.knot_step] - self.knot_price, 0))

    def hinges_on_grid(self, grid: Floats) -> Floats:
        """The same for each point of the `grid` in a knot's own step, of shape (knots, points)."""
        return self.hinges(grid.T).T

    def grid(self, high: Floats) -> Floats:
        """Each step's knots in order, filled up with the band's upper edge: shape (steps, points)."""
        order = np.lexsort((self.knot_price, self.knot_step))
        counts = np.bincount(self.knot_step)
        place_in_step = np.arange(len(order)) - np.repeat(counts.cumsum() - counts, counts)
        grid = np.repeat(high[:, None], counts.max() + 1, axis=1)
        grid[self.knot_step[order], place_in_step] = self.knot_price[order]
        return grid

    def add_knot(self, step: int, price: float) -> None:
        """Its slopes are zero, so the bound stays."""
        self.knot_step = np.append(self.knot_step, step)
        self.knot_price = np.append(self.knot_price, price)
        self.slopes = np.column_stack([self.slopes, np.zeros(len(self.slopes))])
