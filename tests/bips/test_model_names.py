"""A user's component and one of ours that want the same name."""

import pickle

import pyomo.environ as pyo
import pytest

from bips import BudgetBalance, Feeder, InputError, Rows, Rule, assemble, day_from_dict, register_form, solve_model
from bips.reformulations import solvers
from bips.reformulations.forms import registry
from tests.builders import example_day

# Never add to these lists: a new name breaks the scripts that use it. Start it with `own_names.PRIVATE`.
ON_EVERY_MODEL = {
    *("prosumers", "steps", "devices", "price", "same_price", "follower", "net_load", "net_import", "bill", "own_cost"),
    *("own_costs", "bought", "sold", "excess", "balance", "overload", "energy_cost", "penalty_cost", "owed", "cost"),
    *("individual_rationality", "revenue_adequacy", "assembly"),
}
WITH_RULES = {"rule", "rule_excess", "true_costs"}
IN_A_FOLLOWER = {"primal", "dual", "power", "prices", "bill", "pairs", "slack", "binding", "complementarity", "cuts"}
IN_PRIMAL, IN_DUAL = {"variable", "row", "power", "own_cost"}, {"multiplier", "stationarity", "objective"}


@pytest.fixture(scope="module")
def day():
    return day_from_dict(example_day())


@pytest.fixture(scope="module")
def ruled(day):
    return day.with_rules([Feeder(name="street", prosumers=["house_1"], import_kw=1, penalty=2), BudgetBalance()])


def cheap_night(model):
    return pyo.Constraint(expr=model.price["house_2", 5] <= 1.1)


@pytest.fixture(scope="module")
def expected(day):
    model = assemble(day)
    free = solve_model(model)
    model.mine = cheap_night(model)
    dearer = solve_model(model)
    assert dearer.cost > free.cost + 1e-3
    return free, dearer


def public_names(block):
    return {name for name in vars(block).keys() - vars(pyo.ConcreteModel()).keys() if not name.startswith("_bips_")}


def first_follower(model):
    return next(iter(model.follower.values()))


@pytest.mark.parametrize("form", ["big-m:cuts", "sos1", "strong-duality"])
def test_no_name_is_taken_but_the_listed_ones(day, ruled, form):
    assert public_names(assemble(day, form)) == ON_EVERY_MODEL
    model = assemble(ruled, form)
    assert public_names(model) <= ON_EVERY_MODEL | WITH_RULES
    block = first_follower(model)
    assert public_names(block) <= IN_A_FOLLOWER
    assert public_names(block.primal) <= IN_PRIMAL and public_names(block.dual) <= IN_DUAL


def test_solving_takes_no_name_either(day, expected, monkeypatch):
    seen, run = set(), solvers.run

    def looking(model, *arguments, **options):
        seen.update(public_names(model))
        return run(model, *arguments, **options)

    monkeypatch.setattr(solvers, "run", looking)
    solve_model(assemble(day), start=expected[1])
    assert seen == ON_EVERY_MODEL


@pytest.mark.parametrize(
    "path",
    [
        *("rule", "rule_excess", "true_costs", "temporary_rows", "assembly", "same_price", "steps"),
        *("owed", "own_cost", "own_costs", "bill", "net_import", "energy_cost"),
        *("follower.bill", "follower.prices", "follower.form_parts", "follower.cuts"),
    ],
)
def test_a_row_under_a_name_that_may_be_taken_counts_like_any_other(day, expected, path):
    model, (free, dearer) = assemble(day), expected
    inside, _, name = path.rpartition(".")
    block, row = first_follower(model) if inside else model, cheap_night(model)
    setattr(block, name, row)
    found = solve_model(model, start=free)
    assert (found.status, found.cost) == ("optimal", pytest.approx(dearer.cost))
    assert getattr(block, name) is row


@pytest.mark.parametrize(
    "path",
    [
        *("balance", "overload", "excess", "bought", "sold", "price", "follower", "cost", *sorted(WITH_RULES)),
        *(f"follower.{name}" for name in sorted(IN_A_FOLLOWER - {"prices", "bill"})),
        *("follower.primal.row", "follower.dual.multiplier", "follower.complementarity.slack_off"),
    ],
)
def test_a_model_that_lost_a_part_to_a_users_name_is_refused(ruled, path):
    block = model = assemble(ruled, "big-m:cuts")
    *inside, name = path.split(".")
    for step in inside:
        block = first_follower(model) if step == "follower" else getattr(block, step)
    setattr(block, name, cheap_night(model))
    with pytest.raises(InputError, match=rf"\b{name} is a part of the assembled model"):
        solve_model(model)


@pytest.mark.parametrize("copied", [lambda model: model.clone(), lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_knows_which_parts_are_ours(day, expected, copied):
    model = assemble(day)
    model.owed = cheap_night(model)
    copy = copied(model)
    assert solve_model(copy).cost == pytest.approx(expected[1].cost)
    copy.balance = cheap_night(copy)
    with pytest.raises(InputError, match="balance is a part"):
        solve_model(copied(copy))


def test_the_objective_and_the_standing_rules_may_be_restated(day, expected):
    model = assemble(day)
    model.revenue_adequacy = pyo.Constraint(expr=sum(model.bill.values()) >= model.owed)
    assert solve_model(model).cost == pytest.approx(expected[0].cost)
    model.del_component(model.cost)
    model.night = pyo.Objective(expr=model.price["house_2", 5])
    assert solve_model(model).status == "feasible"


def test_a_replaced_expression_is_said_to_change_nothing(day, expected):
    model = assemble(day)
    model.energy_cost = pyo.Expression(expr=0)
    found = solve_model(model)
    assert found.cost == pytest.approx(expected[0].cost) and "still use BiPS's energy_cost" in found.notes[0]


@pytest.mark.parametrize(
    "remove",
    [
        lambda model: model.balance.deactivate(),
        lambda model: model.del_component("balance"),
        lambda model: model.balance[0].set_value(model.price["house_2", 5] <= 1.1),
        lambda model: model.balance.__delitem__(0),
    ],
)
def test_an_unbounded_model_is_not_called_infeasible(day, remove):
    model = assemble(day)
    remove(model)
    assert solve_model(model).status == "no_solution"


def test_a_deleted_variable_is_refused(day):
    model = assemble(day)
    del model.excess
    with pytest.raises(InputError, match="needs its excess"):
        solve_model(model)


@pytest.mark.parametrize("name", ["slack", "bill", "dual", "power", "cuts"])
def test_a_form_cannot_take_a_name_of_its_block(day, name, monkeypatch):
    monkeypatch.setattr(registry, "_FORMS", {})
    register_form("careless", lambda block, _: setattr(block, name, pyo.Var()), exact=True, solver="highs")
    with pytest.raises(InputError, match=f"'careless' uses the name '{name}'"):
        assemble(day, "careless:cuts")


def test_a_rule_cannot_take_a_name_of_its_model(day):
    class Evening(Rule):
        def rows(self, community):
            model = community.model()
            model.steps = pyo.RangeSet(4, 5)  # This would shift the second prosumer's columns.
            model.cap = pyo.Constraint(model.steps, rule=lambda _, step: model.price["house_2", step] <= 1.1)
            return Rows.from_pyomo(model)

    with pytest.raises(InputError, match=r"steps is a part of community\.model"):
        day.with_rules([Evening()])
