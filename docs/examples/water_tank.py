"""A water heater with a tank that cools slowly, and that must be warm enough whenever water is drawn.

bips check docs/examples/water_tank.py
"""

import pyomo.environ as pyo

from bips import Horizon, LinearProgram, Series, Signature


class WaterTank(Signature, type="water_tank"):
    power_kw: float
    draw_kw: Series  # The heat that leaves with the hot water: one number, or one a step.
    kwh_per_c: float = 0.23  # 200 litres.
    loss_per_hour: float = 0.005  # Of the difference to the room.
    room_c: float = 18
    temp_min_c: float = 50
    temp_max_c: float = 80
    temp_initial_c: float = 60

    def primal(self, horizon: Horizon) -> LinearProgram:
        steps, model, draw = range(horizon.steps), pyo.ConcreteModel(), horizon.series(self.draw_kw, "draw_kw")
        model.power = pyo.Var(steps, bounds=(0, self.power_kw))
        model.temperature = pyo.Var(steps)

        @model.Constraint(steps)
        def heat_balance(m: pyo.Block, t: int) -> object:
            before = m.temperature[t - 1] if t else self.temp_initial_c
            warming = (m.power[t] - draw[t]) / self.kwh_per_c - self.loss_per_hour * (before - self.room_c)
            return m.temperature[t] == before + horizon.step_hours * warming

        model.safe = pyo.Constraint(steps, rule=lambda m, t: (self.temp_min_c, m.temperature[t], self.temp_max_c))
        model.ready_for_tomorrow = pyo.Constraint(expr=model.temperature[steps[-1]] >= self.temp_initial_c)
        return LinearProgram.from_pyomo(model, power=model.power)


EXAMPLE = WaterTank(power_kw=2, draw_kw=0.3)
