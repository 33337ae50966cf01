"""Seeded random signatures and days, and the plug-in that most tests use."""

import json
from pathlib import Path

import numpy as np

from bips import (
    EV,
    PV,
    Battery,
    BudgetBalance,
    Day,
    Device,
    Feeder,
    FlexibleLoad,
    HeatPump,
    Horizon,
    InputError,
    Market,
    PriceBlocks,
    PriceRamp,
    Prosumer,
    SheddableLoad,
    Slice,
    Store,
    StoreSignature,
)
from bips.problem.rules import rule_types
from runners import load_plugins

TYPES = ["flexible_load", "pv", "battery", "ev", "heat_pump"]
EXAMPLES = Path(__file__).resolve().parents[1] / "docs" / "examples"
EXAMPLE_DAY = EXAMPLES / "day.json"
WATER_HEATER = Path(__file__).with_name("water_heater.py")


def example_day():
    return json.loads(EXAMPLE_DAY.read_text())


def plugin_type(path, name):
    from bips.signatures import signature_types

    load_plugins([path])
    return signature_types()[name]


def _draw(kind, random, steps):
    def some(low, high):
        return random.uniform(low, high, steps).round(2)

    if kind == "flexible_load":
        bounds = {"min_kw": 0.1, "max_kw": 2.5} if random.random() < 0.3 else {}
        return FlexibleLoad(load_kw=some(0.2, 2), flexible=random.random(steps) < 0.6, **bounds)
    if kind == "pv":
        return PV(production_kw=some(0, 1))
    if kind == "heat_pump":
        return HeatPump(
            outdoor_c=some(-5, 8) + random.choice([0, 0, 18]),
            power_kw=random.uniform(2, 6),
            cop=3,
            resistance_c_per_kw=random.uniform(3, 8),
            capacitance_kwh_per_c=random.uniform(3, 15),
            temp_min_c=random.choice([16.0, 19.0]),
            temp_max_c=22,
            temp_initial_c=20,
            temp_end_c=random.choice([19.0, 20.0]),
        )
    size = random.uniform(2, 12)
    store = {"charge_kw": random.uniform(1, 4), "discharge_kw": random.choice([0, 1.5, 3.0]), "energy_min_kwh": 0}
    store |= {"energy_max_kwh": size, "energy_initial_kwh": size * random.choice([0, 0.4, 1])}
    return Battery(**store) if kind == "battery" else EV(plugged_in=random.random(steps) < 0.7, driving_kw=0.4, **store)


class AnyStore(StoreSignature):
    """A store of up to four slices, with gains of either sign or none, and an end that is fixed, a range or free."""

    seed: int

    def store(self, horizon):
        random, steps, slices = np.random.default_rng(self.seed), horizon.steps, []
        for name in "abcd"[: random.integers(1, 5)]:
            room = random.uniform(0.5, 2, steps) * (random.random(steps) < 0.8)
            low = -room * (random.random() < 0.4)
            gain = random.choice([0, 1, 1, 0.8, -0.6]) * random.uniform(1, random.choice([1, 1.3]), steps)
            slices.append(Slice(name, low, low + room, gain, random.choice([0, 0.3, 1.1])))
        limits = {"lowest": -1, "highest": random.uniform(1, 4, steps)} if random.random() < 0.7 else {}
        end = [0.5, (0.2, 0.9), (0.3, None), None][random.integers(4)]
        return Store(horizon, slices, end=end, keep=random.choice([1, 1, 0.97]), drift=-0.02, **limits)


def _with_own_cost(kind, random, steps):
    if kind == "store":
        return AnyStore(seed=random.integers(2**31))
    if kind == "sheddable_load":
        return SheddableLoad(load_kw=random.uniform(0, 1, steps), shed_cost=random.uniform(0, 3), share=random.random())
    losses = {"charge_efficiency": random.choice([1, 0.9]), "discharge_efficiency": random.choice([1, 0.8])}
    losses |= {"wear_cost": random.choice([0, 0.2, 0.2])}
    plain = _draw(kind, random, steps)
    fields = {"flexible_load": {"shift_cost": 0.3}, "pv": {"curtailable": True}, "heat_pump": {}}.get(kind, losses)
    return type(plain)(**dict(plain) | fields)


def random_signature(kind, random, horizon, own_costs=False):
    while True:
        try:
            signature = (_with_own_cost if own_costs else _draw)(kind, random, horizon.steps)
            signature.primal(horizon)
        except InputError:
            continue
        return signature


def random_prices(random, steps):
    """Any prices, equal ones, few distinct ones or negative ones."""
    kinds = random.uniform(0, 3, steps), np.full(steps, 1.7), random.integers(-1, 3, steps), random.normal(size=steps)
    return kinds[random.integers(4)].astype(float)


def random_day(seed, prosumers=2, steps=4, tight=True, own_costs=False):
    """A tight day has a narrow band, outside costs that bind, and now and then a negative weight or a shared price."""
    random = np.random.default_rng(seed)
    horizon = Horizon(steps, float(random.choice([0.5, 1, 2])))
    spot = random.uniform(0.5, 2.2, steps)
    market = Market(
        spot=spot,
        import_tariff=0.3,
        export_tariff=0.05,
        penalty=3,
        capacity_kw=random.uniform(1, 2.5) * prosumers,
        price_min=spot * random.uniform(0.3, 0.9, steps) if tight else 0,
        price_max=1.5 * spot + 0.6 if tight else 12,
        recover_penalty=bool(random.random() < 0.5),
        count_own_costs=not own_costs or seed % 3 > 0,
    )
    group = "all" if tight and random.random() < 0.3 else None
    members = []
    for number in range(prosumers):
        devices = [Device("load", random_signature("flexible_load", random, horizon, own_costs))]
        for kind in random.choice(TYPES[1:] + ["sheddable_load", "store"] * own_costs, 2, replace=False):
            weight = random.choice([0, 0.5, 1, 1, -0.3 if tight else 2])
            devices.append(Device(str(kind), random_signature(kind, random, horizon, own_costs), weight))
        outside = steps * horizon.step_hours * (random.uniform(1.5, 4.5) if tight else 40)
        members.append(Prosumer(f"house_{number}", outside, devices, group))
    return Day(market, members, horizon.step_hours)


def random_rules(day, seed):
    """One or two rules, of which the limits on loads are near what the day's best responses to its spot prices draw."""
    random, steps, names = np.random.default_rng(seed), day.horizon.steps, day.structure.prosumers
    loads = day.loads(day.best_responses([day.market.spot] * len(names)))
    peak = max(loads[0].max(), 0.5)
    choices = [
        Feeder(name="soft", prosumers=names[:1], import_kw=0.6 * peak, export_kw=0.3, penalty=random.choice([0.5, 6])),
        Feeder(name="hard", prosumers=names[:1], import_kw=random.uniform(0.7, 1) * peak),
        PriceBlocks(starts=random.choice(steps, steps - 1, replace=False).tolist()),
        PriceRamp(limit=random.uniform(0.2, 0.8)),
        BudgetBalance(),
        plugin_rule(EXAMPLES / "fairness.py", "fair_savings")(spread=random.uniform(0.05, 0.3)),
    ]
    return [choices[at] for at in sorted({seed % 6, random.integers(6)})]


def plugin_rule(path, name):
    load_plugins([path])
    return rule_types()[name]
