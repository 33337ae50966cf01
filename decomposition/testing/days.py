"""Seeded days that have chosen features. They are small enough for an exact form, and some have no solution."""

from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import combinations

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

from bips import (
    PV,
    Appliance,
    Battery,
    BudgetBalance,
    Community,
    Day,
    DemandCharge,
    Device,
    Feeder,
    FlexibleLoad,
    Horizon,
    LinearProgram,
    Market,
    Menu,
    Objective,
    PriceMean,
    PriceRamp,
    Profit,
    Prosumer,
    Rows,
    Rule,
    Signature,
)
from bips.basics.arrays import Floats

_HEATER_KW, _HEATER_MEAN_KW = 1.0, 0.4


class Heater(Signature):
    """No store, and no derived M. It uses a fixed energy at any time of day."""

    def primal(self, horizon: Horizon) -> LinearProgram:
        model = pyo.ConcreteModel()
        model.power = pyo.Var(range(horizon.steps), bounds=(0, _HEATER_KW))
        model.energy = pyo.Constraint(expr=sum(model.power.values()) == _HEATER_MEAN_KW * horizon.steps)
        return LinearProgram.from_pyomo(model, power=model.power)


class HeaterWithM(Heater):
    def multiplier_bounds(self, horizon: Horizon, price_min: Floats, price_max: Floats) -> float:
        return float(price_max.max() - price_min.min())


class OnOff(Signature):
    """It has integer variables, and so no dual. It is on in two steps."""

    def primal(self, horizon: Horizon) -> LinearProgram:
        model = pyo.ConcreteModel()
        model.on = pyo.Var(range(horizon.steps), domain=pyo.Binary)
        model.twice = pyo.Constraint(expr=sum(model.on.values()) == 2)
        return LinearProgram.from_pyomo(model, power=[_HEATER_KW * on for on in model.on.values()])


class WorstBill(Objective):
    """The highest bill, which depends on the prices."""

    def rows(self, community: Community) -> Rows:
        row, worst = np.arange(len(community.prosumers)), community.variables(1)
        terms = [(row, community.bill, 1), (row, worst, -1)]
        return Rows([community.prosumers], terms, upper=0, variables={"worst": (-np.inf, np.inf)}, cost=[(worst, 1)])


class Emissions(Objective):
    """A weight on each step's net import, which does not."""

    def rows(self, community: Community) -> Rows:
        return Rows([[]], [], cost=[(community.net_import, np.linspace(2, 1, community.horizon.steps))])


def as_stores(day: Day) -> Day:
    """The same problem with each heater written as a built-in type, which any exact form takes."""
    heater = FlexibleLoad(load_kw=_HEATER_MEAN_KW, flexible=1, min_kw=0, max_kw=_HEATER_KW)

    each_step = np.eye(day.horizon.steps)
    pairs = [{"power_kw": _HEATER_KW * (one + other)} for one, other in combinations(each_step, 2)]

    def rewritten(device: Device) -> Device:
        if isinstance(device.signature, OnOff):
            return replace(device, signature=Menu.model_validate({"options": pairs}))
        return replace(device, signature=heater) if isinstance(device.signature, Heater) else device

    prosumers = [replace(own, devices=[rewritten(device) for device in own.devices]) for own in day.prosumers]
    return day.with_prosumers(prosumers)


def _market(random: Generator, prosumers: int, steps: int, narrow: bool) -> Market:
    spot = random.uniform(0.5, 2.2, steps)
    return Market(
        spot=spot,
        import_tariff=0.3,
        export_tariff=0.05,
        penalty=random.choice([0, 1.5]).item(),
        capacity_kw=random.uniform(1, 2) * prosumers,
        price_min=spot * random.uniform(0.6, 1, steps) if narrow else 0,
        price_max=1.3 * spot + 0.8 if narrow else 12,
        recover_penalty=bool(random.random() < 0.5),
        count_own_costs=bool(random.random() < 0.7),
    )


def _devices(random: Generator, steps: int, features: Collection[str]) -> list[Device]:
    has_own_costs, size_kwh = "own_costs" in features, random.uniform(1, 4)
    load = FlexibleLoad(load_kw=random.uniform(0.5, 2.5, steps).tolist(), flexible=1, shift_cost=0.2 * has_own_costs)
    squares = random.choice([0, 0.05, 0.4], 2, replace=False).tolist() if "quadratic" in features else [0, 0]
    load = load.model_copy(update={"quadratic_cost": squares[0]})
    battery = Battery(
        charge_kw=1,
        discharge_kw=1,
        energy_min_kwh=0,
        energy_max_kwh=size_kwh,
        energy_initial_kwh=size_kwh / 2,
        wear_cost=0.1 * has_own_costs,
        quadratic_cost=squares[1],
    )
    return [
        Device("load", load),
        Device("pv", PV(production_kw=random.uniform(0, 0.8, steps).tolist()), random.choice([0, 1]).item()),
        Device("battery", battery, -0.3 if "negative_weights" in features else random.uniform(0.3, 1)),
    ]


def _feeder(day: Day, share: float, penalty: float | None) -> Feeder:
    """On the first prosumer, at this share of its peak under spot prices."""
    loads = day.loads(day.best_responses(np.tile(day.market.spot, (len(day.structure.prosumers), 1))))
    return Feeder(prosumers=day.structure.prosumers[:1], import_kw=share * loads[0].max(), penalty=penalty)


_RULES: dict[str, Callable[[Day, Generator], Rule]] = {
    "soft_limits": lambda day, random: _feeder(day, random.uniform(0.3, 0.7), random.choice([0.3, 10]).item()),
    "hard_limits": lambda day, random: _feeder(day, random.uniform(0.6, 1), None),
    "price_rules": lambda day, random: PriceRamp(limit=random.uniform(0.3, 1)),
    "other_rules": lambda day, random: BudgetBalance(),
    "rule_variables": lambda day, random: DemandCharge(price=random.uniform(0.1, 2)),
}
_FURTHER_DEVICES = {
    "non_stores": HeaterWithM(),
    "no_derived_m": Heater(),
    "not_convex": Appliance(profile_kw=(1.5, 0.5), starts=(0, 1)),
    "no_linear_dual": OnOff(),
}
# The features that a day can have, each with those that come with it. A heater without an M is no store either.
_OTHERS = ("no_outside_cost", "assets", "other_objectives", "quadratic")
NEEDS = {
    name: {name} for name in ("price_groups", "negative_weights", "own_costs", *_FURTHER_DEVICES, *_RULES, *_OTHERS)
}
NEEDS["no_derived_m"].add("non_stores")
NEEDS["not_convex"].add("non_stores")
NEEDS["no_linear_dual"] |= {"not_convex", "non_stores", "no_derived_m"}
NEEDS["quadratic"].add("own_costs")


def example_day(features: Collection[str], random: Generator, narrow: bool, prosumers: int = 2, steps: int = 4) -> Day:
    """A day with these features and no other. A `narrow` band comes with outside costs that bind."""
    market, hours = _market(random, prosumers, steps, narrow), random.choice([0.5, 1, 2]).item()
    group = "all" if "price_groups" in features else None
    further = [Device(name, signature) for name, signature in _FURTHER_DEVICES.items() if name in features]
    members = [
        Prosumer(f"house_{number + 1}", 0, _devices(random, steps, features) + (further if number == 0 else []), group)
        for number in range(prosumers)
    ]
    day, retail = Day(market, members, hours), np.tile(market.buy, (prosumers, 1))
    schedules = day.best_responses(retail)
    at_retail = day.bills(retail, schedules) + day.own_costs(schedules)
    outside_costs = at_retail * (random.uniform(0.9, 1.6, prosumers) if narrow else 5)
    members = [replace(own, outside_cost=cost) for own, cost in zip(members, outside_costs.tolist(), strict=True)]
    if "no_outside_cost" in features:
        members[-1] = replace(members[-1], outside_cost=None)
    rules = [rule(day, random) for name, rule in _RULES.items() if name in features]
    assets = [replace(_devices(random, steps, features)[-1], weight=1.5)] if "assets" in features else []
    objective = None
    if "other_objectives" in features:
        objectives = [WorstBill(), Emissions()] + ([] if "other_rules" in features else [Profit(), Profit()])
        objective = objectives[random.integers(len(objectives))]
        rules += [PriceMean(limit=1.2 * market.buy.mean())] * ("price_rules" in features)
    return Day(market, members, hours, rules, objective=objective, assets=assets)
