"""A heated building whose owner minds the cold, in Pyomo. It has two states, air and walls, so it is no store.

bips check docs/examples/building.py
"""

import pyomo.environ as pyo

from bips import Horizon, LinearProgram, Series, Signature


class Building(Signature, type="building"):
    """Each degree below `comfort_c` costs `discomfort_cost` an hour."""

    outdoor_c: Series
    power_kw: float = 3
    cop: float = 3.5
    comfort_c: float = 21
    discomfort_cost: float = 0.4
    air_kwh_per_c: float = 2
    walls_kwh_per_c: float = 20
    air_to_walls_kw_per_c: float = 1
    walls_to_outdoors_kw_per_c: float = 0.2

    def primal(self, horizon: Horizon) -> LinearProgram:
        steps, hours, model = range(horizon.steps), horizon.step_hours, pyo.ConcreteModel()
        outdoor = horizon.series(self.outdoor_c, "outdoor_c")
        model.power = pyo.Var(steps, bounds=(0, self.power_kw))
        model.air, model.walls = pyo.Var(steps), pyo.Var(steps)
        model.too_cold = pyo.Var(steps, bounds=(0, 50))
        model.heat = pyo.ConstraintList()
        air = walls = self.comfort_c
        for t in steps:  # Flows follow the temperatures at the step's end, which is stable at any step length.
            inner = self.air_to_walls_kw_per_c * (model.air[t] - model.walls[t])
            outer = self.walls_to_outdoors_kw_per_c * (model.walls[t] - outdoor[t])
            model.heat.add(self.air_kwh_per_c * (model.air[t] - air) == hours * (self.cop * model.power[t] - inner))
            model.heat.add(self.walls_kwh_per_c * (model.walls[t] - walls) == hours * (inner - outer))
            air, walls = model.air[t], model.walls[t]
        model.felt = pyo.Constraint(steps, rule=lambda m, t: m.too_cold[t] >= self.comfort_c - m.air[t])
        discomfort = hours * self.discomfort_cost * sum(model.too_cold.values())
        return LinearProgram.from_pyomo(model, power=model.power, own_cost=discomfort)


EXAMPLE = Building(outdoor_c=2)
