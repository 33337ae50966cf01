"""Days with quadratic followers: against the referee, the central QP, and a search over a grid of prices."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from bips import (
    Battery,
    Day,
    DemandCharge,
    Device,
    Feeder,
    FlexibleLoad,
    InputError,
    LinearProgram,
    Market,
    PriceMean,
    Profit,
    Prosumer,
    Signature,
    assemble,
    day_to_dict,
    register_form,
    verify,
)
from bips.basics.deadline import Deadline
from decomposition import Blocks, NoDispatch, recover_prices, relax, solve
from decomposition.relaxation.newton import by_newton
from decomposition.relaxation.relax import relax_within
from decomposition.testing.days import example_day
from runners import read_day
from tests.shared import INSTANCES, known, needs_shared, referee, referee_faults


class Ramping(Signature):
    """It uses 1 kW on average, and dislikes a change of power. That cost has cross terms."""

    dislike: float = 0.3

    def primal(self, horizon):
        model, steps = pyo.ConcreteModel(), range(horizon.steps)
        model.power = pyo.Var(steps, bounds=(0, 2))
        model.energy = pyo.Constraint(expr=sum(model.power.values()) == horizon.steps)
        ramps = sum((model.power[t] - model.power[t - 1]) ** 2 for t in steps[1:])
        return LinearProgram.from_pyomo(model, power=model.power, own_cost=self.dislike * ramps)


@needs_shared
@pytest.mark.parametrize("name", ["quadratic_winter_25", "quadratic_summer_25"])
def test_dispatch_proves_a_real_day_with_prices_that_need_no_cooperation(name):
    day, optimum = read_day(INSTANCES / f"{name}.json"), known(name)[1]
    found = solve(day, "dispatch")
    assert (found.status, found.cost) == ("optimal", pytest.approx(optimum))
    if "winter" in name:  # The referee takes some seconds.
        assert referee().cost_if_independent(day_to_dict(day), found.prices, trials=1) <= 1.005 * optimum


@needs_shared
@pytest.mark.parametrize("name", [f"quadratic_0{number}" for number in range(1, 6)])
def test_auto_proves_the_reference_days(name):
    day, optimum = read_day(INSTANCES / f"{name}.json"), known(name)[1]
    found = solve(day)
    if optimum is None:
        assert found.status == "infeasible"
    else:
        assert (found.status, found.cost) == ("optimal", pytest.approx(optimum, abs=2e-5))
        assert referee_faults(day, found) == []


@needs_shared
def test_one_pass_and_its_descent_beat_the_best_known_cost_in_a_corridor():
    found = solve(read_day(INSTANCES / "corridor_quadratic_winter_25.json"), "auto:passes=1")
    assert found.status == "feasible" and found.cost < 14461.79


@pytest.mark.parametrize("seed", range(8))
def test_newtons_method_agrees_with_the_central_qp(seed):
    random = np.random.default_rng(seed)
    others = ["own_costs", "assets", "rule_variables", "soft_limits", "hard_limits", "non_stores"]
    day = example_day({"quadratic", *random.choice(others, 3)}, random, narrow=False, prosumers=5, steps=6)
    try:
        central = relax_within(day, Deadline(60), "one LP")
    except NoDispatch:
        assert by_newton(day, Blocks(day), Deadline(60)) is None
        return
    schedules = by_newton(day, blocks := Blocks(day), Deadline(60))[0][blocks.block_of]
    assert day.cost(schedules) == pytest.approx(central.bound, rel=1e-7) == day.cost(central.schedules)


def retailer(*signatures):
    tariffs = {"import_tariff": 0.1, "export_tariff": 0, "penalty": 2, "capacity_kw": 2.2}
    market = Market(spot=[1, 1.6], price_min=1, price_max=3, **tariffs)
    home = Prosumer("home", None, [Device(f"device {at}", own) for at, own in enumerate(signatures)])
    return Day(market, [home], 0.5, [PriceMean(limit=2)], objective=Profit())


@pytest.mark.parametrize("method", ["auto", "sos1", "strong-duality", "column-generation:passes=2"])
def test_a_users_type_beside_a_store_against_a_grid_of_prices(method):
    day = retailer(Ramping(), FlexibleLoad(load_kw=[0.5, 2], flexible=1, quadratic_cost=0.2))
    grid = [np.array([[first, 4 - first]]) for first in np.linspace(1, 3, 101)]  # The mean binds.
    on_grid = min(day.cost(day.best_responses(prices), prices=prices) for prices in grid)
    found = solve(day, method)
    assert on_grid - 5e-3 <= found.cost <= on_grid + 1e-5 and found.lower_bound <= on_grid
    assert found.status == "optimal" or method not in ("auto", "sos1")


def test_a_cost_with_cross_terms_is_read_as_it_was_written():
    assert retailer(Ramping()).own_costs([[0.2, 1.8]])[0] == pytest.approx(0.3 * 1.6**2)


def test_a_cost_that_is_not_convex_is_refused():
    with pytest.raises(InputError, match=r"own_cost: is not convex; it curves downwards along power\[\d\]"):
        retailer(Ramping(dislike=-1))


def test_the_verifier_sees_a_schedule_whose_cost_is_all_but_the_least():
    day = retailer(FlexibleLoad(load_kw=[0.5, 2], flexible=1, quadratic_cost=0.2))
    prices = np.array([[1.9, 2.1]])
    moved = day.best_responses(prices) + np.array([5e-4, -5e-4])
    found = replace(
        solve(day, "dispatch"),
        status="feasible",
        lower_bound=-99,
        prices=prices,
        schedules=moved,
        cost=day.cost(moved, prices=prices),
    )
    assert verify(day, found) == ["home/device 0: the schedule is not a best response"]


@needs_shared
def test_squares_on_an_asset_and_a_negative_weight_keep_the_bound_true():
    battery = Battery(
        charge_kw=1, discharge_kw=1, energy_min_kwh=0, energy_max_kwh=2, energy_initial_kwh=1, quadratic_cost=0.3
    )
    day = retailer(FlexibleLoad(load_kw=[0.5, 2], flexible=1, quadratic_cost=0.2), battery)
    rules = [*day.rules, DemandCharge(price=0.2), Feeder(name="line", prosumers=["home"], import_kw=1.5, penalty=1)]
    day = day.with_assets([Device("battery", battery, 2)]).with_rules(rules).with_weights([1, -0.4])
    exact, searched = solve(day, "big-m"), solve(day, "column-generation:passes=2")
    assert exact.status == "optimal" and referee_faults(day, exact) == referee_faults(day, searched) == []
    assert max(relax(day).bound, searched.lower_bound) - 1e-6 <= exact.cost <= searched.cost + 1e-6


def test_prices_are_recovered_where_the_marginal_ones_leave_the_band():
    """A flexible load answers only the differences of its prices."""
    day = retailer(FlexibleLoad(load_kw=[0.5, 2], flexible=1, quadratic_cost=0.5))
    day = Day(replace(day.market, price_min=2.2), day.prosumers)
    relaxed = relax(day)
    found = recover_prices(day, relaxed.schedules)
    assert relaxed.marginal_prices.max() < 2.2 and found.cost == pytest.approx(relaxed.bound)


def test_the_proximal_step_agrees_with_a_grid_of_schedules():
    day = Day(
        retailer().market,
        [Prosumer("home", 9, [Device("load", FlexibleLoad(load_kw=[0.5, 2], flexible=1, shift_cost=0.3))])],
    )
    schedules = np.array([[first, 2.5 - first] for first in np.linspace(0.5, 2, 1501)])
    for near, penalty in itertools.product([[0, 0], [3, 1]], [0.2, 5]):
        values = (
            schedules @ [1, 1.5] + 0.3 * (schedules[:, 0] - 0.5) + penalty / 2 * ((schedules - near) ** 2).sum(axis=1)
        )
        power = Blocks(day).proximal_step([1, 1.5], [near], penalty)[0][0]
        assert power == pytest.approx(schedules[values.argmin()], abs=1e-3)


@needs_shared
def test_prices_are_recovered_for_schedules_that_are_slightly_off():
    day = read_day(INSTANCES / "quadratic_winter_25.json")
    relaxed = relax(day)
    found = recover_prices(
        day, relaxed.schedules + np.random.default_rng(0).uniform(-3e-4, 3e-4, relaxed.schedules.shape)
    )
    assert found.cost == pytest.approx(relaxed.bound, rel=0.01)


def test_what_cannot_take_squares_says_so_and_auto_finds_what_can():
    day = retailer(FlexibleLoad(load_kw=[0.5, 2], flexible=1, quadratic_cost=0.2))
    register_form("for-lps", lambda block, context: None, exact=False, solver="highs")
    with pytest.raises(InputError, match="the form for-lps does not accept quadratic"):
        assemble(day, "for-lps")
    with pytest.raises(InputError, match="HiGHS cannot take"):
        solve(day, "big-m", {"solver": "highs"})
    assert solve(day, "auto", {"solver": "highs"}).status == "optimal"
