"""`solve_model` on a model that a user edited, and from a start that a user offers."""

import pickle
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

from bips import InputError, Options, assemble, day_from_dict, solve_model, verify
from bips.reformulations import solvers
from decomposition import solve
from tests.builders import example_day, random_day
from tests.hard_rows import add_market_split

FORMS = ["big-m", "sos1"]


@pytest.fixture(scope="module")
def day():
    return day_from_dict(example_day())


@pytest.fixture(scope="module")
def best(day):
    return solve(day, "big-m")


def night(model):
    """The price that costs the community something to keep at 1.1 or less."""
    return model.price["house_2", 5]


def a_row(model):
    model.cheap = pyo.Constraint(expr=night(model) <= 1.1)


def a_bound(model):
    night(model).setub(1.1)


def a_fixed_price(model):
    night(model).fix(1.1)


def a_row_in_a_follower(model):
    next(iter(model.follower.values())).cheap = pyo.Constraint(expr=night(model) <= 1.1)


def a_row_rewritten(model):
    model.individual_rationality["house_1"].set_value(night(model) <= 1.1)


def a_variable_of_the_users(model):
    model.ceiling = pyo.Var(bounds=(0, 1.1))
    model.cheap = pyo.Constraint(expr=night(model) <= model.ceiling)


def a_disjunction(model):
    model.either = Disjunction(expr=[[night(model) <= 1.1], [night(model) <= 1.05]])
    return "gdp.bigm"


def a_logical_constraint(model):
    model.flag = pyo.BooleanVar()
    model.on = pyo.Var(domain=pyo.Binary)
    model.flag.associate_binary_var(model.on)
    model.cheap = pyo.Constraint(expr=night(model) <= 1.1 + 10 * (1 - model.on))
    model.inner = pyo.Block()
    model.inner.must = pyo.LogicalConstraint(expr=pyo.exactly(1, model.flag))
    return "core.logical_to_linear"


def edited(day, form, edit):
    model = assemble(day, form)
    if transformation := edit(model):
        pyo.TransformationFactory(transformation).apply_to(model)
    return model


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("edit", [a_disjunction, a_logical_constraint])
def test_what_a_solver_would_skip_is_refused_with_the_way_to_transform_it(day, form, edit):
    model = assemble(day, form)
    with pytest.raises(InputError, match=f"would ignore.*{edit(model)}"):
        solve_model(model)


def test_any_other_kind_of_component_is_refused_while_it_is_active(day):
    model = assemble(day)
    model.pair = Complementarity(expr=complements(night(model) >= 1, model.price["house_1", 0] >= 1))
    with pytest.raises(InputError, match="pair is a Complementarity"):
        solve_model(model)
    model.pair.deactivate()
    assert solve_model(model).status == "optimal"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "edit",
    [
        *(a_row, a_bound, a_fixed_price, a_row_in_a_follower, a_row_rewritten),
        *(a_variable_of_the_users, a_disjunction, a_logical_constraint),
    ],
)
def test_a_start_counts_only_if_it_keeps_the_edits(day, best, form, edit):
    model = edited(day, form, edit)
    found = solve_model(model, start=best)
    assert found.status == "optimal" and found.prices[1, 5] <= 1.1 + 1e-7 and found.cost > best.cost + 1e-3
    assert "the start was not used" in found.notes[0]
    again = solve_model(model, start=found, lower_bound=found.lower_bound)
    assert again.notes == () and np.array_equal(again.prices, found.prices)


def test_a_start_is_checked_against_a_users_sos_set(day, best):
    model = assemble(day, "sos1")
    model.one_price = pyo.SOSConstraint(rule=lambda _: [night(model), model.price["house_1", 5]], sos=1)
    assert solve_model(model, start=best).status == "infeasible"


def test_a_start_that_meets_its_bound_ends_the_solve(monkeypatch):
    easy = random_day(1, tight=False)
    start, model = solve(easy, "dispatch"), assemble(easy)
    model.harmless = pyo.Constraint(expr=model.price["house_0", 0] <= 1e3)
    monkeypatch.setattr(solvers.scip, "solve", lambda *_: pytest.fail("the solver ran"))
    found = solve_model(model, Options(solver="scip"), start)
    assert (found.status, found.cost) == ("optimal", start.cost)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("too_high", [0, 100])
def test_a_starts_bound_is_not_believed(day, best, form, too_high):
    dearer = solve_model(edited(day, form, a_row))  # Optimal, but for another model.
    found = solve_model(assemble(day, form), start=replace(dearer, lower_bound=dearer.lower_bound + too_high))
    assert (found.status, found.cost) == ("optimal", pytest.approx(best.cost))


def test_a_start_from_another_day_is_refused(day):
    for other in day.with_weights(day.weights / 2), random_day(1, tight=False):
        with pytest.raises(InputError, match="the start is no solution of this model's day"):
            solve_model(assemble(day), start=solve(other))


def test_a_cheaper_start_does_not_override_another_objective(day, best):
    model = assemble(day)
    model.cost.deactivate()
    model.low_price = pyo.Objective(expr=night(model))
    found = solve_model(model, start=best)
    assert found.status == "feasible" and found.prices[1, 5] <= 1.1


def test_a_redefined_part_of_the_cost_proves_nothing(day):
    model = assemble(day)
    model.penalty_cost.expr = 0 * model.excess[0]
    assert solve_model(model).lower_bound == -np.inf


@pytest.mark.parametrize("form", FORMS)
def test_a_variable_fixed_outside_its_bounds_is_infeasible(day, form):
    model = assemble(day, form)
    night(model).setub(1.1)
    night(model).set_value(1.2, skip_validation=True)
    night(model).fix()
    found = solve_model(model)
    assert found.status == "infeasible" and "price[house_2,5]" in found.notes[0]


@pytest.mark.parametrize("how", ["setlb", "fix"])
def test_a_bound_that_only_sham_trades_can_keep_is_refused(day, how):
    model = assemble(day)
    getattr(model.sold[0], how)(0.2)
    with pytest.raises(InputError, match=r"sold\[0\] is kept only by buying and selling at once"):
        solve_model(model)


def test_an_answer_that_breaks_a_users_row_is_dropped(day, monkeypatch):
    model, run = edited(day, "big-m", a_row), solvers.run

    def overlooking(*arguments, **options):
        model.cheap.deactivate()
        outcome = run(*arguments, **options)
        model.cheap.activate()
        return outcome

    monkeypatch.setattr(solvers, "run", overlooking)
    found = solve_model(model)
    assert found.status == "no_solution" and "it breaks cheap" in found.notes[0]


def test_a_start_whose_check_runs_out_of_time_is_not_used(day, best):
    found = solve_model(add_market_split(assemble(day)), Options(time_limit=0.3), best)
    assert found.status == "no_solution" and "the start was not used" in found.notes[0]


@pytest.mark.parametrize("form", [*FORMS, "strong-duality"])
def test_a_pickled_model_is_solved_like_its_original(form):
    small = random_day(1, steps=2, tight=False)
    model = assemble(small, form)
    model.low = pyo.Constraint(expr=model.price["house_0", 0] <= small.market.price_max[0] - 0.01)
    copy, options = pickle.loads(pickle.dumps(model)), Options(gap=1e-3)
    found = solve_model(copy, options)
    assert (found.status, found.cost) == ("optimal", pytest.approx(solve_model(model, options).cost))
    assert verify(small, found) == []


@pytest.mark.parametrize("kind", ["kkt_block", "big_m_block"])
def test_a_signatures_blocks_can_be_pickled(day, kind):
    block = getattr(day.prosumers[0].devices[0].signature, kind)(day.horizon, [1.0] * day.horizon.steps)
    copy = pickle.loads(pickle.dumps(block))
    rows = [[str(row.expr) for row in own.component_data_objects(pyo.Constraint)] for own in (block, copy)]
    assert rows[0] and rows[0] == rows[1]
