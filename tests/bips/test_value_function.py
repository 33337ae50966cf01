"""The form value-function: against the referee, plain enumeration and the KKT forms."""

import itertools
import math
import pickle
import signal
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from bips import (
    Day,
    Device,
    InputError,
    LinearProgram,
    Market,
    Menu,
    Profit,
    Prosumer,
    Signature,
    SolverError,
    assemble,
    register_form,
    solve_model,
)
from bips.basics.errors import Refused
from bips.lp.responses import Responses
from bips.reformulations import solvers
from bips.reformulations.forms import registry
from decomposition import solve
from decomposition.column_generation.passes import ColumnGeneration
from decomposition.testing.days import NEEDS, as_stores, example_day
from runners import read_day
from tests.decomposition.test_discrete import by_enumeration, tiny_day
from tests.published import knapsack_day, toll_setter
from tests.shared import INSTANCES, known, needs_shared, referee_faults

pytestmark = pytest.mark.skipif(not solvers.available("scip"), reason="SCIP is not installed")
KNAPSACK = {
    "weights": [5, 4, 6, 3, 7, 2, 4, 5],
    "capacity": 17,
    "base_values": [9, 7.5, 10, 4, 8, 2, 4.5, 5],
    "tolled": [1, 2, 3, 4],
}


class Charger(Signature):
    """In each step it is off, or between 1 and 2 kW. Being on costs a little."""

    money: float = 1.0

    def primal(self, horizon):
        model, steps = pyo.ConcreteModel(), range(horizon.steps)
        model.on, model.power = pyo.Var(steps, domain=pyo.Binary), pyo.Var(steps, bounds=(0, 2))
        model.least = pyo.Constraint(steps, rule={t: model.power[t] >= model.on[t] for t in steps})
        model.most = pyo.Constraint(steps, rule={t: model.power[t] <= 2 * model.on[t] for t in steps})
        model.energy = pyo.Constraint(expr=sum(model.power.values()) == 3.4)
        return LinearProgram.from_pyomo(model, power=model.power, own_cost=0.2 * self.money * sum(model.on.values()))


def assert_proves(found, optimum, money=1):
    if optimum == math.inf:
        assert found.status == "infeasible"
    else:
        assert (found.status, found.cost / money) == ("optimal", pytest.approx(optimum, rel=1e-5, abs=1e-5 / money))


@pytest.fixture(scope="module")
def small():
    """A knapsack's day, and its least cost: for each filling, one LP finds the best tolls."""
    weights, values = np.array(KNAPSACK["weights"]), np.array(KNAPSACK["base_values"])
    fillings = np.array([own for own in itertools.product((0, 1), repeat=8) if weights @ own <= KNAPSACK["capacity"]])
    band = [(0, value) for value in values[:4]]
    lps = (linprog(-own[:4], (own - fillings)[:, :4], (own - fillings) @ values, bounds=band) for own in fillings)
    return knapsack_day(KNAPSACK), min(lp.fun for lp in lps if lp.success)


@needs_shared
@pytest.mark.parametrize("name", [f"appliances_0{number}" for number in range(1, 5)])
def test_it_proves_the_reference_days(name):
    day, optimum = read_day(INSTANCES / f"{name}.json"), known(name)[1]
    found = solve(day, "value-function:kkt" if name == "appliances_01" else "value-function")  # That one is slow.
    assert_proves(found, math.inf if optimum is None else optimum)
    assert optimum is None or referee_faults(day, found) == []


@pytest.mark.parametrize("seed", [0, 3, 9, 12, 21])
def test_against_enumeration_with_menus_and_an_on_off_type(seed):
    day, devices, options = tiny_day(seed)
    method = "value-function:kkt:cuts" if seed % 9 == 0 else "value-function"
    assert_proves(solve(day, method), by_enumeration(day, devices, options))


@pytest.mark.parametrize("money", [1e-3, 1, 1e4])
def test_a_small_knapsack_in_any_money(small, money):
    day = knapsack_day(KNAPSACK | {"base_values": [money * value for value in KNAPSACK["base_values"]]})
    assert_proves(solve(day), small[1], money)


@pytest.mark.parametrize(("method", "money"), [("auto", 0.01), ("auto", 1e4), ("value-function:kkt=false", 1)])
def test_a_charger_with_a_least_power(method, money):
    """A retailer's profit is convex in the schedule here, so only the corners of each on/off pattern count."""
    spot, highest = np.array([1, 1.5, 0.4]), np.array([2, 2.1, 2.6])
    corners = [(np.array(own), 0.2 * np.count_nonzero(own)) for own in itertools.permutations((2, 1.4, 0))]
    corners += [(np.roll([1.4, 1, 1], by), 0.6) for by in range(3)]
    optimum = math.inf
    for power, cost in corners:
        rows, limits = [power - other for other, _ in corners], [other - cost for _, other in corners]
        if (lp := linprog(-power, rows, limits, bounds=[(0, most) for most in highest])).success:
            optimum = min(optimum, spot @ power + lp.fun)
    free = dict.fromkeys(("import_tariff", "export_tariff", "penalty", "capacity_kw", "price_min"), 0)
    market = Market(spot=money * spot, price_max=money * highest, **free)
    day = Day(market, [Prosumer("home", None, [Device("ev", Charger(money=money))])], objective=Profit())
    assert_proves(solve(day, method), optimum, money)


def test_auto_takes_an_on_off_type_beside_squares_and_assets():
    needs = NEEDS["no_linear_dual"] | NEEDS["quadratic"] | {"assets", "other_objectives"}
    day = example_day(needs, np.random.default_rng(2), narrow=False, prosumers=1, steps=3)
    assert_proves(solve(day), solve(as_stores(day), "sos1").cost)


class Stages(Signature):
    """Its power is 1 kW, plus that of each stage that is on."""

    stages_kw: tuple[float, ...]

    def primal(self, horizon):
        model = pyo.ConcreteModel()
        model.on = pyo.Var(range(len(self.stages_kw)), domain=pyo.Binary)
        return LinearProgram.from_pyomo(
            model, power=[1 + sum(kw * model.on[at] for at, kw in enumerate(self.stages_kw))]
        )


@pytest.mark.parametrize(
    ("signature", "products"),
    [
        (Stages(stages_kw=[2.5]), 0),
        (Stages(stages_kw=[1, 1]), 1),
        (Menu(options=[{"power_kw": [kw]} for kw in (1, 3, 3)]), 0),
        (Menu(options=[{"power_kw": [kw]} for kw in (1, 3, 2)]), 1),
    ],
)
def test_only_a_power_with_more_than_two_values_gets_a_product(signature, products):
    model = assemble(toll_setter([2], [Device("own", signature)]), "value-function:kkt=false")
    assert len(model.follower["everybody", "own"].products) == products


def test_a_copied_model_keeps_a_users_row_and_takes_a_start(small):
    day, optimum = small
    best = solve_model(model := assemble(day, "value-function"))
    assert_proves(solve_model(model.clone(), start=replace(best, status="feasible", lower_bound=-99)), optimum)
    model = pickle.loads(pickle.dumps(model))
    model.cap = pyo.Constraint(model.steps, rule={t: model.price["everybody", t] <= 1 for t in model.steps})
    capped = toll_setter([1] * 4, day.prosumers[0].devices)
    found = solve_model(model, start=best)
    assert_proves(found, solve(capped).cost)
    assert found.cost > optimum + 1 and "the start was not used" in found.notes[0]


@pytest.mark.parametrize(
    ("mishap", "raised"),
    [(lambda: 1 / 0, SolverError), (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt)],
)
def test_what_happens_in_a_callback_surfaces(small, mishap, raised, monkeypatch):
    monkeypatch.setattr(Responses, "cheaper", lambda *_: mishap() or [])
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores the signal.
    try:
        with pytest.raises(raised):
            solve(small[0], "value-function")
    finally:
        signal.signal(signal.SIGINT, before)


def test_other_solvers_and_forms_with_a_dual_are_refused_by_name(small):
    with pytest.raises(Refused, match="'highs' cannot add a form's lazy rows"):
        solve(small[0], "value-function:solver=highs")
    with pytest.raises(Refused, match=r"the form sos1 .*everybody/buyer"):
        assemble(small[0], "sos1")


def test_without_scip_auto_goes_on_with_a_note(small, monkeypatch):
    monkeypatch.setattr(solvers.scip, "available", lambda: False)
    searched, (day, optimum) = [], small
    monkeypatch.setattr(ColumnGeneration, "run", lambda columns: searched.append(columns))  # It is slow to load.
    found = solve(day)
    assert len(searched) == 1 and -math.inf < found.lower_bound <= optimum and "pip install pyscipopt" in found.notes[0]
    with pytest.raises(InputError, match="pip install pyscipopt"):
        solve(day, "value-function")


def test_a_plugin_may_keep_the_name_and_auto_still_uses_ours(small, monkeypatch):
    monkeypatch.setattr(registry, "_FORMS", dict(registry._FORMS))
    register_form("value-function", lambda block, context: 1 / 0, exact=True, solver="scip")
    with pytest.raises(Refused, match="value-function does not accept no_linear_dual"):
        solve(small[0], "value-function")
    assert_proves(solve(small[0]), small[1])


@needs_shared
def test_inspect_says_that_rows_are_lazy_and_exports_none(bips, tmp_path):
    flags = "inspect", INSTANCES / "appliances_01.json", "--form", "value-function"
    assert "lazy rows   in 2 of its blocks" in bips(*flags).out
    assert "lazy, for every response" in bips(*flags, "--signature", "washer").out
    ran = bips(*flags, "--export", tmp_path / "model.lp")
    assert ran.status == 2 and "lazy rows" in ran.err and not (tmp_path / "model.lp").exists()
