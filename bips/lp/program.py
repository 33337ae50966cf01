"""A signature's primal LP, in sparse arrays with named rows and columns.

    minimise    prices @ z[:steps] + own_cost @ z / step_hours
    subject to  row_lower <= matrix @ z <= row_upper,   lower <= z <= upper

The first `steps` columns are the power in kW, import positive.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats
from bips.lp.highs import Simplex


@lru_cache(maxsize=256)
def indexed(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}[{index}]" for index in range(count))


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """A device's LP, `row_lower <= matrix @ z <= row_upper` and `lower <= z <= upper`. Build one with `from_pyomo`.

    The first `steps` columns are the power in kW. The device minimises its bill for those, plus `own_cost @ z`.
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

    @classmethod
    def from_pyomo(cls, model: Any, power: Any, own_cost: Any = None) -> LinearProgram:
        """Read a linear Pyomo model. `power` has a variable or a linear expression for each step, in order.

        `own_cost` is a linear expression: what the whole day costs the owner, in money, besides the bill.
        """
        from bips.lp.pyomo_import import read_model

        return cls(**read_model(model, power, own_cost))

    @property
    def own_rate(self) -> Floats:
        """The own cost in the objective's unit, money an hour."""
        return np.zeros(len(self.lower)) if self.own_cost is None else self.own_cost / self.step_hours

    def cost(self, prices: Floats, own_share: float = 1.0) -> Floats:
        """The objective over all columns, for prices of shape (steps,)."""
        cost = own_share * self.own_rate
        cost[: self.steps] += prices
        return cost

    def value(self, prices: Floats) -> float:
        """The objective's least value."""
        point = self.simplex(prices).optimum()
        return float(prices @ point[: self.steps] + self.own_rate @ point)

    def simplex(self, prices: Floats | None = None) -> Simplex:
        cost = np.zeros(len(self.lower)) if prices is None else self.cost(prices)
        lp = Simplex(cost, self.matrix, self.row_lower, self.row_upper, self.lower, self.upper)
        lp.tighten(1e-9)
        return lp

    def best_response(self, prices: Floats) -> Floats:
        """A cheapest schedule, of shape (steps,), by HiGHS."""
        return self.simplex(prices).optimum()[: self.steps]
