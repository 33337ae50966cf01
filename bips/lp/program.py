"""A signature's primal, in sparse arrays with named rows and columns. It is an LP, a convex QP or a MILP.

    minimise    prices @ z[:steps] + (own_cost @ z + square @ (z - centre) ** 2) / step_hours
    subject to  row_lower <= matrix @ z <= row_upper,   lower <= z <= upper

The first `steps` columns are the power in kW, import positive.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.errors import Refused
from bips.lp.highs import Branching, Simplex
from bips.lp.interior import Interior


@lru_cache(maxsize=256)
def indexed(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in range(count))


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """A device's LP, `row_lower <= matrix @ z <= row_upper` and `lower <= z <= upper`. Build one with `from_pyomo`.

    The first `steps` columns are the power in kW. The device minimises its bill for those, plus `own_cost @ z`, plus
    any `square @ (z - centre) ** 2`.
    """

    steps: int
    matrix: sp.csr_array[np.float64, tuple[int, int]]
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    row_names: tuple[str, ...]
    column_names: tuple[str, ...]
    own_cost: Floats | None = None  # Money for a unit of each column.
    step_hours: float = 1.0
    square: Floats | None = None  # Money for a squared unit of each column. It comes only with an `own_cost`.
    centre: Floats | float = 0.0
    integer: Mask | None = None  # The columns that are whole numbers. It never comes with `square`.
    is_hull: bool = False  # Whether it is a menu's, whose LP has the same optimum at any prices.

    @classmethod
    def from_pyomo(cls, model: Any, power: Any, own_cost: Any = None) -> LinearProgram:
        """Read a linear Pyomo model. `power` has a variable or a linear expression for each step, in order.

        `own_cost` is what the whole day costs the owner, in money, besides the bill: linear, or convex and quadratic.
        With a linear one, the model may have bounded integer variables.
        """
        from bips.lp.pyomo_import import read_model

        return cls(**read_model(model, power, own_cost))

    @property
    def own_rate(self) -> Floats:
        """The own cost's linear part in the objective's unit, money an hour."""
        return np.zeros(len(self.lower)) if self.own_cost is None else self.own_cost / self.step_hours

    @property
    def is_integer(self) -> Mask:
        return np.zeros(len(self.lower), bool) if self.integer is None else self.integer

    @property
    def square_rate(self) -> Floats:
        return np.zeros(len(self.lower)) if self.square is None else self.square / self.step_hours

    def own_value(self, point: Floats) -> float:
        """The own cost an hour."""
        linear = float(self.own_rate @ point)
        return linear if self.square is None else linear + float(self.square_rate @ (point - self.centre) ** 2)

    def tangent(self, point: Floats) -> tuple[Floats, float]:
        """The slopes and the constant of the own cost's tangent at a point, an hour."""
        square = self.square_rate
        return self.own_rate + 2 * square * (point - self.centre), float(square @ (self.centre**2 - point**2))

    def cost(self, prices: Floats, own_share: float = 1.0) -> Floats:
        """The objective's linear part over all columns, for prices of shape (steps,)."""
        cost = own_share * self.own_rate
        cost[: self.steps] += prices
        return cost

    def value(self, prices: Floats) -> float:
        """The objective's least value."""
        point = self.optimum(prices)
        return float(prices @ point[: self.steps]) + self.own_value(point)

    def optimum(self, prices: Floats, own_share: float = 1.0, proximal: float = 0.0) -> Floats:
        """A point at which `prices @ power + own_share * own cost + proximal / 2 * |power|**2` is least.

        Under a negative share the squares would be concave, and are left out.
        """
        square = max(own_share, 0) * self.square_rate
        cost = self.cost(prices, own_share) - 2 * square * self.centre
        square[: self.steps] += proximal / 2
        if not square.any():
            return self.solver().optimum(cost)
        if self.integer is not None:
            raise Refused("a proximal step needs a type without integer variables")
        return Interior(cost, square, self.matrix, self.row_lower, self.row_upper, self.lower, self.upper).optimum()

    def ranges(self, columns: Indices) -> tuple[Floats, Floats]:
        """The least and the most of these columns, which may be infinite. An LP finds them, for bounds may be loose."""
        simplex, ends = self.simplex(), (self.lower[columns], self.upper[columns])
        for at in np.flatnonzero(ends[0] < ends[1]).tolist():
            for sign, end in zip((1, -1), ends, strict=True):
                point = simplex.solve(sign * np.eye(1, len(self.lower), columns[at])[0])
                end[at] = -sign * np.inf if point is None else point[columns[at]]
        return ends

    def solver(self) -> Simplex:
        """The LP, or the MILP if it has whole numbers; without any squares, and at no cost."""
        if self.integer is None:
            return self.simplex()
        limits = self.row_lower, self.row_upper, self.lower, self.upper
        return Branching(np.zeros(len(self.lower)), self.matrix, *limits, integer=self.integer)

    def simplex(self, prices: Floats | None = None) -> Simplex:
        """The LP, without any squares or whole numbers."""
        cost = np.zeros(len(self.lower)) if prices is None else self.cost(prices)
        lp = Simplex(cost, self.matrix, self.row_lower, self.row_upper, self.lower, self.upper)
        lp.tighten(1e-9)
        return lp

    def best_response(self, prices: Floats) -> Floats:
        """A cheapest schedule, of shape (steps,), by a solver."""
        return self.optimum(prices)[: self.steps]
