import numpy as np
import pytest

from bips import Day, Options, Prosumer, verify
from decomposition import cost_if_independent, solve
from runners.bench.measuring import synthetic_world
from tests.builders import random_day


@pytest.fixture(scope="module")
def day():
    return synthetic_world(days=11).date(11).truth


def assert_firm(day, solution):
    random = np.random.default_rng(0)
    for _ in range(10):
        moved = solution.prices + 0.999 * solution.margin * random.choice([-1, 1], solution.prices.shape)
        assert day.best_responses(moved) == pytest.approx(solution.schedules, abs=1e-7)


def test_it_steers_independent_devices_with_every_solver_unavailable(day, monkeypatch):
    flat = solve(day, "dispatch")
    assert cost_if_independent(day, flat) > 5 * flat.cost

    def unavailable(*_, **__):
        raise AssertionError("a solver was called")

    for name in (
        "highspy.Highs",
        "scipy.optimize.linprog",
        "scipy.optimize.milp",
        "pyscipopt.Model",
        "bips.reformulations.solvers._solver",
    ):
        monkeypatch.setattr(name, unavailable)
    with pytest.raises(AssertionError, match="a solver was called"):
        solve(day, "dispatch")
    solution = solve(day, "solver-free")
    assert cost_if_independent(day, solution) == pytest.approx(solution.cost) and solution.cost <= 1.03 * flat.cost
    assert 0.995 * flat.lower_bound <= solution.lower_bound <= flat.lower_bound
    assert solution.margin >= 1e-4
    assert_firm(day, solution)


@pytest.mark.parametrize("seed", range(12))
def test_every_device_has_one_response_in_any_band_or_group(seed):
    day = random_day(seed, prosumers=3, steps=5, tight=seed % 2 == 0)
    solution = solve(day, "solver-free", Options(margin=2e-3, moves=5000))
    assert solution.status != "infeasible" and verify(day, solution) == []
    if seed % 2 or solution.cost is not None:
        assert solution.margin >= 2e-3
        assert_firm(day, solution)


def test_it_is_seeded(day):
    first, again, other = (solve(day, "solver-free", Options(moves=3000, seed=seed)) for seed in (1, 1, 2))
    assert np.array_equal(first.prices, again.prices) and not np.array_equal(first.prices, other.prices)


def test_a_time_limit_ends_a_search_that_would_take_days(day):
    solution = solve(day, "solver-free", Options(moves=10**11, time_limit=1))
    assert "the time limit cut the search short" in solution.notes


def test_it_says_no_solution_where_the_rules_cannot_be_kept(day):
    poor = Day(day.market, [Prosumer(p.name, 1.0, p.devices) for p in day.prosumers[:3]])
    for problem, options in (poor, Options(moves=2000)), (day, Options(moves=2000, margin=2)):
        solution = solve(problem, "solver-free", options)
        assert solution.status == "no_solution" and np.isfinite(solution.lower_bound)
