"""What a solver tells of its search, and the parameters that a user passes to it."""

import math
import re

import pyomo.environ as pyo
import pytest

from bips import InputError, Options, assemble, day_from_dict, solve_model
from bips.basics.progress import History
from bips.reformulations import solvers
from bips.reformulations.solvers.records import kept_logs
from decomposition import solve
from runners.instances.families import generate
from tests.builders import example_day


@pytest.fixture(scope="module")
def day():
    return generate("tight", 2, number=9, steps=4)


def installed(name):
    if not solvers.available(name):
        pytest.skip(f"{name} is not installed")
    return name


@pytest.mark.parametrize(
    ("form", "solver", "limit"), [("big-m", "highs", "mip_max_nodes"), ("sos1", "scip", "limits/totalnodes")]
)
def test_the_history_and_the_figures_agree_with_the_log_and_with_a_search_of_one_node(day, form, solver, limit, capfd):
    heard, model = [], assemble(day, form)
    outcome = solvers.run(model, installed(solver), 60, 0, on_progress=heard.append)
    seconds, costs, bounds = map(list, zip(*outcome.history, strict=True))
    assert tuple(heard) == outcome.history and len(heard) > 1
    assert (seconds, costs, bounds) == (sorted(seconds), sorted(costs, reverse=True), sorted(bounds))
    assert costs[-1] == pytest.approx(model.cost()) == bounds[-1]

    with kept_logs() as logs:
        whole = solve(day, form)
    figures, root = whole.statistics, solve(day, f"{form}:solver.{limit}=1")
    (log,) = logs
    assert figures["nodes"] == int(re.search(r"^ *(?:Solving )?Nodes[ :]+(\d+)", log, re.M)[1]) > 1
    assert root.statistics["nodes"] == 1 and "limit on nodes" in root.notes[0]
    assert figures["root_bound"] == pytest.approx(root.lower_bound) and root.lower_bound < whole.cost - 0.01
    assert 0 < figures["first_solution_seconds"] - figures["build_seconds"] < figures["solve_seconds"]
    assert capfd.readouterr() == ("", "")


def test_a_history_keeps_every_solution_and_the_last_bound_but_not_every_bound():
    history = History(None)
    for bound in range(1000):
        history.report({10: 3000, 11: 2000}.get(bound, math.inf), bound)
    history.report(math.inf, 1000, at_end=True)
    assert {point.cost for point in history.points} == {math.inf, 3000, 2000}
    assert history.points[-1][1:] == (2000, 1000) and len(history.points) < 500


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        ("big-m:solver.mip_heuristic_efort=0.3", "no parameter 'mip_heuristic_efort'. Did you mean 'mip_heuristic_eff"),
        ("sos1:solver.mip_heuristic_effort=0.3", "SCIP has no parameter 'mip_heuristic_effort'"),
        ("auto:solver.limits/nodes=1", "HiGHS has no parameter 'limits/nodes'"),
        ("dispatch:solver.nonsense=1", "no parameter 'nonsense'"),
        ("big-m:solver.mip_heuristic_effort=7", "'mip_heuristic_effort' of HiGHS cannot be 7"),
        ("big-m:solver.mip_max_nodes=many", "'mip_max_nodes' of HiGHS: must be a valid integer"),
        ("big-m:solver.mip_max_nodes=99999999999999999999", "'mip_max_nodes' of HiGHS cannot be"),
        ("sos1:solver.limits/nodes=-5", "'limits/nodes' of SCIP cannot be -5"),
        ("big-m:solver.objective_bound=1", "would pass as proved infeasible"),
        ("sos1:solver.limits/time=1", "use the option time_limit"),
        ("big-m:solver=cbc:solver.nonsense=1", "the parameter 'nonsense'"),
        ("big-m:solver=glpk:solver.nonsense=1", "the parameter 'nonsense'"),
    ],
)
def test_a_bad_parameter_is_named(day, method, cause):
    installed(next((name for name in ("cbc", "glpk") if name in method), "scip"))
    with pytest.raises(InputError, match=cause):
        solve(day, method)


def test_a_parameter_cannot_make_a_solver_without_bounds_claim_a_proof(day):
    installed("cbc")
    assert solve(day, "big-m:solver=cbc:solver.ratioGap=0.9").status == "feasible"
    assert solve(day, "big-m:solver=cbc:solver.cutoff=1").status == "no_solution"


@pytest.mark.parametrize(
    ("method", "parameter", "value"),
    [
        ("big-m", "small_matrix_value", 0.01),
        ("big-m", "user_objective_scale", -28),
        ("big-m:solver=appsi_highs", "user_bound_scale", -20),
        ("auto:passes=1", "small_matrix_value", 0.01),
        ("sos1", "numerics/epsilon", 1e-3),
        ("sos1", "numerics/dualfeastol", 1e-3),
    ],
)
def test_a_parameter_that_may_do_harm_leaves_no_proof(method, parameter, value):
    installed("scip" if method == "sos1" else "highs")
    day = day_from_dict(example_day())
    optimum, found = solve(day, "big-m").cost, solve(day, method, {"solver_parameters": {parameter: value}})
    assert max(found.lower_bound, *(point.bound for point in found.history)) < optimum - 1e-4
    assert found.status in ("feasible", "no_solution") and "root_bound" not in found.statistics
    assert any(f"{parameter!r} is not known to be harmless" in note for note in found.notes)


def test_infeasible_under_such_a_parameter_is_no_proof(day):
    model = assemble(day)
    model.impossible = pyo.Constraint(expr=sum(model.bill.values()) >= 1e4)
    assert solve_model(model, {"solver_parameters": {"random_seed": 1}}).status == "infeasible"
    assert solve_model(model, {"solver_parameters": {"small_matrix_value": 1e-8}}).status == "no_solution"


@pytest.mark.parametrize(
    "method",
    [
        "big-m:solver.presolve=off:solver.mip_heuristic_effort=1:solver.random_seed=7",
        "sos1:solver.presolving/maxrounds=0:solver.separating/gomory/freq=-1:solver.heuristics/rens/freq=1",
    ],
)
def test_harmless_parameters_keep_the_proof(day, method):
    installed("scip" if method.startswith("sos1") else "highs")
    found = solve(day, method)
    assert (found.status, found.cost) == ("optimal", pytest.approx(solve(day, "big-m").cost))


def test_options_show_parameters_only_where_there_are_some():
    options = Options(solver_parameters={"a": 1, "b": "on"}).overridden({"solver.a": 0.5})
    assert "solver_parameters" not in Options().model_dump(mode="json")
    assert {Options.model_validate_json(options.model_dump_json()), options} == {options}
    assert options.solver_parameters == {"a": 0.5, "b": "on"}
