"""Methods accept what they declare, and pass the conformance suite on all of it."""

import runpy
import time
from dataclasses import replace

import numpy as np
import pytest

from bips import InputError, Solution
from bips.basics.errors import Refused
from bips.problem import features
from decomposition import recover_prices, register_method, solve
from decomposition.testing import check_method, checks
from decomposition.testing.days import NEEDS, example_day
from runners import load_plugins, read_day
from tests.builders import EXAMPLES
from tests.shared import INSTANCES, known, needs_shared


def day_with(names):
    return example_day(names, np.random.default_rng(0), narrow=False)


@pytest.mark.xdist_group("conformance")  # In one process, the days' optima are found once.
@pytest.mark.parametrize(
    "method",
    [
        *("auto", "dispatch", "big-m", "sos1", "strong-duality", "value-function"),
        *("solver-free:moves=1000", "column-generation:passes=2"),
    ],
)
def test_every_built_in_method_conforms(method, monkeypatch):
    monkeypatch.setattr(
        checks, "_SECONDS_FOR_A_SMALL_DAY", 3
    )  # A run that is cut short must still enclose the optimum.
    found = list(checks.findings(method, days=2, seed=0))
    assert [finding for finding in found if finding.fault] == []
    assert sum(finding.verdict.startswith(("ok, 1", "ok, 2")) for finding in found) >= 7


def test_the_suites_days_have_just_their_features_and_cover_all():
    assert set(NEEDS) == set(features.FEATURES)
    for needs in set(), *NEEDS.values():
        assert {name for name, feature in features.FEATURES.items() if feature.find(day_with(needs))} == needs


def _nearly_dispatch(change):
    def method(day, options):
        found = solve(day, "dispatch", options)
        return change(found, day) if found.cost is not None or change is _gives_up else found

    return method


def _gives_up(found, day):
    return found if found.cost is not None else Solution("infeasible")


def _unseeded(found, day):
    return replace(found, status="feasible", lower_bound=found.cost - 1 - np.random.default_rng().random())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (_gives_up, "it says infeasible, but a solution costs"),
        (lambda found, day: Solution("no_solution", found.cost + 0.01), "its bound is"),
        (lambda found, day: replace(found, prices=found.prices + 20), "outside the band"),
        (_unseeded, "give different answers"),
    ],
)
def test_the_suite_catches_a_wrong_method(change, words):
    register_method("wrong", _nearly_dispatch(change), accepts=["negative_weights"])
    with pytest.raises(AssertionError, match=words):
        check_method("wrong")


def test_the_suite_catches_a_method_that_passes_its_time_limit(monkeypatch):
    monkeypatch.setattr(checks, "_GRACE_SECONDS", 0)
    register_method("sleepy", lambda day, options: time.sleep(0.3) or Solution("no_solution"))
    assert "under a limit of 0.2 s" in checks._within_time_limit("sleepy", 0).fault


def test_a_method_is_refused_by_name_before_it_starts():
    register_method("plain", lambda day, options: pytest.fail("it started"), accepts=["price_groups"])
    with pytest.raises(Refused, match=r"plain does not accept own_costs.* house_1/load, of the type 'flexible_load'"):
        solve(day_with({"own_costs", "price_groups"}), "plain")
    with pytest.raises(Refused, match=r"big-m does not accept no_derived_m.*sos1"):
        solve(day_with(NEEDS["no_derived_m"]), "big-m")
    assert solve(day_with(NEEDS["no_derived_m"]), "big-m:big_m=100").cost is not None
    with pytest.raises(InputError, match="Did you mean 'own_costs'"):
        register_method("plain", solve, accepts=["own_cost"])


def test_what_needs_a_dual_refuses_an_integer_type_by_name():
    day = day_with(NEEDS["no_linear_dual"])
    with pytest.raises(Refused, match="house_1/no_linear_dual"):
        recover_prices(day, day.best_responses(np.ones((2, 4))))
    for method in "big-m", "sos1", "strong-duality", "solver-free":
        with pytest.raises(Refused, match=r"does not accept no_linear_dual.*value-function"):
            solve(day, method)


def test_the_manuals_table_is_made_from_the_declarations():
    table = runpy.run_path(EXAMPLES.parent / "site" / "feature_table.py")["table"]()
    assert table in (EXAMPLES.parent / "methods.md").read_text(), "run: python docs/site/feature_table.py"


@needs_shared
def test_the_cutting_plane_example_proves_the_winter_day():
    load_plugins([EXAMPLES / "cutting_plane.py"])
    found = solve(read_day(INSTANCES / "winter_25.json"), "cutting-plane")
    assert (found.status, found.cost) == ("optimal", pytest.approx(known("winter_25")[1], rel=1e-6))


def test_the_command_names_a_methods_fault(bips, tmp_path):
    (plugin := tmp_path / "sure.py").write_text(
        "import bips, decomposition, functools\n"
        "def sure(day, options): return bips.Solution('infeasible')\n"
        "decomposition.register_method('sure', functools.partial(sure), accepts=[])\n"
    )
    ran = bips("check", plugin, "--trials", 10)
    assert ran.status == 1 and "plain days         FAILED: day 1: it says infeasible" in ran.out
    assert "own_costs          not accepted" in ran.out and bips("check", "--method", "shure").status == 2
