"""A row means the same in any unit, and a day's rows have a limit."""

import re
import tracemalloc

import numpy as np
import pyomo.environ as pyo
import pytest

from bips import (
    PV,
    Day,
    Device,
    Feeder,
    InputError,
    Market,
    PriceBlocks,
    PriceRamp,
    Prosumer,
    Rows,
    Rule,
    assemble,
    day_from_dict,
    solution_to_dict,
    solve_model,
    verify,
)
from bips.basics import limits
from bips.problem.rules import rule_types
from decomposition import solve
from tests.builders import example_day, random_day, random_rules

FACTORS = [1e-8, 1e8]


class Scaled(Rule):
    rule: Rule
    factor: float

    def rows(self, community):
        rows, factor = self.rule.rows(community), self.factor
        sides = {"lower": rows.lower * factor, "upper": rows.upper * factor, "penalty": rows.penalty / factor}
        sides = {name: side.reshape(rows.shape) for name, side in sides.items()}
        return Rows(rows.axes, [(rows.row, rows.column, rows.value * factor)], **sides)


def scaled(day, rules, factor):
    return day.with_rules([Scaled(rule=rule, factor=factor) for rule in rules])


@pytest.fixture(scope="module")
def day():
    return day_from_dict(example_day())


@pytest.fixture(scope="module")
def free(day):
    return solve(day, "big-m")


@pytest.mark.parametrize("seed", [14, 22, 43])  # Rules that bind: soft and hard on loads, on prices, and on bills.
@pytest.mark.parametrize("factor", FACTORS)
def test_every_method_keeps_a_scaled_rule_as_it_keeps_the_plain_one(seed, factor):
    day = random_day(seed, tight=seed % 4 > 0)
    rules = random_rules(day, seed)
    plain = day.with_rules(rules)
    exact = solve(plain, "big-m")
    assert exact.status == "optimal" and exact.cost > solve(day, "big-m").cost + 0.1
    for method in "big-m", "auto", "dispatch", "strong-duality", "solver-free", "column-generation:passes=2":
        found = solve(scaled(day, rules, factor), method, {"moves": 2000})
        assert verify(plain, found) == [] and found.lower_bound <= exact.cost + 1e-5
        assert found.status != "infeasible"
        if method in ("big-m", "auto"):
            assert (found.status, found.cost) == (exact.status, pytest.approx(exact.cost, rel=2e-6))


def last_number(text):
    return float(re.findall(r"by (\S+)$", text)[0])


@pytest.mark.parametrize("factor", FACTORS)
@pytest.mark.parametrize("rule", [Feeder(prosumers=["house_2"], import_kw=0.1), PriceBlocks(starts=[])])
def test_the_verifier_objects_in_the_users_own_units(day, free, rule, factor):
    plain, faults = verify(day.with_rules([rule]), free), verify(scaled(day, [rule], factor), free)
    assert plain and [last_number(fault) / factor for fault in faults] == pytest.approx(
        [last_number(fault) for fault in plain], rel=1e-5
    )


@pytest.mark.parametrize("factor", FACTORS)
def test_a_solution_file_has_the_users_own_units(day, free, factor):
    rule = Feeder(prosumers=["house_2"], import_kw=0.1, penalty=2)
    over = np.maximum(day.loads(free.schedules)[1] - 0.1, 0)
    written = solution_to_dict(scaled(day, [rule], factor), free)["rules"][-1]
    assert (written["worst_excess"] / factor, written["upper"][0] / factor) == pytest.approx((over.max(), 0.1))
    assert written["penalty"] == pytest.approx(2 * day.horizon.step_hours * over.sum())


@pytest.mark.parametrize("factor", FACTORS)
@pytest.mark.parametrize(
    ("rule", "miss"), [(Feeder(prosumers=["ann"], export_kw=[0.25, 9]), 0.75), (PriceRamp(limit=0.5), 0.5)]
)
def test_a_proof_of_infeasibility_has_the_users_own_units(rule, miss, factor):
    tariffs = {"import_tariff": 0, "export_tariff": 0, "penalty": 0, "capacity_kw": 9}
    market = Market(spot=[1, 3], price_min=[0, 2], price_max=[1, 4], **tariffs)
    found = solve(scaled(Day(market, [Prosumer("ann", 9, [Device("pv", PV(production_kw=1))])]), [rule], factor))
    assert found.status == "infeasible" and last_number(found.notes[0]) / factor == pytest.approx(miss)


def named(model, expression):
    model.named = pyo.Expression(expr=expression)
    return model.named


@pytest.mark.parametrize(
    ("form", "row"),
    [
        ("big-m", lambda model, price: 1e-8 * price <= 1.1e-8),
        ("big-m", lambda model, price: 1e16 * price <= 1.1e16),
        ("big-m", lambda model, price: -(price - 1.1) / 1e10 == 0),
        ("big-m", lambda model, price: (0, named(model, 1e-8 * price) + 0 * model.owed, 1.1e-8)),
        ("sos1", lambda model, price: (1e-4 * price) ** 2 <= 1.21e-8),
        ("big-m", lambda model, price: (-1e9, 1e-8 * price, 1.1e-8)),
        ("sos1", lambda model, price: (-1e20, 1e-8 * price, 1.1e-8)),
    ],
)
def test_a_users_row_on_a_model_holds_in_any_unit(day, free, form, row):
    model = assemble(day, form)
    model.mine = pyo.Constraint(expr=row(model, model.price["house_2", 5]))
    stated = model.mine.expr
    found = solve_model(model, start=free)
    assert free.prices[1, 5] > 1.11 and found.status == "optimal" and found.prices[1, 5] <= 1.1 + 1e-6
    assert model.mine.expr is stated


def test_a_users_row_may_have_products_of_weight_zero(day):
    model = assemble(day, "sos1")
    prices = list(model.price["house_2", :])
    terms = [weight * price * price for weight, price in zip([0, 0, 0, 0, 0, 1], prices, strict=True)]
    model.mine = pyo.Constraint(expr=sum(terms) <= 1.21)
    found = solve_model(model)
    assert found.status == "optimal" and found.prices[1, 5] <= 1.1 + 1e-6


class Empty(Rule):
    limit: float

    def rows(self, community):
        return Rows([range(1)], [(0, community.net_load[0, 0], 0)], upper=self.limit)


@pytest.mark.parametrize(("limit", "status"), [(1, "optimal"), (-1, "infeasible")])
def test_a_row_whose_coefficients_are_all_zero_is_true_or_false(day, limit, status):
    assert solve_model(assemble(day.with_rules([Empty(limit=limit)]))).status == status
    model = assemble(day)
    model.mine = pyo.Constraint(expr=0 * model.price["house_1", 0] >= -limit)
    assert solve_model(model).status == status


def test_a_users_tiny_row_on_a_bill_can_make_a_model_infeasible(day):
    model = assemble(day)
    model.mine = pyo.Constraint(expr=1e-8 * model.bill["house_1"] >= 31e-8)  # Its outside cost is lower.
    assert solve_model(model).status == "infeasible"


class Dense(Rule):
    def rows(self, community):
        return Rows([range(10**4)], [(np.arange(10**4)[:, None], community.net_load.ravel(), 1)], upper=1)


@pytest.mark.parametrize(
    ("steps", "rules"),
    [
        (96, [PriceRamp(limit=0.1)] * 2000),
        (96, [Dense()]),
        (3000, [rule_types()["expected_penalty"](penalty=1, spread_kw=1)]),
    ],
)
def test_too_many_coefficients_are_refused_before_memory_is_spent(steps, rules):
    tariffs = {"import_tariff": 0, "export_tariff": 0, "penalty": 0, "capacity_kw": 9}
    homes = [Prosumer(f"home_{number}", 9, []) for number in range(2000)]
    day = Day(Market(spot=[1] * steps, price_min=0, price_max=4, **tariffs), homes)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"rule '.*coefficients; the limit is 20,000,000"):
            day.with_rules(rules)
        assert tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()


def test_rules_that_were_only_counted_at_first_are_all_kept(day, free, monkeypatch):
    rules = [PriceRamp(limit=0.01), Feeder(prosumers=["house_2"], import_kw=0.1)]
    expected = verify(day.with_rules(rules), free)
    monkeypatch.setattr(limits, "RULE_ENTRIES", 100)
    assert expected and verify(day.with_rules(rules), free) == expected
