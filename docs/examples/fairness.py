"""A new rule: nobody saves a much larger share of their outside cost than anybody else.

bips price docs/examples/fair_day.json --plugin docs/examples/fairness.py
"""

from itertools import permutations

import pyomo.environ as pyo
from pydantic import NonNegativeFloat

from bips import Community, Rows, Rule


class FairSavings(Rule, type="fair_savings"):
    spread: NonNegativeFloat = 0.1  # The most by which two prosumers' shares may differ.

    def rows(self, community: Community) -> Rows:
        model = community.model()
        outside = dict(zip(community.prosumers, community.outside_costs.tolist(), strict=True))
        spent = {name: (model.bill[name] + model.own_cost[name]) / outside[name] for name in outside}
        pairs = {(one, other): spent[one] - spent[other] <= self.spread for one, other in permutations(outside, 2)}
        model.fair = pyo.Constraint(list(pairs), rule=pairs)
        return Rows.from_pyomo(model)
