"""With the schedules fixed, the rules are linear in the prices, and in the variables that depend on them:

matrix @ prices + on_variables @ those variables <= room
"""

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.lp.named import NamedLp


class PriceRules:
    """`group` gives each prosumer its price vector. The assets run as is best for these schedules."""

    def __init__(self, day: Day, schedules: Floats, group: Indices) -> None:
        book, self._leader = day.rulebook, day.leader
        quantities = day.quantities(np.zeros(book.community.price.shape), schedules)
        self.owed = float(quantities[book.community.owed])
        self.matrix, self.room = book.on_prices(quantities, group)
        variables = day.leader.variables
        self._free = free = np.flatnonzero(~variables.on_loads)
        if len(free):
            through_owed = sp.csr_array(book.on_owed[:, None]) @ sp.csr_array(variables.charge[None, free])
            self._on_variables = variables.matrix[:, free] + through_owed
            self.room = self.room + self._on_variables @ quantities[variables.column[free]]

    def add_to(self, lp: NamedLp, rows: Indices, unit: float = 1.0, cost_share: float = 1.0) -> None:
        """Add these rows, divided by `unit`, as `rules`; and any `variables`, at this share of the leader's cost."""
        lp.add_rows("rules", {"prices": self.matrix[rows] / unit}, upper=self.room[rows] / unit)
        if len(free := self._free):
            variables, cost = self._leader.variables, cost_share * self._leader.variable_costs(self._leader.cost)
            lp.add_columns("variables", lower=variables.lower[free], upper=variables.upper[free], cost=cost[free])
            lp.add_term("rules", "variables", self._on_variables[rows] / unit)
