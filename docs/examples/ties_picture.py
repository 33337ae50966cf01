"""Draw both kinds of prices for a day, and the loads that follow from them.

python docs/examples/ties_picture.py docs/examples/day.json ties.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from decomposition import solve
from runners import read_day

day, random = read_day(sys.argv[1]), np.random.default_rng(0)
hours = np.arange(day.horizon.steps + 1) * day.horizon.step_hours
figure = Figure(figsize=(9, 5.5), layout="constrained")
columns = figure.subplots(2, 2, sharex=True, sharey="row").T

for (top, bottom), method, title in zip(columns, ["auto", "solver-free"], ["Optimal", "Solver-free"], strict=True):
    solution = solve(day, method)
    alone = day.best_responses(solution.prices + random.uniform(-2e-5, 2e-5, solution.prices.shape))
    for prosumer, prices, colour in zip(
        day.prosumers, solution.prices, ["#009E73", "#CC79A7", "#E69F00"], strict=False
    ):
        top.stairs(prices, hours, baseline=None, color=colour, label=prosumer.name)
    for schedules, name, style in (
        (solution.schedules, "planned", {"color": "#0072B2", "linewidth": 2.5}),
        (alone, "independent", {"color": "#D55E00"}),
    ):
        label = f"{name}, cost {day.cost(schedules):,.0f}"
        bottom.stairs(day.weights @ schedules, hours, baseline=None, label=label, **style)
    bottom.stairs(day.market.capacity_kw, hours, baseline=None, color="black", linestyle=":", label="capacity")
    top.set(title=f"{title} prices", ylabel="Price per kWh")
    bottom.set(xlabel="Hours from midnight", ylabel="Net import (kW)", xticks=range(0, 25, 6))
    bottom.legend(frameon=False, fontsize=8)
columns[0, 0].legend(frameon=False, fontsize=8)

figure.savefig(sys.argv[2], dpi=100)
print(f"wrote {sys.argv[2]}")
