import numpy as np
import pytest

from bips import Day, Feeder, Options, Prosumer, Rows, Rule, verify
from bips.basics.deadline import Deadline
from bips.problem.tiers import Tiers
from decomposition import cost_if_independent, relax, solve
from decomposition.local_search.tie_avoiding.cooling import MILD, Schedule
from decomposition.local_search.tie_avoiding.guide import guide_for
from decomposition.local_search.tie_avoiding.problem import draws, new_problem
from decomposition.local_search.tie_avoiding.search import search_prices
from runners.bench.measuring import synthetic_world
from runners.bench.solver_free import with_uncertain_capacity
from tests.builders import random_day


@pytest.fixture(scope="module")
def day():
    return synthetic_world(days=11).date(11).truth


def assert_tie_proof(day, solution):
    random = np.random.default_rng(0)
    for _ in range(10):
        moved = solution.prices + 0.999 * solution.margin * random.choice([-1, 1], solution.prices.shape)
        assert day.best_responses(moved) == pytest.approx(solution.schedules, abs=1e-7)


class Ceiling(Rule):
    """coefficient * (everybody's load in these steps) <= limit"""

    steps: tuple[int, ...]
    coefficient: float
    limit: float
    penalty: float | None

    def rows(self, community):
        loads = community.net_load[:, list(self.steps)]
        return Rows([], [(0, loads, self.coefficient)], upper=self.limit, penalty=self.penalty)


@pytest.mark.parametrize("seed", range(8))
def test_tiers_cost_what_their_rows_do_and_give_the_bound_of_the_lp(seed):
    random, plain = np.random.default_rng(seed), random_day(seed, prosumers=3, steps=5)
    drawn = random.uniform([0, 0.5, -6, 0], [5, 3, 12, 2], (9, 4))
    day = plain.with_rules([Ceiling(steps=[int(t)], coefficient=c, limit=kw, penalty=fee) for t, c, kw, fee in drawn])
    tiers, loads, hours = Tiers.of(day.leader), random.normal(1, 3, (3, 5)), day.horizon.step_hours
    net = loads.sum(axis=0)
    fees = sum(fee * max(c * net[int(t)] - kw, 0) for t, c, kw, fee in drawn)
    due = fees / hours + day.market.penalty @ np.maximum(net - day.market.capacity_kw, 0)
    assert tiers.is_tier.all() and np.vdot(
        tiers.penalty, np.maximum(net[:, None] - tiers.above_kw, 0)
    ) == pytest.approx(due)
    bound = relax(day).bound
    assert bound - 1e-3 * max(1, abs(bound)) <= guide_for(day, Deadline(60)).bound <= bound


def test_other_rows_on_loads_are_no_tiers():
    day, tier = random_day(1, prosumers=3, steps=5), {"steps": [2], "coefficient": 1, "limit": 90, "penalty": 1}
    others = [{"penalty": None}, {"steps": [2, 3]}, {"coefficient": -1}]
    street = Feeder(prosumers=day.structure.prosumers[:2], import_kw=2, penalty=1)
    for zoned in [], [street]:
        ruled = day.with_rules([Ceiling(**tier | change) for change in [{}, *others]] + zoned)
        assert np.flatnonzero(Tiers.of(ruled.leader).is_tier).tolist() == [0]
        solution = solve(ruled, "solver-free", Options(moves=2000))
        assert solution.cost >= solution.lower_bound == pytest.approx(relax(ruled).bound)


@pytest.mark.parametrize("tiered", [False, True])
def test_it_steers_independent_devices_with_every_solver_unavailable(day, tiered, monkeypatch):
    day = with_uncertain_capacity(day) if tiered else day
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
    assert_tie_proof(day, solution)


@pytest.mark.parametrize("seed", range(12))
def test_every_device_has_one_response_in_any_band_or_group(seed):
    day = random_day(seed, prosumers=3, steps=5, tight=seed % 2 == 0)
    solution = solve(day, "solver-free", Options(margin=2e-3, moves=5000))
    assert solution.status != "infeasible" and verify(day, solution) == []
    if seed % 2 or solution.cost is not None:
        assert solution.margin >= 2e-3
        assert_tie_proof(day, solution)


@pytest.mark.parametrize(("margin", "spaced"), [(1e-4, True), (5e-4, True), (1e-2, False)])
def test_spacing_stands_in_for_the_check_on_ties_only_where_that_is_safe(day, margin, spaced):
    guide, structure = guide_for(day, Deadline(60)), day.structure
    problem = new_problem(day, margin, guide, draws(day, guide.by_group, 0.04))
    by_rank = {structure.fleet.followers[kind].type_name for kind in np.flatnonzero(problem.by_rank)}
    assert by_rank >= {"battery", "ev", "flexible_load"} and "heat_pump" not in by_rank if spaced else not by_rank
    if spaced:
        prices = search_prices(
            day, problem, Schedule(day, problem, guide, MILD), 10_000, np.random.default_rng(0), Deadline(60)
        )
        margins = structure.fleet.margins(structure.kind, prices[structure.group[structure.owner]])
        assert problem.least_factor * margins.min() >= margin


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
