"""An LP built from named groups of columns and rows, whose solution is read by those names.

lp = NamedLp()
lp.add_columns("bought", lower=np.zeros(24), cost=tariff)
lp.add_rows("demand", {"bought": sp.eye_array(24)}, lower=demand)
simplex = lp.simplex()
bought, marginal = simplex.optimum()[lp.columns["bought"]], simplex.row_duals[lp.rows["demand"]]
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Mask
from bips.lp.highs import Branching, Simplex
from bips.lp.interior import Interior

Bound = Floats | float


def _extended(array: Floats, count: int, values: Bound) -> Floats:
    longer = np.empty(len(array) + count)
    longer[: len(array)], longer[len(array) :] = array, values
    return longer


class NamedLp:
    """Minimise `cost @ z` with `row_lower <= matrix() @ z <= row_upper` and `lower <= z <= upper`.

    `columns` and `rows` give each group's slice of those arrays. With `squares` on some groups it is a QP, whose
    objective also has `squares[group] @ z[group] ** 2`. `integer` marks the columns of some groups as whole numbers,
    which only `branching` heeds.
    """

    def __init__(self) -> None:
        self.columns: dict[str, slice] = {}
        self.rows: dict[str, slice] = {}
        self.cost = self.lower = self.upper = self.row_lower = self.row_upper = np.empty(0)
        self.squares: dict[str, Floats] = {}
        self.integer: dict[str, Mask] = {}
        self._terms: list[tuple[str, str, Any]] = []

    def add_columns(self, name: str, *, lower: Floats, upper: Bound = np.inf, cost: Bound = 0.0) -> None:
        """One column for each entry of `lower`."""
        first, count = len(self.cost), len(lower)
        self.columns[name] = slice(first, first + count)
        self.lower, self.upper = _extended(self.lower, count, lower), _extended(self.upper, count, upper)
        self.cost = _extended(self.cost, count, cost)

    def add_rows(
        self,
        name: str,
        terms: Mapping[str, Any],
        *,
        lower: Bound = -np.inf,
        upper: Bound = np.inf,
        equal: Bound | None = None,
    ) -> None:
        """Bound the sum, over the groups of columns in `terms`, of each one's matrix times its columns."""
        first, count = len(self.row_lower), next(iter(terms.values())).shape[0]
        self.rows[name] = slice(first, first + count)
        self.row_lower = _extended(self.row_lower, count, lower if equal is None else equal)
        self.row_upper = _extended(self.row_upper, count, upper if equal is None else equal)
        for columns, matrix in terms.items():
            self.add_term(name, columns, matrix)

    def add_term(self, rows: str, columns: str, matrix: Any) -> None:
        """Let a group of columns enter a group of rows that is there already."""
        if matrix.shape != (len(self.row_lower[self.rows[rows]]), len(self.cost[self.columns[columns]])):
            raise ValueError(f"the rows {rows} have a matrix of shape {matrix.shape} on the columns {columns}")
        self._terms.append((rows, columns, sp.coo_array(matrix) if isinstance(matrix, np.ndarray) else matrix))

    def matrix(self) -> sp.csc_array[np.float64]:
        rows, columns, values = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
        for row_group, column_group, matrix in self._terms:
            entries = matrix.tocoo(copy=False)
            rows.append(entries.row + self.rows[row_group].start)
            columns.append(entries.col + self.columns[column_group].start)
            values.append(entries.data)
        where = np.concatenate(rows), np.concatenate(columns)
        return sp.csc_array((np.concatenate(values), where), shape=(len(self.row_lower), len(self.cost)))

    def objective(self, **costs: Floats) -> Floats:
        """`cost`, with these groups' costs in place of theirs."""
        cost = self.cost.copy()
        for name, values in costs.items():
            cost[self.columns[name]] = values
        return cost

    @property
    def is_quadratic(self) -> bool:
        return any(values.any() for values in self.squares.values())

    def square(self) -> Floats:
        """Each column's."""
        square = np.zeros(len(self.cost))
        for name, values in self.squares.items():
            square[self.columns[name]] = values
        return square

    def solver(self) -> Simplex | Interior:
        if not self.is_quadratic:
            return self.simplex()
        return Interior(self.cost, self.square(), self.matrix(), self.row_lower, self.row_upper, self.lower, self.upper)

    @property
    def has_integers(self) -> bool:
        return any(mask.any() for mask in self.integer.values())

    def branching(self) -> Branching:
        if self.is_quadratic:
            raise ValueError("branching cannot take squares")
        integer = np.zeros(len(self.cost), bool)
        for name, mask in self.integer.items():
            integer[self.columns[name]] = mask
        return Branching(
            self.cost, self.matrix(), self.row_lower, self.row_upper, self.lower, self.upper, integer=integer
        )

    def simplex(self) -> Simplex:
        if self.is_quadratic:
            raise ValueError("the simplex method cannot take squares")
        return Simplex(self.cost, self.matrix(), self.row_lower, self.row_upper, self.lower, self.upper)
