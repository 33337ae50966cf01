"""Every solver that is installed passes the same tests. Gurobi's and CPLEX's free editions are large enough."""

import subprocess
import sys

import pyomo.environ as pyo
import pytest

from bips import InputError, Options, SolverError, assemble, day_from_dict, solve_model
from bips.basics.deadline import OUT_OF_TIME
from bips.reformulations import solvers
from decomposition import solve
from runners import read_day
from tests.builders import EXAMPLES, example_day, random_day
from tests.hard_rows import add_market_split
from tests.shared import INSTANCES, needs_shared


@pytest.fixture(scope="module")
def day():
    return day_from_dict(example_day())


@pytest.fixture(scope="module")
def optimum(day):
    return solve(day, "big-m").cost


def installed(name):
    if not solvers.available(name):
        pytest.skip(f"{name} is not installed")
    return name


@pytest.fixture(params=["highs", "scip", "glpk", "cbc", "gurobi", "cplex_direct"])
def solver(request):
    return installed(request.param)


def test_it_proves_what_sos1_proves(solver):
    statuses = set()
    for seed in range(8):
        found, expected = solve(random_day(seed), "big-m", Options(solver=solver)), solve(random_day(seed), "sos1")
        assert (found.status, found.cost) == (expected.status, expected.cost and pytest.approx(expected.cost, abs=1e-5))
        statuses.add(found.status)
    assert statuses == {"optimal", "infeasible"}


def test_any_time_limit_is_taken(day, optimum, solver):
    found = solve(day, "big-m", Options(solver=solver, time_limit=1e30))
    assert (found.status, found.cost) == ("optimal", pytest.approx(optimum))


def test_a_time_out_is_called_one(day, solver):
    found = solve_model(add_market_split(assemble(day)), Options(solver=solver, time_limit=0.5))
    assert (found.status, found.notes) == ("no_solution", (OUT_OF_TIME,))


@pytest.mark.parametrize(("name", "needs"), [("appsi_highs", "highs"), ("appsi_cbc", "cbc"), ("scip_direct", "scip")])
def test_pyomos_other_names_for_a_solver_work(day, optimum, name, needs):
    installed(needs)
    found = solve(day, "auto", Options(solver=name))
    assert (found.status, found.cost, found.notes) == ("optimal", pytest.approx(optimum), ())


def test_a_solver_that_cannot_work_is_refused_even_under_auto(day):
    with pytest.raises(InputError, match=r"'scipy\.newton' cannot be used"):
        solve(day, "auto", Options(solver="scipy.newton"))


@pytest.mark.parametrize("form", ["sos1", "strong-duality"])
def test_gurobi_takes_every_form(form):
    small = random_day(1, steps=2, tight=False)
    found = solve_model(assemble(small, form), Options(solver=installed("gurobi"), gap=1e-3))
    assert (found.status, found.cost) == ("optimal", pytest.approx(solve(small).cost, rel=1e-3))


@pytest.mark.parametrize("form", ["sos1", "strong-duality"])
@pytest.mark.parametrize("name", ["highs", "cbc", "glpk"])
def test_a_form_that_a_solver_lacks_is_bad_input(day, form, name):
    with pytest.raises(InputError, match="cannot take this model"):
        solve_model(assemble(day, form), Options(solver=installed(name)))


def test_a_gap_of_zero_reaches_the_cplex_program(day, tmp_path, monkeypatch):
    """A script stands in for the program, and keeps the commands that Pyomo sends it."""
    program, commands = tmp_path / "cplex", tmp_path / "commands"
    program.write_text(f"#!/bin/sh\n[ $# = 0 ] && cat > {commands}\nexit 1\n")
    program.chmod(0o755)
    factory = pyo.SolverFactory
    monkeypatch.setattr(pyo, "SolverFactory", lambda name: factory(name, executable=str(program)))
    monkeypatch.setattr(solvers.others, "available", lambda name: True)
    with pytest.raises(SolverError):
        solve(day, "big-m", Options(solver="cplex", gap=0))
    assert "set mip tolerances mipgap 0.0\n" in commands.read_text() and "set timelimit" in commands.read_text()


def test_a_solver_whose_gap_is_not_set_proves_nothing(day, optimum, monkeypatch):
    options = Options(solver=installed("cbc"))
    monkeypatch.delitem(solvers.others._GAP_OPTIONS, "cbc")
    model = assemble(day)
    found = solve_model(model, options)
    assert (found.status, found.cost) == ("feasible", pytest.approx(optimum)) and "proves nothing" in found.notes[0]
    model.impossible = pyo.Constraint(expr=model.bill["house_1"] >= 31)
    assert solve_model(model, options).status == "no_solution"


def test_rows_that_highs_refuses_are_not_left_out(day):
    model = assemble(day)
    # Its coefficients are too far apart for any scaling.
    model.huge = pyo.Constraint(expr=1e16 * model.price["house_2", 5] + model.price["house_1", 5] <= 1.1e16)
    with pytest.raises(SolverError, match="refused a row"):
        solve_model(model)


@needs_shared
def test_scip_gets_past_numerical_trouble():
    assert solve(read_day(INSTANCES / "numerics_01.json"), "sos1").status == "infeasible"


def test_lasting_numerical_trouble_gives_no_solution_and_a_note(day, monkeypatch):
    settings = []

    def troubled(scip):
        settings.append(scip.getParams() | {"limits/time": 0})
        raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(solvers.scip, "_optimize", troubled)
    found = solve(day, "sos1")
    assert found.status == "no_solution" and "numerical trouble" in found.notes[0]
    first, second = settings
    assert first != second


def test_solves_in_threads_agree_and_leave_the_output_alone(optimum):
    names = [name for name in ("highs", "scip", "cbc") if solvers.available(name)] * 3
    script = (
        "import sys; sys.setswitchinterval(1e-5)  # So that a race shows.\n"
        "from concurrent.futures import ThreadPoolExecutor\n"
        "from bips import Options, assemble, day_from_dict, solve_model\n"
        "from tests.builders import example_day\n"
        "def cost(name): return solve_model(assemble(day_from_dict(example_day())), Options(solver=name)).cost\n"
        f"for found in ThreadPoolExecutor(4).map(cost, {names}): print(found, flush=True)"
    )
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60, cwd=EXAMPLES.parents[1])
    assert ran.stderr == b"" and list(map(float, ran.stdout.split())) == pytest.approx([optimum] * len(names))
