"""Drive a `Manager` from outside: ask for prices, tell it what the meters read, and save it between days.

python docs/examples/own_meters.py
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bips import PV, Battery, Day, Device, FlexibleLoad, Market, Prosumer
from learning import Manager, Prior

HOURS = np.arange(24)
TRUE_WEIGHTS = {"north": [1, 3, 1], "south": [1, 0, 0], "east": [1, 2, 0]}  # The manager is never shown these.
random = np.random.default_rng(1)


def tomorrow() -> Day:
    """What is known a day ahead. The manager ignores the devices' weights."""
    sun = random.uniform(0.2, 0.8) * np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0)
    devices = [
        Device("load", FlexibleLoad(load_kw=0.5 + 0.8 * (HOURS >= 17), flexible=HOURS >= 15)),
        Device("pv", PV(production_kw=sun)),
        Device(
            "battery", Battery(charge_kw=2, discharge_kw=2, energy_min_kwh=0, energy_max_kwh=6, energy_initial_kwh=3)
        ),
    ]
    market = Market(
        spot=random.uniform(1, 2, 24),
        import_tariff=0.3,
        export_tariff=0.01,
        penalty=20,
        capacity_kw=4,
        price_min=0,
        price_max=4,
    )
    return Day(market, [Prosumer(name, outside_cost=60, devices=devices) for name in TRUE_WEIGHTS])


prior = Prior(signatures=["load", "pv", "battery"], mean=[1, 1.5, 0.5], sd=[0.3, 1.2, 0.4], choices=[["battery"]])
manager = Manager(list(TRUE_WEIGHTS), prior, learner="structured", noise_sd_kw=0.2)
with TemporaryDirectory() as folder:
    for _ in range(14):
        offer = manager.ask(tomorrow())
        manager.save(Path(folder, "manager.npz"))

        # A day passes. Here the homes do what the manager expects of each signature; yours have real meters.
        readings = np.einsum("nk,nkt->nt", list(TRUE_WEIGHTS.values()), offer.schedules)
        readings += random.normal(0, 0.2, readings.shape)
        readings[random.random(readings.shape) < 0.1] = np.nan

        manager = Manager.load(Path(folder, "manager.npz"))
        manager.tell(readings)

for name, learned in zip(TRUE_WEIGHTS, manager.belief.mean(), strict=True):
    print(f"{name:<6} learned {learned.round(2)}, true {TRUE_WEIGHTS[name]}")
