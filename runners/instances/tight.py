"""Small days with a band so narrow that the high-point relaxation is seldom tight: no prices support its optimum.

Each is built around planted prices within the band. A prosumer's outside cost is a little above its bill at those
prices, so individual rationality is nearly binding and still allows a solution, however many prosumers there are.
"""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from bips import PV, Battery, Day, Device, FlexibleLoad, HeatPump, Market, Prosumer

_BATTERY = Battery(charge_kw=2, discharge_kw=2, energy_min_kwh=0, energy_max_kwh=4, energy_initial_kwh=2)


def _market(random: Generator, prosumers: int, steps: int) -> Market:
    # Evenly spread levels, so that the bands of the cheapest and the dearest step never meet.
    spot = (random.permutation(np.linspace(0.6, 2.4, steps)) + random.uniform(-0.1, 0.1, steps)).round(2)
    return Market(
        spot=spot,
        import_tariff=0.3,
        export_tariff=0.05,
        penalty=3,
        capacity_kw=round(prosumers * random.uniform(1.8, 2.4), 2),
        price_min=(spot * random.uniform(0.75, 1, steps)).round(2),
        price_max=(spot + random.uniform(0.5, 0.9, steps)).round(2),
    )


def _devices(random: Generator, steps: int, heated: bool) -> list[Device]:
    def series(low: float, high: float) -> list[float]:
        return list(random.uniform(low, high, steps).round(2).tolist())

    load = FlexibleLoad(load_kw=series(0.4, 2.6), flexible=[0 < step < steps - 1 for step in range(steps)])
    heat_pump = HeatPump(
        outdoor_c=series(-4, 8),
        power_kw=3,
        cop=3,
        resistance_c_per_kw=5,
        capacitance_kwh_per_c=4,
        temp_min_c=18,
        temp_max_c=22,
        temp_initial_c=20,
        temp_end_c=20,
    )
    return [
        Device("load", load),
        Device("pv", PV(production_kw=series(0, 0.6)), float(random.integers(2))),
        Device("battery", _BATTERY, float(random.choice([-0.3, 0.5, 1, 1]))),  # A belief's sample may be negative.
        Device("heat_pump", heat_pump, float(heated)),
    ]


def tight(random: Generator, prosumers: int, steps: int = 6) -> Day:
    """Narrow bands and outside costs near the bills. One day in four has one price for everybody."""
    market, group = _market(random, prosumers, steps), "all" if random.random() < 0.25 else None
    planted = market.buy + random.uniform(0.3, 1, steps) * (market.price_max - market.buy)
    members, allowances = [], []
    for number in range(1, prosumers + 1):
        members.append(Prosumer(f"house_{number}", 0, _devices(random, steps, heated=number % 2 == 0), group))
        allowances.append(random.uniform(0.005, 0.05) * steps)

    day, prices = Day(market, members, 1), np.tile(planted, (prosumers, 1))
    schedules = day.best_responses(prices)
    bills = day.bills(prices, schedules)
    if bills.sum() < day.owed(schedules):  # The planted prices do not pay for the penalty.
        market = replace(market, recover_penalty=False)
    outside_costs = (bills + allowances).round(2).tolist()
    return Day(market, [replace(own, outside_cost=cost) for own, cost in zip(members, outside_costs, strict=True)], 1)
