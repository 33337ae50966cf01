"""A room heater that is either off or at full power, and that each start wears a little.

bips check docs/examples/on_off_heater.py --trials 8
"""

import pyomo.environ as pyo

from bips import Horizon, LinearProgram, Signature


class OnOffHeater(Signature, type="on_off_heater"):
    power_kw: float
    energy_kwh: float  # The least heat that the day needs.
    longest_pause_hours: float = 8
    start_cost: float = 0.05

    def primal(self, horizon: Horizon) -> LinearProgram:
        steps, model = range(horizon.steps), pyo.ConcreteModel()
        model.on = pyo.Var(steps, domain=pyo.Binary)
        model.starts = pyo.Var(steps, bounds=(0, 1))  # Its cost holds it at 0 or 1.
        model.started = pyo.Constraint(steps, rule=lambda m, t: m.starts[t] >= m.on[t] - (m.on[t - 1] if t else 0))

        power = [self.power_kw * on for on in model.on.values()]
        model.warm_enough = pyo.Constraint(expr=horizon.step_hours * sum(power) >= self.energy_kwh)

        window = int(self.longest_pause_hours / horizon.step_hours) + 1
        model.short_pause = pyo.Constraint(
            range(max(horizon.steps - window + 1, 0)), rule=lambda m, t: sum(m.on[t + k] for k in range(window)) >= 1
        )
        return LinearProgram.from_pyomo(model, power=power, own_cost=self.start_cost * sum(model.starts.values()))


EXAMPLE = OnOffHeater(power_kw=2, energy_kwh=9)
