"""A pool of one follower's responses. Its least cost an hour, the *value function*, is concave in the prices:

    value(prices) = the least over all responses of  prices @ the response's power + the response's own cost

So each response gives a row that bounds the value from above, and all rows together state it exactly.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from bips.basics.arrays import Floats
from bips.lp.highs import Simplex
from bips.lp.program import LinearProgram
from bips.lp.scip_milp import ScipMilp

_AT_ONCE = 5


class Responses:
    """For a primal without squares. The oracle's solver sees money in `money_unit`."""

    def __init__(self, lp: LinearProgram, money_unit: float = 1.0) -> None:
        self.lp, self._money_unit = lp, money_unit
        self._points, self._rows = np.empty((1, len(lp.lower))), np.empty((1, lp.steps + 1))  # With room to grow.
        self.largest_own_cost = 0.0  # In size, among the known responses.
        self._numbers: dict[bytes, int] = {}
        self._solver: Simplex | ScipMilp | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solver": None}

    def __len__(self) -> int:
        return len(self._numbers)

    def point(self, number: int) -> Floats:
        """All the primal's columns. Responses are numbered in the order in which they were found."""
        return np.asarray(self._points[number])

    def row(self, number: int) -> tuple[Floats, float]:
        """A response's power, and its own cost an hour."""
        return self._rows[number, :-1], float(self._rows[number, -1])

    def costs(self, prices: Floats) -> Floats:
        """Each known response's bill plus own cost."""
        return np.asarray(self._rows[: len(self)] @ np.append(prices, 1))

    def best(self, prices: Floats) -> int:
        """Ask the oracle for a best response."""
        self._solver = self._solver or _solver(self.lp)
        return self._add(self._solver.optimum(self.lp.cost(prices) / self._money_unit))

    def cheaper(self, prices: Floats, cost: float) -> list[int]:
        """A few responses that cost less than this, unless there is none. The pool is tried before the oracle."""
        costs = self.costs(prices)
        if len(known := np.flatnonzero(costs < cost)):
            return list(known[costs[known].argsort(kind="stable")[:_AT_ONCE]].tolist())
        power, own_cost = self.row(best := self.best(prices))
        return [best] if prices @ power + own_cost < cost else []

    def _add(self, point: Floats) -> int:
        key, number = (point.round(10) + 0.0).tobytes(), len(self)
        if key not in self._numbers:
            if number == len(self._points):
                self._points, self._rows = np.tile(self._points, (2, 1)), np.tile(self._rows, (2, 1))
            self._points[number], self._rows[number] = (
                point,
                np.append(point[: self.lp.steps], self.lp.own_value(point)),
            )
            self._numbers[key] = number
            self.largest_own_cost = max(self.largest_own_cost, abs(self.row(number)[1]))
        return self._numbers[key]


def _solver(lp: LinearProgram) -> Simplex | ScipMilp:
    if lp.integer is None or lp.is_hull:
        return lp.simplex()
    with suppress(ImportError):
        return ScipMilp(lp)
    return lp.solver()
