"""Forms that a user registers, and the options of any form."""

import subprocess
import sys

import pandas as pd
import pyomo.environ as pyo
import pytest

from bips import InputError, Options, assemble, day_from_dict, register_form, solve_model, verify
from bips.reformulations.forms import registry
from decomposition import method_names, solve
from runners import load_plugins
from runners.instances.families import generate
from tests.builders import EXAMPLE_DAY, EXAMPLES, example_day, random_day

PRODUCT = EXAMPLES / "new_form.py"
DAY = day_from_dict(example_day())
OPTIMUM = 47.90208


@pytest.fixture(autouse=True)
def forms_are_forgotten(monkeypatch):
    load_plugins([PRODUCT])
    monkeypatch.setattr(registry, "_FORMS", dict(registry._FORMS))


def no_rows(block, context):
    """The weakest relaxation."""


def own_binaries(block, context, *, scale: float = 1):
    slack_m, multiplier_m = context.big_m()
    if scale < 1:
        context.caveat("its Ms were shrunk")
    block.open = pyo.Var(block.pairs, domain=pyo.Binary)
    block.rows = pyo.ConstraintList()
    for pair in block.pairs:
        block.rows.add(block.slack[pair] <= slack_m[pair] * block.open[pair])
        block.rows.add(block.dual.multiplier[pair] <= scale * multiplier_m[pair] * (1 - block.open[pair]))


def test_the_form_in_the_docs_agrees_with_sos1_wherever_both_prove():
    days = [generate("tight", 2, number, steps=3) for number in range(1, 7)] + [random_day(1)]
    proved = []
    for day in days:
        found, expected = solve(day, "product", Options(time_limit=30)), solve(day, "sos1")
        assert verify(day, found) == [] and expected.status in ("optimal", "infeasible")
        if found.status in ("optimal", "infeasible"):
            assert (found.status, found.cost) == (
                expected.status,
                expected.cost and pytest.approx(expected.cost, abs=1e-4),
            )
            proved.append(found.cost is None or found.cost > solve(day, "dispatch").lower_bound + 1e-3)
    assert sum(proved) >= 3  # These proofs are the form's, and not the dispatch bound's.


def test_a_relaxation_encloses_the_optimum_and_claims_no_more():
    register_form("loose", no_rows, exact=False, solver="highs")
    statuses = set()
    for day in map(random_day, range(10)):
        found, expected = solve(day, "loose:cuts"), solve(day, "big-m")
        statuses.add(found.status)
        assert verify(day, found) == []
        if expected.cost is not None:
            assert found.status != "infeasible" and found.lower_bound <= expected.cost + 1e-6
            assert found.status != "optimal" or found.cost == pytest.approx(expected.cost, rel=3e-6)
    assert {"infeasible", "feasible"} <= statuses


def test_a_relaxation_keeps_a_row_on_bills_by_what_is_paid():
    register_form("loose", no_rows, exact=False, solver="highs")
    day = random_day(1, tight=False)
    start, model = solve(day, "dispatch"), assemble(day, "loose")
    limit = day.bills(start.prices, start.schedules)[0] - 0.5
    model.cheaper = pyo.Constraint(expr=model.bill["house_0"] <= limit)
    model.individual_rationality.deactivate()
    model.revenue_adequacy.deactivate()  # It would leave the bills no room to understate.
    found = solve_model(model, start=start)
    assert "the start was not used" in found.notes[0]
    assert found.cost is None or day.bills(found.prices, found.schedules)[0] <= limit + 1e-6


def test_a_users_exact_form_proves_unless_it_states_a_caveat():
    register_form("mine", own_binaries, exact=True, solver="highs")
    found = solve_model(assemble(DAY, "mine:cuts"), start=solve(DAY, "strong-duality"))
    assert (found.status, found.cost, found.method) == ("optimal", pytest.approx(OPTIMUM), "mine")
    doubtful = solve(DAY, "mine:scale=0")
    assert "mine" in method_names() and doubtful.status == "no_solution" and "Ms were shrunk" in doubtful.notes[0]


@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("sos1", no_rows, "built-in"),
        ("dispatch", no_rows, "built-in"),
        ("a:b", no_rows, "no colon"),
        ("mine", lambda block: None, r"function of \(block, context\)"),
        ("mine", lambda block, context, *, cuts=1: None, "the option cuts already"),
        ("mine", lambda block, context: block.slak, "'mine', on the type 'flexible_load', raised AttributeError"),
        ("mine", lambda block, context: pyo.Constraint(), "add its rows to the block"),
        ("mine", lambda block, context, *, size: None, "size: is missing"),
    ],
)
def test_a_bad_form_is_refused_with_the_cause(name, write, message):
    with pytest.raises(InputError, match=message):
        register_form(name, write, exact=True, solver="highs")
        assemble(DAY, name)


@pytest.mark.parametrize("call", [assemble, solve])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prodct", "Did you mean 'product'"),
        ("product:slak=1", "Did you mean 'slack'"),
        ("product:slack=-1", "slack: must be greater"),
        ("big-m:cuts=some", "cuts: must be a valid boolean"),
        ("big-m:big_m=0", "big_m: must be greater"),
    ],
)
def test_a_bad_option_of_a_form_is_named(call, text, message):
    with pytest.raises(InputError, match=message):
        call(DAY, text)


def test_a_missing_solver_and_an_idle_option_are_refused():
    register_form("mine", no_rows, exact=False, solver="abacus")
    with pytest.raises(InputError, match="'abacus' is unknown"):
        solve(DAY, "mine")
    with pytest.raises(InputError, match="only with --global"):
        solve(DAY, "strong-duality:cuts")


def test_registering_imports_no_pyomo():
    script = "import sys, bips; bips.register_form('f', lambda b, c: 0, exact=True, solver='x'); print(*sys.modules)"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=EXAMPLES.parents[1])
    assert "bips" in ran.stdout.split() and "pyomo" not in ran.stdout.split()


def test_inspect_shows_and_exports_a_users_form(bips, tmp_path):
    words = "inspect", EXAMPLE_DAY, "--plugin", PRODUCT, "--form", "product:slack=0.25:cuts"
    shown = bips(*words, "--signature", "battery").out
    assert "*y(power[0].upper) <= 0.25" in shown and "high_corner(0)" in shown
    assert "\nproduct " in bips(*words, "--export", tmp_path / "model.lp").out
    assert "<= 0.25" in (tmp_path / "model.lp").read_text()

    def root(block, context):
        block.row = pyo.Constraint(expr=pyo.sqrt(block.prices[0]) <= 9)

    register_form("root", root, exact=False, solver="scip")
    for form, file in ("root", "root.lp"), ("root", "root.mps"), ("sos1", "sets.mps"):
        assert bips("inspect", EXAMPLE_DAY, "--form", form, "--export", tmp_path / file).status == 2
        assert not (tmp_path / file).exists()


def test_compare_and_a_study_take_a_users_form(bips, tmp_path, no_report):
    register_form("mine", own_binaries, exact=True, solver="highs")
    bips("compare", EXAMPLE_DAY, "--methods", "mine:cuts", "--workers", 1, "--out", tmp_path / "compare")
    (row,) = pd.read_csv(tmp_path / "compare/compare.csv").itertuples()
    assert (row.method, row.status, row.cost) == ("mine:cuts", "optimal", pytest.approx(OPTIMUM))
    size = "--prosumers", 1, "--days", 1, "--seeds", 1, "--workers", 1, "--time-limit", 0.5
    ran = bips("study", *size, "--method", "mine:cuts", "--big-m", 9, "--out", tmp_path / "study")
    assert ran.status == 0 and "the option big_m has no effect on the method mine:cuts" in ran.err
