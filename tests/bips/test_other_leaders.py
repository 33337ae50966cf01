"""Objectives, assets and rules with variables: against the referee's optima, and answers worked out by hand."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import bips
from bips import (
    Battery,
    BudgetBalance,
    Day,
    DemandCharge,
    Device,
    FlexibleLoad,
    InputError,
    Market,
    Objective,
    PriceMean,
    Profit,
    Prosumer,
    Rows,
    Rule,
    day_from_dict,
    day_to_dict,
    solution_from_dict,
    solution_to_dict,
    verify,
)
from bips.basics.deadline import Deadline
from decomposition import cost_if_independent, lagrangian_bound, relax, solve
from decomposition.relaxation.relax import relax_within
from decomposition.testing.days import Heater, WorstBill, example_day
from runners import read_day
from tests.shared import INSTANCES, known, needs_shared, referee_faults

EXACT = ["auto", "big-m", "sos1"]
BATTERY = Battery(charge_kw=1, discharge_kw=1, energy_min_kwh=0, energy_max_kwh=2, energy_initial_kwh=1)


def small_day(outside_cost=None, price_min=1, **leader):
    """One home with a fixed load of 1 kW and then 3 kW, which costs 1 * 1 + 2 * 3 = 7."""
    tariffs = {"import_tariff": 0, "export_tariff": 0.5, "penalty": 0, "capacity_kw": 99}
    market = Market(spot=[1, 2], price_min=price_min, price_max=4, **tariffs)
    home = Prosumer("home", outside_cost, [Device("load", FlexibleLoad(load_kw=[1, 3], flexible=0))])
    return Day(market, [home], **leader)


def stated(base, write, **attributes):
    """A rule or an objective, from a function that fills the model and returns the cost."""

    def rows(self, community):
        model = community.model()
        cost = write(model)
        return Rows.from_pyomo(model, cost=cost)

    return type("Mine", (base,), {"rows": rows, "__module__": __name__, **attributes})()


@needs_shared
@pytest.mark.parametrize("name", [f"leaders_0{number}" for number in range(1, 6)])
def test_the_reference_days(name):
    day, (dispatch_bound, optimum) = read_day(INSTANCES / f"{name}.json"), known(name)
    assert dispatch_bound - 1e-4 <= relax(day).bound <= optimum + 1e-4
    for method in "auto", "sos1", "column-generation:passes=2":  # Where dispatch fails, `auto` ends in big-m.
        found = solve(day, method)
        assert found.lower_bound - 1e-4 <= optimum <= found.cost + 1e-4
        assert found.status == "optimal" or method not in EXACT
        assert referee_faults(day, found) == []


@needs_shared
def test_dispatch_proves_a_real_day_with_assets():
    day = read_day(INSTANCES / "assets_winter_25.json")
    found = solve(day, "dispatch")
    assert (found.status, found.cost) == ("optimal", pytest.approx(known("assets_winter_25")[1]))
    assert referee_faults(day, found) == []


@pytest.mark.parametrize("method", [*EXACT, "dispatch", "strong-duality", "column-generation:passes=2"])
@pytest.mark.parametrize(
    ("leader", "cost"),
    [
        # A mean of 2 is best spent as 1 and 3.
        ({"objective": Profit(), "rules": [PriceMean(limit=2)]}, 7 - 10),
        ({"objective": Profit(), "outside_cost": 9}, 7 - 9),
        # The battery evens the import out at 2 kW.
        ({"assets": [Device("battery", BATTERY)], "rules": [DemandCharge(price=0.5)]}, 6 + 1),
        ({"assets": [Device("battery", BATTERY, 0.5)], "objective": Profit()}, 6.5 - 16),
        # It must use 0.8 kWh, and does so in the cheap step.
        ({"assets": [Device("heater", Heater())]}, 7.8),
        # The bills must cover 7.
        ({"objective": WorstBill()}, 7),
        ({"objective": stated(Objective, lambda model: 5 + model.price["home", 1])}, 5 + 1),
        # A tax of a fifth on the bill is owed too, so the bill is 7 / 0.8.
        ({"rules": [stated(Rule, lambda model: 0.2 * model.bill["home"])]}, 7 / 0.8),
        ({"rules": [stated(Rule, lambda model: 0.5 * model.net_load["home", 1])]}, 8.5),
    ],
)
def test_an_optimum_that_is_worked_out_by_hand(method, leader, cost):
    day = small_day(**leader)
    found = solve(day, method)
    assert found.cost == pytest.approx(cost, abs=1e-5) and found.lower_bound <= cost + 1e-5
    assert found.status == "optimal" or method not in EXACT
    assert lagrangian_bound(day, [1.5, 1.5]) <= cost + 1e-5


@pytest.mark.parametrize("method", EXACT)
def test_budget_balance_cannot_be_kept_by_a_peak_that_is_not_there(method):
    """The lowest prices collect 10, and 7 + 3 * price is owed."""
    assert (
        solve(small_day(price_min=2.5, rules=[BudgetBalance(), DemandCharge(price=0.5)]), method).status == "infeasible"
    )
    assert solve(
        small_day(price_min=2.5, rules=[BudgetBalance(), DemandCharge(price=1.5)]), method
    ).cost == pytest.approx(11.5)


def test_a_retailer_that_loses_money_has_a_solution_and_no_shortfall():
    assert solve(small_day(outside_cost=5)).status == "infeasible"
    found = solve(small_day(outside_cost=5, objective=Profit()), options={"allow_shortfall": True})
    assert (found.status, found.cost) == ("optimal", pytest.approx(2))


@pytest.mark.parametrize("method", [*EXACT, "column-generation", "dispatch", "strong-duality"])
def test_a_mean_price_below_the_band_is_infeasible_with_its_cause(method):
    found = solve(small_day(objective=Profit(), rules=[PriceMean(limit=0.75)]), method)
    assert found.status == "infeasible" and "'price_mean' (home); the nearest miss by 0.25" in found.notes[0]


def test_dantzig_wolfe_and_one_lp_agree_on_assets():
    day = example_day({"assets", "own_costs"}, np.random.default_rng(0), narrow=False, prosumers=6)
    bounds = [relax_within(day, Deadline(60), way).bound for way in ("one LP", "Dantzig-Wolfe")]
    assert bounds[0] == pytest.approx(bounds[1]) and bounds[0] < relax(day.with_assets([])).bound - 0.01


def test_the_verifier_checks_the_assets():
    day = small_day(assets=[Device("battery", BATTERY)])
    found = solve(day)
    assert found.asset_schedules.tolist() == [[1, -1]] and cost_if_independent(day, found) == pytest.approx(6)
    assert "the asset battery: the schedule is infeasible" in verify(day, replace(found, asset_schedules=[[0, -1]]))
    assert "the stated cost" in verify(day, replace(found, asset_schedules=[[0, 0]]))[-1]
    assert "asset_schedules has the shape" in verify(day, replace(found, asset_schedules=None))[0]


def test_files_and_pickles_keep_the_leader():
    rules = [PriceMean(limit=2), DemandCharge(price=0.5)]
    day = small_day(objective=Profit(), rules=rules, assets=[Device("battery", BATTERY, 0.5)])
    written, found = json.loads(json.dumps(day_to_dict(day))), solve(day)
    assert written["format"] == 3 and "outside_cost" not in written["prosumers"][0]
    for copy in day_from_dict(written), pickle.loads(pickle.dumps(day)), day.with_market(day.market):
        assert day_to_dict(copy) == written and verify(copy, solution_from_dict(solution_to_dict(day, found))) == []
    assert (
        solution_to_dict(day, found)["rules"][-1]["cost"] == pytest.approx(0.5 * 2.5)
        and "Profit" in found._repr_html_()
    )
    assert day_to_dict(small_day(outside_cost=9))["format"] == 1


def test_an_assembled_model_takes_an_edit_and_a_start():
    day = small_day(objective=Profit(), rules=[DemandCharge(price=0.5)], assets=[Device("battery", BATTERY)])
    model = bips.assemble(day)
    model.mine = pyo.Constraint(expr=model.net_import[0] <= 1.5)
    found = bips.solve_model(model, start=solve(day))
    assert (found.status, found.cost) == ("optimal", pytest.approx(6.5 + 0.5 * 2.5 - 16))


def test_a_rule_may_keep_names_that_the_model_got_later(caplog):
    def write(model):
        model.net_import = pyo.Expression(expr=model.price["home", 1])
        model.paid = pyo.Constraint(expr=model.net_import <= 2)

    assert solve(small_day(objective=Profit(), rules=[stated(Rule, write)])).cost == pytest.approx(7 - 10)
    assert not [record for record in caplog.records if record.name.startswith("pyomo")]


def _free(model):
    model.x = pyo.Var()
    model.row = pyo.Constraint(expr=model.x <= model.bill["home"])
    return model.x


def _rewarding_debt(model):
    model.x = pyo.Var()
    model.row = pyo.Constraint(expr=model.x >= -model.owed)
    return model.x


def _whole(model):
    model.x = pyo.Var(domain=pyo.Binary)
    return model.x


def _on_paid(model):
    model.row = pyo.Constraint(expr=model.paid <= 5)


@pytest.mark.parametrize(
    ("leader", "words"),
    [
        ({"objective": Profit(), "rules": [BudgetBalance()]}, "'budget_balance': has no meaning under profit"),
        (
            {"objective": stated(Objective, _free)},
            "objective 'Mine': its cost has no least value, for nothing limits x",
        ),
        ({"objective": stated(Objective, _rewarding_debt)}, "has no least value"),
        ({"objective": stated(Objective, lambda model: -model.paid)}, "has no least value"),
        ({"objective": stated(Objective, lambda model: model.paid**2)}, "the cost is nonlinear"),
        ({"objective": stated(Objective, _whole)}, "x, which is integer"),
        ({"objective": stated(Objective, lambda model: None)}, "has no cost"),
        ({"objective": "profit"}, "must be an Objective"),
        ({"rules": [Profit()]}, "give it as objective="),
        ({"rules": [stated(Rule, _free)]}, "rule 'Mine': its cost has no least value"),
        ({"rules": [stated(Rule, lambda model: 0.1 * model.owed)]}, "cannot depend on what is owed"),
        ({"rules": [stated(Rule, _on_paid)]}, "paid may stand only in an objective's cost"),
        ({"assets": [Device("battery", BATTERY, -1)]}, "asset 'battery': weight: must not be negative"),
        ({"assets": [Device("battery", BATTERY)] * 2}, "asset 'battery': name: is used twice"),
    ],
)
def test_bad_input(leader, words):
    with pytest.raises(InputError, match=words):
        small_day(**leader)


def test_a_profit_cannot_be_had_without_prices():
    with pytest.raises(InputError, match="prices: are needed"):
        small_day(objective=Profit()).cost([[1, 3]])


@pytest.mark.parametrize("method", ["big-m", "sos1"])
@pytest.mark.parametrize("price", [0.01, 1e5])
def test_an_objective_that_is_no_money_survives_the_unit_of_money(method, price):
    def peak_mw(model):
        model.peak = pyo.Var()
        model.above = pyo.Constraint(model.steps, rule=lambda _, t: model.peak >= model.net_import[t])
        return 1e-3 * model.peak

    tariffs = {"import_tariff": 0, "export_tariff": 0, "penalty": 0, "capacity_kw": 99}
    market = Market(spot=[price] * 3, price_min=price, price_max=3 * price, **tariffs)
    home = Prosumer("home", None, [Device("load", FlexibleLoad(load_kw=[1, 5, 3], flexible=1))])
    found = solve(Day(market, [home], objective=stated(Objective, peak_mw)), method)
    assert (found.status, found.cost) == ("optimal", pytest.approx(0.003))


def test_a_small_term_without_a_least_value_is_refused_beside_a_large_one():
    def write(model):
        model.large = pyo.Var(bounds=(0, None))
        return model.paid + 1e4 * model.large + 1e-3 * _free(model)

    with pytest.raises(InputError, match="nothing limits x"):
        small_day(objective=stated(Objective, write))


def test_a_retailers_model_takes_a_redefined_bill():
    home = Prosumer("home", None, [Device("load", FlexibleLoad(load_kw=[1, 3], flexible=1))])
    model = bips.assemble(small_day(objective=Profit()).with_prosumers([home]))
    model.bill["home"].set_value(model.bill["home"].expr + 300)
    assert bips.solve_model(model).lower_bound == pytest.approx(5 - 16 - 300)


def test_only_format_3_may_leave_an_outside_cost_out():
    with pytest.raises(InputError, match="prosumer 'home': outside_cost: is missing"):
        day_from_dict(day_to_dict(small_day()) | {"format": 2})


def test_a_band_that_cannot_cover_the_cost_is_named_without_an_outside_cost():
    day = small_day()
    found = solve(day.with_market(replace(day.market, price_max=1.5)), "column-generation")
    assert found.status == "infeasible" and "at least 7, but they can reach only 6" in found.notes[0]
