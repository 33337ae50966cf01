"""The rules' and the objective's own variables. A solution does not hold them: they follow from all else, by an LP.

minimise  their cost   subject to  their bounds, and the rows in which they stand
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.errors import InputError
from bips.lp.named import NamedLp
from bips.problem.rulebook import Rulebook
from bips.problem.rules.community import VARIABLE


class Variables:
    """`day.leader.variables`. Each array has an entry for each variable. Costs are for the day.

    Attributes:
        column: Its place among the quantities.
        rule: Whose it is, among the rulebook's rules.
        charge: What the leader pays, and owes, for a unit of a rule's variable.
        aim: What a unit of an objective's variable adds to the objective.
        on_loads: Whether its rule's variables stand in rows on loads alone. The others depend on the prices.
    """

    def __init__(self, book: Rulebook) -> None:
        self._book, first = book, book.community.owed + 1
        self.names = [name for part in book.parts for name in part.variables]
        self.column = book.community.variables(len(self.names))
        self.rule: Indices = np.repeat(np.arange(len(book.parts)), [len(part.variables) for part in book.parts])
        bounds = [pair for part in book.parts for pair in part.variables.values()]
        self.lower, self.upper = np.array(bounds, dtype=float).reshape(-1, 2).T
        self.charge, self.aim = np.zeros((2, len(self.names)))
        self.on_loads: Mask = np.ones(len(self.names), bool)
        for number in np.unique(self.rule).tolist():
            part, costs = book.parts[number], self.aim if book.rules[number] is book.objective else self.charge
            costs[part.cost_column - first] = part.cost_value
            self.on_loads[self.rule == number] = book.on_loads[book.has_variables & (book.rule == number)].all()
            self._check(number)

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def matrix(self) -> Any:
        """Their coefficients, of shape (the rulebook's rows, variables)."""
        book = self._book
        used = book.quantity == VARIABLE
        where = book.row[used], book.column[used] - book.community.owed - 1
        return sp.csr_array((book.value[used], where), shape=(len(book.limit), len(self)))

    def _rows_of(self, chosen: Mask) -> Indices:
        return np.flatnonzero(self._book.has_variables & np.isin(self._book.rule, self.rule[chosen]))

    def _check(self, number: int) -> None:
        """Look for a direction in which one rule's cost falls without end. What is owed can always grow."""
        book, own = self._book, self.rule == number
        rows, whose = self._rows_of(own), book.title(number)
        if self.charge[own].any() and book.on_owed[rows].any():
            raise InputError(f"{whose}: its cost is owed, so it cannot depend on what is owed")
        lp, cost = NamedLp(), (self.charge + self.aim)[own]
        if not cost.any():
            return
        lower, upper = (np.where(np.isinf(bounds[own]), bounds[own], 0) for bounds in (self.lower, self.upper))
        lp.add_columns("variables", lower=lower, upper=upper)
        lp.add_columns("owed", lower=np.zeros(1))
        lp.add_rows("rules", {"variables": self.matrix[rows][:, own], "owed": book.on_owed[rows, None]}, upper=0)
        # As a row, and in the unit of its smallest term, the cost is not lost in a tolerance.
        unit, on_owed = np.abs(cost[cost != 0]).min(), np.array([[book.weights.paid + book.weights.owed]])
        lp.add_rows("cost", {"variables": cost[None] / unit, "owed": on_owed / unit}, equal=-1)
        if (direction := lp.simplex().solve()) is not None:
            name = self.names[np.flatnonzero(own)[(cost * direction[: len(cost)]).argmin()]]
            raise InputError(f"{whose}: its cost has no least value, for nothing limits {name}")

    @cached_property
    def is_charged(self) -> Mask:
        """The variables of the rules that have a cost. What is owed depends on them, and the others may on it."""
        return np.isin(self.rule, self.rule[self.charge != 0])

    def settle(self, quantities: Floats, chosen: Mask) -> None:
        """Write the cheapest values of these rules' variables. Where none keep the rows, they break them least."""
        if not chosen.any():
            return
        rows, lp = self._rows_of(chosen), NamedLp()
        quantities[self.column[chosen]] = 0
        room = -self._book.excess(quantities)[rows]
        cost = (self.charge + self.aim)[chosen]
        lp.add_columns("variables", lower=self.lower[chosen], upper=self.upper[chosen])
        lp.add_columns("excess", lower=np.zeros(len(rows)), cost=1)
        lp.add_rows(
            "rules", {"variables": self.matrix[rows][:, chosen], "excess": -sp.eye_array(len(rows))}, upper=room
        )
        simplex, excesses = lp.simplex(), np.arange(len(lp.cost), dtype=np.int32)[lp.columns["excess"]]
        simplex.tighten(1e-9)
        least_excess = simplex.optimum()[excesses]
        simplex.highs.changeColsBounds(len(rows), excesses, least_excess, least_excess)
        cheapest = simplex.optimum(lp.objective(variables=cost / (np.abs(cost).max() or 1)))
        quantities[self.column[chosen]] = cheapest[lp.columns["variables"]]

    def most_gained(self) -> Floats:
        """For each of the rulebook's rows, a size for what its variables' cost falls by as it is broken by one unit.

        A penalty in place of such a row must be well above this, or an LP would rather break it without end.
        """
        gained, entries = np.zeros(len(self._book.limit)), self.matrix.tocoo()
        cost_of_rule = np.bincount(self.rule, np.abs(self.charge + self.aim))
        np.maximum.at(gained, entries.row, cost_of_rule[self.rule[entries.col]] / np.abs(entries.data))
        return gained
