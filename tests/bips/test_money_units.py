"""The exact forms give the same answer in any unit of money."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

from bips import Solution, VerificationError, assemble, day_from_dict, day_to_dict, solve_model
from bips.problem.verifier import with_bound
from bips.reformulations.money import money_unit
from decomposition import solve
from tests.builders import example_day, random_day, random_rules
from tests.shared import INSTANCES, needs_shared

MONEY = {"spot", "import_tariff", "export_tariff", "penalty", "price_min", "price_max", "outside_cost", "limit"}
MONEY |= {"shift_cost", "wear_cost", "shed_cost"}


def in_money(content, factor):
    if isinstance(content, list):
        return [in_money(part, factor) for part in content]
    if not isinstance(content, dict):
        return content
    return {
        name: np.multiply(part, factor).tolist() if name in MONEY else in_money(part, factor)
        for name, part in content.items()
    }


@needs_shared
@pytest.mark.parametrize("method", ["big-m", "big-m:cuts", "sos1"])
@pytest.mark.parametrize("factor", [0.05, 1, 4, 1e4])
def test_a_day_whose_cost_is_sensitive_to_its_prices_has_one_optimum(method, factor):
    """With prices near 1 and above, HiGHS and SCIP agree on it to twelve digits."""
    content = json.loads((INSTANCES / "numerics_02.json").read_text())
    found = solve(day_from_dict(in_money(content, factor)), method)
    assert (found.status, found.cost / factor) == ("optimal", pytest.approx(13.00139576, rel=1e-6))
    assert found.lower_bound / factor <= 13.00139577


@needs_shared
@pytest.mark.parametrize("method", ["sos1", "sos1:cuts"])
def test_prices_in_the_millions_do_not_make_that_day_infeasible(method):
    content = json.loads((INSTANCES / "numerics_02.json").read_text())
    found = solve(day_from_dict(in_money(content, 1e9)), method)
    assert (found.status, found.cost / 1e9) == ("optimal", pytest.approx(13.00139576, rel=1e-6))


@pytest.mark.parametrize("seed", [10, 22, 34])
@pytest.mark.parametrize("method", ["big-m", "sos1"])
def test_a_tight_day_has_the_same_optimum_and_bounds_in_any_unit(seed, method):
    day = random_day(seed)
    content = day_to_dict(day.with_rules(random_rules(day, seed)))
    optimum = solve(day_from_dict(content), "big-m").cost
    for factor in 1e-3, 1e3:
        found = solve(day_from_dict(in_money(content, factor)), method, {"gap": 1e-6 * min(factor, 1)})
        assert (found.status, found.cost / factor) == ("optimal", pytest.approx(optimum, rel=2e-6))
        bounds = found.statistics["root_bound"], *(point.bound for point in found.history)
        assert max(bounds) / factor <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("form", ["big-m", "sos1"])
def test_a_users_edits_and_start_stay_in_the_days_money(form):
    costs = []
    for factor in 1, 1e-3, 1e4:
        day = day_from_dict(in_money(example_day(), factor))
        model, night = assemble(day, form), ("house_2", 5)
        model.price[night].fix(1.1 * factor)
        model.ceiling = pyo.Var(bounds=(0, 2.2 * factor))
        model.mine = pyo.Constraint(expr=model.price["house_2", 4] <= model.ceiling)
        stated, options = model.mine.expr, {"gap": 1e-6 * min(factor, 1)}
        found = solve_model(model, options)
        assert model.price[night].value == 1.1 * factor and model.mine.expr is stated
        assert model.price["house_1", 0].ub == day.market.price_max[0] and model.cost() == pytest.approx(found.cost)
        again = solve_model(model, options, start=found)
        assert (again.status, again.cost, again.notes) == ("optimal", pytest.approx(found.cost), ())
        costs.append(found.cost / factor)
    assert costs[1:] == pytest.approx([costs[0]] * 2, rel=2e-6)


@pytest.mark.parametrize("form", ["big-m", "sos1"])
def test_a_prohibitive_tariff_that_the_optimum_avoids_changes_nothing(form):
    content = example_day()
    day = day_from_dict(content)
    best = solve(day, form)
    assert day.weights @ best.schedules[:, 0] > -1e-9  # It exports nothing in the first step.
    content["market"]["export_tariff"] = [1e8] + [content["market"]["export_tariff"]] * 5
    found = solve(day_from_dict(content), form)
    assert (found.status, found.cost) == ("optimal", pytest.approx(best.cost))


@pytest.mark.parametrize("spot", [[0] * 6, [1, 1, 1, 1e7, 1e7, 1e7]])
def test_neither_spikes_nor_a_loose_band_set_the_unit(spot):
    content = example_day()
    content["market"] |= {"spot": spot, "import_tariff": 0, "export_tariff": 0, "price_max": 1e8}
    assert money_unit(day_from_dict(content).market) == 1


def test_an_m_that_is_too_large_for_the_prices_proves_nothing_in_any_unit():
    content = example_day()
    content["market"]["price_max"] = 1e7
    for factor in 1, 1e-3:
        found = solve(day_from_dict(in_money(content, factor)), "big-m")
        assert any("too large for a solver's tolerances" in note for note in found.notes)


def test_a_real_contradiction_is_still_an_error():
    found = Solution("feasible", cost=13.00135, prices=np.zeros((1, 1)), schedules=np.zeros((1, 1)))
    with pytest.raises(VerificationError, match="is above a solution's cost"):
        with_bound(found, 13.001396, 1e-6)
