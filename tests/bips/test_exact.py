import subprocess
import sys

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from bips import Day, InputError, Options, Prosumer, SolverError, assemble, day_from_dict, solve_model, verify
from bips.reformulations import solvers
from decomposition import solve
from tests.builders import EXAMPLES, example_day, random_day


@pytest.fixture(scope="module")
def day():
    return day_from_dict(example_day())


@pytest.fixture(scope="module")
def optimum(day):
    return solve(day, "sos1").cost


@pytest.mark.parametrize("seed", range(42))
def test_exact_methods_agree_and_no_method_beats_them(seed):
    day = random_day(seed, own_costs=seed >= 30)
    exact = [solve(day, method) for method in ("big-m", "sos1", "auto")]
    status, bound = exact[0].status, solve(day, "dispatch").lower_bound
    assert status in ("optimal", "infeasible") and {solution.status for solution in exact} == {status}
    optimum = np.inf if status == "infeasible" else exact[0].cost
    assert optimum >= bound - 1e-6
    if status == "optimal":
        assert [solution.cost for solution in exact] == pytest.approx([optimum] * 3, rel=2e-6, abs=2e-6)
    for method in "dispatch", "strong-duality", "solver-free":
        found = solve(day, method, Options(moves=3000))
        assert found.status != "infeasible" and found.lower_bound <= optimum + 1e-5
        if found.cost is not None:
            assert found.cost >= optimum - 1e-5
            assert found.status == "feasible" or found.cost == pytest.approx(optimum, rel=2e-6, abs=2e-6)


def test_a_small_m_cuts_off_the_optimum_and_the_product_says_so(day, optimum):
    def guess(big_m):
        return solve(day, "big-m", Options(big_m=big_m))

    assert guess(1000).cost == pytest.approx(optimum) and guess(1000).status == "feasible"
    none_left = guess(0.5)
    assert none_left.status == "no_solution" and "does not prove" in none_left.notes[-1]
    cut = guess(25)
    assert cut.status == "feasible" and cut.cost > optimum + 1e-3 and cut.lower_bound <= optimum
    assert "is a guess" in cut.notes[0] and "touch M" in cut.notes[1] and "house_" in cut.notes[1]


def test_multipliers_that_touch_a_guessed_m_are_named():
    dear = example_day()
    dear["market"] |= {"price_min": [10, 10, 10, 10, 110, 10], "price_max": [10, 10, 10, 10, 110, 10]}
    dear["prosumers"] = [
        dear["prosumers"][0] | {"outside_cost": 1e4, "signatures": dear["prosumers"][0]["signatures"][:1]}
    ]
    notes = solve(day_from_dict(dear), "big-m", Options(big_m=100)).notes
    assert "house_1/load: multiplier of power[4].lower" in notes[1]


@pytest.mark.parametrize("big_m", [1e7, 1e10])
def test_a_huge_m_never_gives_a_wrong_answer(day, optimum, big_m):
    found = solve(day, "big-m", Options(big_m=big_m))
    assert found.status in ("feasible", "no_solution") and verify(day, found) == []
    assert found.cost is None or found.cost >= optimum - 1e-6


def test_strong_duality_is_proved_globally_on_scip():
    days = [random_day(seed, steps=2) for seed in range(12)]
    beyond_dispatch = [day for day in days if solve(day, "dispatch").cost is None]
    statuses = set()
    for day in beyond_dispatch:
        found, expected = (
            solve(day, "strong-duality", Options(global_solve=True, gap=1e-2, time_limit=30)),
            solve(day, "big-m"),
        )
        assert (found.status, found.cost) == (expected.status, expected.cost and pytest.approx(expected.cost, rel=1e-2))
        statuses.add(found.status)
    assert statuses == {"optimal", "infeasible"}


def test_scip_is_not_hung_by_a_long_log():
    script = (
        "from bips import Options, day_from_dict; from bips.reformulations import solvers\n"
        "from decomposition import solve\n"
        "from tests.builders import example_day\n"
        "solvers.scip._SETTINGS |= {'display/verblevel': 5, 'display/freq': 1, 'display/lpinfo': True}\n"
        "options = Options(global_solve=True, solver_parameters={'limits/nodes': 100})\n"
        "print(solve(day_from_dict(example_day()), 'strong-duality', options).status)"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120, cwd=EXAMPLES.parents[1])
    assert len(ran.stdout) > 2**16 and b"\nfeasible\n" in ran.stdout


def test_missing_solvers_are_explained(day, monkeypatch):
    with pytest.raises(InputError, match="'abacus' is unknown"):
        solve(day, "big-m", Options(solver="abacus"))
    with pytest.raises(InputError, match="cannot take this model"):
        solve(day, "sos1", Options(solver="highs"))
    monkeypatch.setattr(solvers, "_solver", lambda name: None)
    with pytest.raises(InputError, match="pip install"):
        solve(day, "sos1")


@pytest.mark.parametrize("form", ["big-m", "sos1"])
def test_a_users_constraint_binds_and_the_model_can_be_solved_again(day, optimum, form):
    model = assemble(day, form)
    assert solve_model(model).cost == pytest.approx(optimum)
    model.cheap_night = pyo.Constraint(expr=model.price["house_2", 5] <= 1.1)
    found = solve_model(model)
    assert found.status == "optimal" and found.prices[1, 5] <= 1.1 + 1e-9 and found.cost > optimum + 1e-3
    model.impossible = pyo.Constraint(expr=model.bill["house_1"] >= 31)
    assert solve_model(model).status == "infeasible"


@pytest.mark.parametrize("in_place", [False, True])
def test_another_objective_proves_nothing_about_the_cost(day, in_place):
    model = assemble(day)
    if in_place:
        model.cost.expr += 0.01 * model.bill["house_1"]
    else:
        model.cost.deactivate()
        model.revenue = pyo.Objective(expr=sum(model.bill.values()), sense=pyo.maximize)
    found = solve_model(model)
    assert found.status == "feasible" and found.lower_bound == -np.inf


def test_a_clone_is_proved_like_its_model(day):
    assert solve_model(assemble(day).clone()).status == "optimal"


def test_a_row_that_only_sham_trades_can_keep_is_refused(day):
    model = assemble(day)
    model.sell_some = pyo.Constraint(expr=model.sold[0] >= 0.2)
    with pytest.raises(InputError, match="sell_some is kept only by buying and selling at once"):
        solve_model(model)


@pytest.mark.parametrize("method", ["dispatch", "big-m", "sos1", "strong-duality", "solver-free", "auto"])
@pytest.mark.parametrize("outside_cost", [0, -1])
def test_a_prosumer_with_nothing_pays_nothing(method, outside_cost):
    alone = random_day(0, prosumers=1, tight=False)
    day = Day(alone.market, [*alone.prosumers, Prosumer("empty", outside_cost, [])], alone.horizon.step_hours)
    found = solve(day, method, Options(moves=2000))
    assert (found.cost is None) == (outside_cost < 0)
    assert (found.status == "infeasible") == (outside_cost < 0 and method in ("big-m", "sos1", "auto"))


def test_a_weight_below_the_solvers_tolerance_proves_nothing(day):
    found = solve(day.with_weights([1, 2, 1e-7, 1, 1]), "big-m")
    assert found.lower_bound == solve(day.with_weights([1, 2, 1e-7, 1, 1]), "dispatch").lower_bound
    assert "weight of 1e-07" in found.notes[0] and found.status != "infeasible"


def test_auto_keeps_its_first_solution_when_the_solver_fails(day, monkeypatch):
    monkeypatch.setattr(solvers.highs, "solve", lambda *_: 1 / 0)
    with pytest.raises(SolverError, match="'highs' failed"):
        solve(day, "big-m")
    assert solve(day).status == "feasible" and "'highs' failed" in solve(day).notes[0]


@pytest.mark.parametrize("form", ["big-m", "sos1"])
def test_out_of_time_the_start_comes_back_and_never_a_solvers_defaults(day, form):
    start, no_time = solve(day, "strong-duality"), Options(time_limit=1e-6)
    assert solve_model(assemble(day, form), no_time).status == "no_solution"
    found = solve_model(assemble(day, form), no_time, start)
    assert found.status == "feasible" and found.cost <= start.cost + 1e-9 and found.lower_bound >= start.lower_bound


def test_zero_weights_get_a_best_response_assembled_or_not(day):
    idle = day.with_weights([1, 2, 0, 1, 1])
    lean, full = (solve(idle, "big-m", Options(keep_zero_weights=keep)) for keep in (False, True))
    assert lean.cost == pytest.approx(full.cost) and lean.statistics["binaries"] < full.statistics["binaries"]


def test_it_survives_another_thread_count_in_the_process(day, optimum):
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 3)
    other.minimize(other.addVariable(lb=1))
    try:
        assert solve(day, "big-m").cost == pytest.approx(optimum)
    finally:
        highspy.Highs.resetGlobalScheduler(True)
