"""The smallest plug-in: a primal, and nothing else."""

import pyomo.environ as pyo

from bips import Horizon, LinearProgram, Signature


class Heater(Signature, type="heater"):
    power_kw: float
    daily_kwh: float

    def primal(self, horizon: Horizon) -> LinearProgram:
        lp = pyo.ConcreteModel()
        lp.kw = pyo.Var(range(horizon.steps), bounds=(0, self.power_kw))
        lp.enough = pyo.Constraint(expr=pyo.quicksum(lp.kw.values()) == self.daily_kwh / horizon.step_hours)
        return LinearProgram.from_pyomo(lp, power=lp.kw)
