"""A charge on the day's highest import: price * peak, where peak >= 0 and peak >= the net import in each step."""

import numpy as np

from bips.basics.fields import NonNegative
from bips.problem.rules.base import Rule
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows


class DemandCharge(Rule, type="demand_charge"):
    """The leader pays, and owes, `price` for each kW of the day's highest import."""

    price: NonNegative

    def rows(self, community: Community) -> Rows:
        steps, peak = range(community.horizon.steps), community.variables(1)
        terms = [(steps, community.net_import, 1), (steps, peak, -1)]
        return Rows([steps], terms, upper=0, variables={"peak_kw": (0, np.inf)}, cost=[(peak, self.price)])
