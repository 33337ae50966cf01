"""Quadratic followers as a user meets them: the scenario, ADMM, and what `price`, `inspect` and `check` say."""

import datetime
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from bips import (
    Battery,
    Day,
    Device,
    FlexibleLoad,
    Horizon,
    InputError,
    Market,
    Prosumer,
    Slice,
    Store,
    StoreSignature,
    day_to_dict,
    verify,
)
from bips.reformulations import solvers
from bips.testing import check_signature, findings
from decomposition import relax, solve
from decomposition.recovery.ties import can_tie
from decomposition.testing.days import Heater, example_day
from learning import Manager
from learning.planning.outside_option import costs_alone
from runners import load_plugins, read_day
from runners.comparison.running import row_of
from runners.scenario.single_day import world_of_date
from tests.builders import EXAMPLES, plugin_type
from tests.shared import INSTANCES, needs_shared
from tests.studies import rows

TYPES = EXAMPLES / "quadratic_types.py"
FREE = {"market.price_max": 60, "market.outside_cost": "none"}  # Even the first day then needs no search.
SHORT = Horizon(3, 8)
needs_scip = pytest.mark.skipif(not solvers.available("scip"), reason="SCIP is not installed")


def kiln(**fields):
    return plugin_type(TYPES, "kiln")(**fields)


def battery(quadratic_cost):
    limits = {"charge_kw": 3, "discharge_kw": 3, "energy_min_kwh": 0, "energy_max_kwh": 60, "energy_initial_kwh": 30}
    return Battery(**limits, quadratic_cost=quadratic_cost)


def day_of(*signatures, price_max=9):
    """The capacity binds in the cheap step, so the plan leaves devices between their limits."""
    grid = {"spot": [1, 2, 1.5], "import_tariff": 0.3, "export_tariff": 0.05, "penalty": 50, "capacity_kw": 3.5}
    load = FlexibleLoad(load_kw=2, flexible=0)
    devices = [Device(f"device_{at}", own) for at, own in enumerate([*signatures, load])]
    return Day(
        Market(**grid, price_min=0, price_max=price_max, recover_penalty=False), [Prosumer("a", 900, devices)], 8
    )


def written(folder, day):
    (path := folder / "day.json").write_text(json.dumps(day_to_dict(day)))
    return path


def world(**settings):
    return world_of_date("quadratic", {"prosumers": 3} | settings, datetime.date(2023, 3, 15))


# The scenario


def test_the_scenario_learns_under_one_price_and_does_not_speak_of_cooperation(bips, tmp_path, no_report):
    flags = ["--prosumers", 8, "--days", 3, "--seeds", 1, *(f"--set={name}={value}" for name, value in FREE.items())]
    ran = bips("study", "quadratic", *flags, "--workers", 1, "--out", tmp_path)
    days = rows(tmp_path)
    assert ran.status == 0 and "response independent" in ran.out and "cooperation" not in ran.out + ran.err
    assert set(days["status"]) == set(days["clairvoyant_status"]) == {"optimal"} and (days["own_cost"] > 0).all()
    assert days["regret"][2] < days["regret"][0] / 5


@pytest.mark.parametrize("learner", ["thompson", "greedy", "structured", "cautious", "robust"])
def test_a_saved_manager_sends_one_price_that_the_devices_answer_as_planned(learner, tmp_path):
    own = world(learner=learner, **FREE, **{"community.spread": 0.1})
    date, manager = own.date(1), own.manager(0)
    offer = manager.ask(date.known)
    answers = date.known.best_responses(offer.prices)
    assert np.ptp(offer.prices, axis=0).max() == 0
    assert answers == pytest.approx(offer.schedules.reshape(answers.shape), abs=1e-3)
    manager.save(tmp_path / "manager.npz")
    loaded = Manager.load(tmp_path / "manager.npz")
    for either in manager, loaded:
        either.tell(date.truth.loads(answers))
    assert loaded.days == 1 and loaded.belief.mean() == pytest.approx(manager.belief.mean())


def test_an_outside_cost_alone_is_the_optimum_of_that_home_by_itself_with_its_squares():
    truth = world(**{"market.outside_cost": "alone"}).date(1).truth
    share = replace(truth.market, capacity_kw=truth.market.capacity_kw / 3)
    for home in truth.prosumers:
        alone = Day(share, [home])
        relaxed = relax(alone)
        assert alone.own_costs(relaxed.schedules).sum() > 0 and home.outside_cost == pytest.approx(relaxed.bound, 1e-5)
    assert costs_alone(truth).sum() >= relax(truth).bound


# ADMM


@needs_shared
@pytest.mark.parametrize("name", ["winter_25", "summer_25", "quadratic_winter_25"])
def test_admm_ends_near_the_relaxations_bound(name):
    load_plugins([EXAMPLES / "admm.py"])
    day = read_day(INSTANCES / f"{name}.json")
    found, bound = solve(day, "admm:gap=1e-4"), relax(day).bound
    assert verify(day, found) == [] and found.lower_bound <= bound * (1 + 1e-6) and found.cost <= 1.005 * bound


def test_admm_refuses_a_negative_weight_by_name():
    load_plugins([EXAMPLES / "admm.py"])
    with pytest.raises(InputError, match="admm does not accept negative_weights"):
        solve(example_day({"negative_weights"}, np.random.default_rng(0), narrow=False), "admm")


# Ties


def test_a_device_can_tie_unless_its_squares_fix_its_power():
    freezer = plugin_type(TYPES, "freezer")()
    some_steps = battery([0.1, 0, 0])
    day = day_of(battery(0.1), freezer, kiln(), battery(0), some_steps, kiln(ramp_cost=0), Heater())
    assert can_tie(day).tolist() == [False] * 3 + [True] * 4 + [False]


@pytest.mark.parametrize(
    ("signatures", "warning"),
    [
        ([battery(0.01)], None),
        ([battery(0.01), FlexibleLoad(load_kw=[0.1, 0.2, 0.1], flexible=[1, 0, 0])], None),
        ([battery(1e-5)], "quadratic costs are so small"),
        ([battery(0), battery(10)], "rely on cooperation"),
    ],
    ids=["smooth", "beside a linear device without a tie", "nearly linear", "beside a tie"],
)
def test_price_and_compare_blame_cooperation_only_for_ties(signatures, warning, bips, tmp_path):
    day = day_of(*signatures)
    ran = bips("price", written(tmp_path, day), "--method", "dispatch")
    assert ran.status == 0 and (warning in ran.err if warning else "warning" not in ran.err)
    row = row_of(day, "dispatch", None)
    assert row["cost_if_independent"] > 1.0001 * row["cost"]
    assert row["ties_are_costly"] == (warning == "rely on cooperation")


# Exact forms


@pytest.mark.parametrize("method", ["big-m", "sos1", "strong-duality:global_solve", "auto"])
def test_without_scip_an_exact_form_says_how_to_install_it(method, bips, tmp_path, monkeypatch):
    monkeypatch.setattr(solvers.scip, "available", lambda: False)
    ran = bips("price", written(tmp_path, day_of(battery(0.05), price_max=1.8)), "--method", method)
    assert "pip install pyscipopt" in ran.err and ran.status == (0 if method == "auto" else 2)


@needs_scip
@pytest.mark.parametrize(("form", "suffix"), [("big-m:cuts", "lp"), ("big-m", "mps"), ("sos1", "lp")])
def test_scip_reads_an_exported_model_and_finds_the_relaxations_optimum(form, suffix, bips, tmp_path):
    import pyscipopt

    day, path = day_of(kiln(energy_kwh=20) if form == "sos1" else battery(0.05)), tmp_path / f"model.{suffix}"
    ran = bips("inspect", written(tmp_path, day), "--form", form, "--export", path)
    assert "squares     in 1 own costs" in ran.out
    (model := pyscipopt.Model()).hideOutput()
    model.readProblem(str(path))
    model.optimize()
    assert model.getObjVal() == pytest.approx(relax(day).bound, 1e-5)


def test_inspect_shows_the_squares_in_the_primal_the_dual_and_the_cuts(bips, tmp_path):
    path = written(tmp_path, day_of(FlexibleLoad(load_kw=[1, 2, 0.5], flexible=1, quadratic_cost=0.1)))
    shown = bips("inspect", path, "--signature", "device_0", "--form", "big-m:cuts").out
    assert "own cost an hour, 0.1*(power[0] - 1)**2 + 0.1*(power[1] - 2)**2" in shown
    assert "== price[1] + 0.2*(power[1] - 2)" in shown and "0.1*(4 - power[1]**2)" in shown.split("gap:")[1]


# Users' types and their checks


def test_cross_terms_give_the_response_that_a_general_solver_finds():
    prices = np.array([1, 1.2, 1.05])

    def cost(power):
        return 8 * (prices @ power + 5 * (np.diff(power / 8) ** 2).sum())

    energy = {"type": "eq", "fun": lambda power: 8 * power.sum() - 30}
    best = minimize(cost, np.ones(3), bounds=[(0, 4)] * 3, constraints=energy, tol=1e-12)
    day = day_of(kiln(ramp_cost=5))
    schedules = day.best_responses([prices])
    assert best.x.min() > 0.1 and schedules[0] == pytest.approx(best.x, abs=1e-4)
    assert 8 * prices @ schedules[0] + day.own_costs(schedules)[0] == pytest.approx(best.fun)


class Sound(StoreSignature):
    def store(self, horizon):
        return Store(horizon, [Slice("power", max_kw=2)], end=20, quadratic_cost=0.05, habit_kw=[-1, 3, 1])


class Linear(StoreSignature):
    def store(self, horizon):
        return Store(horizon, [Slice("power", max_kw=2)], end=20)


class OracleWithoutSquares(Sound):
    def best_response(self, horizon, prices):
        return Linear().best_response(horizon, prices)


class OracleALittleOff(Sound):
    """Its cost is within the tolerance."""

    def best_response(self, horizon, prices):
        power = super().best_response(horizon, prices)
        inside = np.flatnonzero((power > 0.01) & (power < 1.99))[:2]
        power[inside] += [5e-4, -5e-4] if len(inside) == 2 else 0
        return power


class BoundsWithoutSquares(Sound):
    def multiplier_bounds(self, horizon, price_min, price_max):
        return Linear().multiplier_bounds(horizon, price_min, price_max)


class BlockWithoutSquares(Sound):
    def kkt_block(self, horizon, prices):
        return Linear().kkt_block(horizon, prices)


@pytest.mark.parametrize(
    ("kind", "failing"),
    [
        (Sound, []),
        (OracleWithoutSquares, ["oracle"]),
        (OracleALittleOff, ["oracle"]),
        (BoundsWithoutSquares, ["multiplier bounds"]),
        (BlockWithoutSquares, ["KKT block"]),
    ],
)
def test_the_checks_find_what_forgets_the_squares(kind, failing):
    faults = {found.check: found.fault for found in findings(kind(), [SHORT], trials=12) if found.fault}
    assert list(faults) == failing and not any("raised" in fault for fault in faults.values())


@pytest.mark.parametrize(
    ("name", "fields", "cause"),
    [
        ("kiln", {"ramp_cost": -1}, "own_cost: is not convex; it curves downwards along power"),
        ("freezer", {"spoiling_cost": -1}, "state_cost: is negative in step 0"),
    ],
)
def test_a_concave_cost_is_refused_by_name(name, fields, cause):
    with pytest.raises(AssertionError, match=cause):
        check_signature(plugin_type(TYPES, name)(**fields), SHORT)
