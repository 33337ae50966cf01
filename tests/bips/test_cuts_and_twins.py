"""What the assembler does for any form: rows on the duality gap, and one block for equal devices."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

from bips import (
    Battery,
    Day,
    Device,
    FlexibleLoad,
    LinearProgram,
    Market,
    Prosumer,
    Signature,
    assemble,
    solve_model,
)
from bips.problem.verifier import conclude
from bips.reformulations import solvers
from bips.reformulations.cuts import power_range
from decomposition import solve
from runners.instances.families import generate
from tests.builders import random_day


def same_verdict(found, expected):
    assert expected.status in ("optimal", "infeasible")
    assert (found.status, found.cost) == (expected.status, expected.cost and pytest.approx(expected.cost, abs=1e-4))


@pytest.mark.parametrize("seed", range(1, 11))
def test_cuts_cut_off_no_optimum(seed):
    day = generate("tight", 2, seed, steps=4) if seed < 6 else random_day(seed)
    form = ("big-m", "sos1")[seed % 2]
    same_verdict(solve(day, f"{form}:cuts"), solve(day, "big-m"))


def test_cuts_raise_the_relaxations_bound():
    def relaxed(form):
        model = assemble(day, form)
        for block in model.follower.values():
            block.complementarity.deactivate()
        return solvers.run(model, "highs", 10, 0).bound

    day = generate("tight", 2, 2, steps=4)
    assert relaxed("sos1") + 1e-3 < relaxed("sos1:cuts") <= solve(day, "big-m").cost + 1e-6


class Unboxed(Signature, type="unboxed"):
    """Only rows limit its power, to between 0.5 and 2."""

    def primal(self, horizon):
        lp = pyo.ConcreteModel()
        lp.kw = pyo.Var(range(horizon.steps))
        lp.least = pyo.Constraint(lp.kw.index_set(), rule=lambda lp, t: 2 * lp.kw[t] >= 1)
        lp.total = pyo.Constraint(expr=sum(lp.kw.values()) == 1.5 + 0.5 * horizon.steps)
        return LinearProgram.from_pyomo(lp, power=lp.kw)


def test_a_power_without_bounds_gets_its_range_from_an_lp():
    base = random_day(0)
    day = Day(base.market, [Prosumer("home", 1e3, [Device("own", Unboxed())])], base.horizon.step_hours)
    lp = day.structure.follower(0).lp
    assert np.isinf(lp.upper).all() and np.allclose(power_range(lp), [[0.5], [2]])
    same_verdict(solve(day, "sos1:cuts"), solve(day, "sos1"))


@pytest.mark.parametrize("seed", range(8))
def test_merging_changes_no_verdict(seed):
    one, random = random_day(seed, prosumers=1, steps=3), np.random.default_rng(seed)
    (home,) = one.prosumers
    homes = [
        Prosumer(
            f"home_{at}",
            home.outside_cost * random.uniform(1, 3),
            [Device(own.name, own.signature, random.choice([1, 1, 0.5, -0.2])) for own in home.devices],
            "street" if at < 3 else None,
        )
        for at in range(4)
    ]
    day = Day(one.market, homes, one.horizon.step_hours)
    found, apart = solve(day, "big-m:cuts"), solve(day, "big-m:merge=false")
    same_verdict(found, apart)
    same_verdict(solve_model(assemble(day), start=solve(day, "dispatch")), apart)
    assert found.statistics["binaries"] < apart.statistics["binaries"]


def street():
    """Two equal homes at one flat price, so that each battery may do as it likes. Charging first is cheapest."""
    market = Market(spot=[1, 2], import_tariff=0, export_tariff=0, penalty=9, capacity_kw=9, price_min=3, price_max=3)
    battery = Battery(charge_kw=1, discharge_kw=1, energy_min_kwh=0, energy_max_kwh=2, energy_initial_kwh=1)
    devices = [Device("load", FlexibleLoad(load_kw=[1, 1], flexible=0)), Device("battery", battery)]
    return Day(market, [Prosumer(name, 99, devices, "street") for name in ("ann", "bob")], 1)


def battery(model, name):
    return model.follower[name, "battery"]


def in_its_block(model, name):
    battery(model, name).idle = pyo.Constraint(expr=battery(model, name).power[0] <= 0)


TELLING_APART = {
    "load": lambda m, name: m.add_component("low", pyo.Constraint(expr=m.net_load[name, 0] <= 1)),
    "power": lambda m, name: battery(m, name).power[0].setub(0),
    "state": lambda m, name: battery(m, name).primal.variable["energy[0]"].fix(1),
    "block": in_its_block,
}


@pytest.mark.parametrize("name", ["ann", "bob"])
@pytest.mark.parametrize("edit", TELLING_APART)
def test_an_edit_on_one_twin_leaves_the_other_free(edit, name):
    model = assemble(street())
    TELLING_APART[edit](model, name)
    found = solve_model(model)
    assert (found.status, found.cost) == ("optimal", pytest.approx(5))  # With one schedule for both it would be 6.


def test_twins_that_must_differ_are_not_infeasible():
    model = assemble(street())
    model.differ = pyo.Constraint(expr=model.net_load["ann", 0] >= model.net_load["bob", 0] + 1)
    assert solve_model(model).cost == pytest.approx(5)


def test_rows_on_bills_and_imports_leave_twins_merged_and_the_model_whole():
    day = street()
    model = pickle.loads(pickle.dumps(assemble(day)))
    model.fair = pyo.Constraint(expr=model.bill["bob"] <= 7)
    model.calm = pyo.Constraint(expr=model.net_import[0] <= 3)
    uneven = conclude(day, np.full((2, 2), 3.0), np.array([[1.0, 1], [1, -1], [1, 1], [0, 0]]))
    for start in None, uneven:
        found = solve_model(model, start=start)
        assert (found.status, found.cost, found.notes) == ("optimal", pytest.approx(5), ())
        assert 2 * found.statistics["binaries"] == solve(day, "big-m:merge=false").statistics["binaries"]
        read = battery(model, "bob").power[0](), model.net_load["bob", 0](), model.bill["bob"]()
        assert read == pytest.approx((0.5, 1.5, 6))
    TELLING_APART["load"](model, "bob")
    assert solve_model(model).schedules[[1, 3], 0] == pytest.approx([1, 0])
