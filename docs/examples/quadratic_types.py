"""Two types with a quadratic own cost: a store, and one in Pyomo whose squares join two steps.

bips check docs/examples/quadratic_types.py --trials 8
"""

import pyomo.environ as pyo

from bips import Horizon, LinearProgram, Signature, Slice, Store, StoreSignature


class Freezer(StoreSignature, type="freezer"):
    """It is best at -18 °C. Each squared degree away from that costs `spoiling_cost` an hour."""

    power_kw: float = 0.15
    spoiling_cost: float = 0.002

    def store(self, horizon: Horizon) -> Store:
        return Store(
            horizon,
            [Slice("cooling", max_kw=self.power_kw, gain=-10)],
            state="temperature",
            start=-18,
            drift=0.4 * horizon.step_hours,
            lowest=-26,
            highest=-14,
            state_cost=self.spoiling_cost,
            preferred_state=-18,
        )


class Kiln(Signature, type="kiln"):
    """It needs `energy_kwh` a day. Each squared kW an hour by which its power changes costs `ramp_cost` an hour."""

    power_kw: float = 4
    energy_kwh: float = 30
    ramp_cost: float = 0.05

    def primal(self, horizon: Horizon) -> LinearProgram:
        steps, hours, model = range(horizon.steps), horizon.step_hours, pyo.ConcreteModel()
        model.power = pyo.Var(steps, bounds=(0, self.power_kw))
        model.fired = pyo.Constraint(expr=hours * sum(model.power.values()) == self.energy_kwh)
        ramps = [(model.power[t] - model.power[t - 1]) / hours for t in steps[1:]]
        wear = hours * self.ramp_cost * sum(ramp**2 for ramp in ramps)
        return LinearProgram.from_pyomo(model, power=model.power, own_cost=wear)
