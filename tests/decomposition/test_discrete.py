"""Followers with whole choices: against the referee, the published tolls, and plain enumeration."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from bips import (
    Appliance,
    Battery,
    Day,
    DemandCharge,
    Device,
    FlexibleLoad,
    LinearProgram,
    Market,
    Menu,
    Profit,
    Prosumer,
    Signature,
)
from bips.basics.deadline import Deadline
from bips.basics.errors import InputError, Refused
from decomposition import Incumbent, cost_if_independent, relax, solve
from decomposition.column_generation import kicks
from decomposition.column_generation.passes import ColumnGeneration
from decomposition.relaxation import settling
from decomposition.testing.days import OnOff
from runners import read_day
from tests.published import published_day, published_optima
from tests.shared import INSTANCES, known, needs_shared, referee_faults

STEPS = 3
ON_TWICE = [(np.array(on, float), 0.0) for on in ((1, 1, 0), (1, 0, 1), (0, 1, 1))]


def tiny_day(seed):
    """Two homes with equal menus of unequal weights; in some, an on/off type or an asset too. And their options."""
    random = np.random.default_rng(seed)
    spot, hours = random.uniform(0.5, 2, STEPS), random.choice([0.5, 1])
    band = {"price_min": spot * random.uniform(0.5, 1, STEPS), "price_max": spot + random.uniform(0.6, 2.5)}
    market = Market(spot=spot, import_tariff=0.2, export_tariff=0, penalty=1, capacity_kw=2.5, **band)
    options = [(random.choice([0, 0, 1, 2.5], STEPS), random.choice([0, 0.3])) for _ in range(3)]
    menu = Menu(options=[{"power_kw": power, "own_cost": cost} for power, cost in options])
    homes = [[(menu, weight, options)] for weight in (1, random.choice([1, 0.6, -0.4]))]
    homes[0] += [(OnOff(), 1.5, ON_TWICE)] * (seed % 3 == 0)
    group = "all" if random.random() < 0.5 else None
    prosumers = [
        Prosumer(
            f"home {n}",
            hours * random.uniform(3, 14),
            [Device(f"{at}", *own[:2]) for at, own in enumerate(home)],
            group,
        )
        for n, home in enumerate(homes)
    ]
    leader = {"objective": Profit() if seed % 2 else None, "assets": [Device("own", menu)] * (seed % 4 == 1)}
    day = Day(market, prosumers, hours, [DemandCharge(price=0.3)], **leader)
    return day, [(n, weight, own) for n, home in enumerate(homes) for _, weight, own in home], options


def by_enumeration(day, devices, options):
    """For each combination of choices, one LP finds the best prices under which they are best responses."""
    market, hours, best = day.market, day.horizon.step_hours, math.inf
    on_prices = np.eye(2 * STEPS).reshape(2, STEPS, -1)[day.structure.group]
    of_asset = options if day.assets else [(np.zeros(STEPS), 0)]
    for (net, paid), *chosen in itertools.product(of_asset, *(own for _, _, own in devices)):
        rows, limits, bills, own_costs = [], [], np.zeros((2, 2 * STEPS)), np.zeros(2)
        for (home, weight, own), (power, cost) in zip(devices, chosen, strict=True):
            rows += [hours * (power - other) @ on_prices[home] for other, _ in own]
            limits += [other_cost - cost for _, other_cost in own]
            bills[home] += weight * hours * power @ on_prices[home]
            own_costs[home] += weight * cost
            net = net + weight * power
        paid += hours * (np.maximum(market.buy * net, market.sell * net) + np.maximum(net - 2.5, 0)).sum()
        paid += 0.3 * max(net.max(), 0)
        rows, limits = [*rows, *bills], [*limits, *(day.structure.outside_costs - own_costs)]
        band = np.tile([market.price_min, market.price_max], 2).T
        most = linprog(-bills.sum(axis=0), rows, limits, bounds=band)
        if most.success and day.objective == Profit():
            best = min(best, paid + most.fun)
        elif most.success and -most.fun >= paid:
            best = min(best, paid + own_costs.sum())
    return best


@pytest.mark.parametrize("seed", range(12))
def test_each_method_against_enumeration(seed):
    day, devices, options = tiny_day(seed)
    optimum, exact = by_enumeration(day, devices, options), ("auto", "big-m", "sos1", "value-function")
    for method in *exact, "dispatch", "column-generation:passes=2":
        try:
            found = solve(day, method)
        except Refused:
            assert seed % 3 == 0 and method not in ("auto", "dispatch")
            continue
        assert found.lower_bound <= optimum + 1e-5 and (found.status != "infeasible" or optimum == math.inf)
        assert found.cost is None or found.cost >= optimum - 1e-5
        assert method not in exact or found.status in ("optimal", "infeasible"), (method, found)


@needs_shared
@pytest.mark.parametrize("name", [f"appliances_0{number}" for number in range(1, 5)])
def test_auto_proves_the_reference_days(name):
    day, optimum = read_day(INSTANCES / f"{name}.json"), known(name)[1]
    found = solve(day)
    if optimum is None:
        assert found.status == "infeasible"
    else:
        assert (found.status, found.cost) == ("optimal", pytest.approx(optimum)) and referee_faults(day, found) == []


@needs_shared
def test_whole_choices_meet_the_bound_on_a_real_day():
    found = solve(read_day(INSTANCES / "appliances_winter_25.json"), "dispatch")
    assert (found.status, found.cost) == ("optimal", pytest.approx(known("appliances_winter_25")[1]))


def washers(weights):
    tariffs = {"import_tariff": 0, "export_tariff": 0, "penalty": 9, "capacity_kw": sum(weights) / 3 + 0.3}
    market = Market(spot=[1, 1, 1], price_min=0, price_max=20, **tariffs)
    washer = Appliance(profile_kw=[1], starts=[0, 1, 2])
    return Day(
        market, [Prosumer(f"home {at}", 30, [Device("washer", washer, weight)]) for at, weight in enumerate(weights)]
    )


@pytest.mark.parametrize("left_open", [150, 6])
def test_equal_appliances_of_unequal_weights_share_the_steps_as_whole_runs(left_open, monkeypatch):
    monkeypatch.setattr(settling, "_MENUS_LEFT_OPEN", left_open)
    day = washers(np.linspace(0.5, 1.5, 20).tolist())
    relaxed, found = relax(day), solve(day, "dispatch")
    assert set(relaxed.schedules.round(9).ravel()) == {0, 1}
    assert (found.status, found.cost) == ("optimal", pytest.approx(20))


def test_solver_free_steers_appliances_apart_with_a_true_margin():
    day = washers([1] * 6)
    found = solve(day, "solver-free:moves=2000")
    assert found.cost == pytest.approx(6) == cost_if_independent(day, found)
    assert found.margin == pytest.approx(np.diff(np.sort(found.prices))[:, 0].min() / 2)


def test_column_generation_mixes_a_stores_ties_and_never_an_appliances():
    day = washers([1, 1, 1.4])
    load = Device("load", FlexibleLoad(load_kw=0.3, flexible=1, min_kw=0, max_kw=0.9))
    day = day.with_prosumers([Prosumer(home.name, 30, [*home.devices, load], "all") for home in day.prosumers])
    incumbent = Incumbent(day)
    ColumnGeneration(incumbent, most_passes=2).run()
    assert incumbent.bound - 1e-6 <= solve(day, "big-m").cost <= incumbent.cost + 1e-6 < math.inf


@needs_shared
def test_kicks_come_near_a_published_optimum_and_never_above_it(monkeypatch):
    monkeypatch.setattr(kicks, "_IDLE_KICKS", 15)
    monkeypatch.setattr(kicks, "_gains", lambda cost, before: False)
    monkeypatch.setattr(kicks, "_IDLE_CHAINS", 2)
    incumbent, optimum = Incumbent(published_day("tolls/g35-02.json")), published_optima()["tolls/g35-02.json"]
    columns = ColumnGeneration(incumbent)
    columns.run_pass()
    first = -incumbent.cost
    columns.kick(Deadline(math.inf))
    assert first < 0.97 * optimum < -incumbent.cost <= 1.0001 * optimum


class Batches(Signature):
    """It draws 3 kWh for each batch, and the number of batches has these bounds."""

    least: float
    most: float

    def primal(self, horizon):
        model = pyo.ConcreteModel()
        model.batches = pyo.Var(domain=pyo.Integers, bounds=(self.least, self.most))
        model.power = pyo.Var(range(STEPS), bounds=(0, 2))
        model.energy = pyo.Constraint(expr=sum(model.power.values()) == 3 * model.batches)
        return LinearProgram.from_pyomo(model, model.power)


def test_an_integer_variables_bounds_need_not_be_whole():
    tariffs = {"import_tariff": 0.2, "export_tariff": 0, "penalty": 1, "capacity_kw": 5}
    market = Market(spot=[1, 1.5, 2], price_min=0.5, price_max=3, **tariffs)

    def day(least, most):
        return Day(market, [Prosumer("ann", 20, [Device("mill", Batches(least=least, most=most))])], objective=Profit())

    found = solve(day(0.5, 1.5), "value-function")
    assert (found.status, found.cost) == ("optimal", pytest.approx(2 * 1.2 + 1.7 - 3 * 3))
    with pytest.raises(InputError, match="infeasible: batches"):
        solve(day(0.25, 0.75))


def test_a_discrete_asset_leaves_another_assets_squares_exact():
    tariffs = {"import_tariff": 0.2, "export_tariff": 0, "penalty": 1, "capacity_kw": 5}
    market = Market(spot=[1, 1.5, 2], price_min=0.5, price_max=3, **tariffs)
    washer = Device("washer", Appliance(profile_kw=[1], starts=[0, 1]))
    energy = {"energy_min_kwh": 0, "energy_max_kwh": 4, "energy_initial_kwh": 2}
    battery = Device("battery", Battery(charge_kw=2, discharge_kw=2, quadratic_cost=0.3, **energy))
    day = Day(market, [Prosumer("ann", 20, [washer])], assets=[washer, battery])
    found = solve(day, "dispatch")
    assert (found.status, found.cost) == ("optimal", pytest.approx(solve(day, "sos1").cost, rel=1e-5))
