"""A new objective: the least peak import, with what the leader pays as a tie-break.

bips price docs/examples/peak_day.json --plugin docs/examples/least_peak.py
"""

import pyomo.environ as pyo
from pydantic import NonNegativeFloat

from bips import Community, Objective, Rows


class LeastPeak(Objective, type="least_peak"):
    kw_for_money: NonNegativeFloat = 0.001  # The kW of peak that one unit of money is worth.

    def rows(self, community: Community) -> Rows:
        model = community.model()
        model.peak = pyo.Var()
        model.above = pyo.Constraint(model.steps, rule={t: model.peak >= model.net_import[t] for t in model.steps})
        return Rows.from_pyomo(model, cost=model.peak + self.kw_for_money * model.paid)
