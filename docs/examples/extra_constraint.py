"""Add a constraint to the assembled model: no price may jump by more than 0.3 from one step to the next.

python docs/examples/extra_constraint.py
"""

from pathlib import Path

import pyomo.environ as pyo

from bips import assemble, solve_model, verify
from runners import read_day

day = read_day(Path(__file__).with_name("day.json"))
model = assemble(day, "big-m")
free = solve_model(model)

model.smooth = pyo.Constraint(
    model.prosumers,
    range(1, day.horizon.steps),
    rule=lambda m, name, t: (-0.3, m.price[name, t] - m.price[name, t - 1], 0.3),
)
smooth = solve_model(model)

print(f"any prices:    {free.status}, cost {free.cost:.4f}")
print(f"smooth prices: {smooth.status}, cost {smooth.cost:.4f}, faults {verify(day, smooth)}")
