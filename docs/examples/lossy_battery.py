"""A battery that loses energy when it charges and when it discharges.

bips check docs/examples/lossy_battery.py
"""

import pyomo.environ as pyo
from pydantic import Field

from bips import Horizon, LinearProgram, Signature


class LossyBattery(Signature, type="lossy_battery"):
    """Ends the day where it began. As in any LP of it, at a negative price it charges and discharges at once."""

    power_kw: float = Field(ge=0)
    capacity_kwh: float = Field(ge=0)
    initial_kwh: float = Field(ge=0)
    efficiency: float = Field(default=0.95, gt=0, le=1)  # Each way.

    def primal(self, horizon: Horizon) -> LinearProgram:
        steps, model = range(horizon.steps), pyo.ConcreteModel()
        model.charge = pyo.Var(steps, bounds=(0, self.power_kw))
        model.discharge = pyo.Var(steps, bounds=(0, self.power_kw))
        model.energy = pyo.Var(steps, bounds=(0, self.capacity_kwh))

        @model.Constraint(steps)
        def balance(m: pyo.Block, t: int) -> object:
            stored = self.efficiency * m.charge[t] - m.discharge[t] / self.efficiency
            return m.energy[t] == (m.energy[t - 1] if t else self.initial_kwh) + horizon.step_hours * stored

        model.ends_as_it_began = pyo.Constraint(expr=model.energy[steps[-1]] == self.initial_kwh)
        return LinearProgram.from_pyomo(model, power=[model.charge[t] - model.discharge[t] for t in steps])


EXAMPLE = LossyBattery(power_kw=2.5, capacity_kwh=5, initial_kwh=2.5)
