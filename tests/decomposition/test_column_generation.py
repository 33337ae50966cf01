"""Column generation: its cost and bound enclose the exact optimum, and each of its proofs holds alone."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from bips import Day, Device, Options, solution_from_dict, solution_to_dict, verify
from bips.basics.deadline import Deadline
from bips.basics.progress import watching
from decomposition import solve
from decomposition.column_generation.subproblem import milp
from decomposition.column_generation.subproblem.price_copies import PriceCopies
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.local_search.groups import Objective, price_groups
from decomposition.tasks import using_cores
from runners import read_day
from runners.instances.families import generate
from tests.builders import TYPES, WATER_HEATER, plugin_type, random_day, random_rules, random_signature
from tests.shared import INSTANCES, TIGHT_DAYS, known, needs_shared, referee_faults

METHOD = "column-generation:passes=3"


def assert_encloses(day, found, optimum):
    assert verify(day, found) == []
    if optimum is None:
        assert found.status in ("infeasible", "no_solution")
    else:
        room = 1e-5 * max(1, abs(optimum))
        assert found.status != "infeasible" and found.lower_bound <= optimum + room
        assert found.cost is None or optimum - room <= found.cost


def _subproblem(day, seed):
    random, group = np.random.default_rng(seed), price_groups(day)[0]
    parts = (random.normal(size=part.shape) for part in Objective.nothing(group))
    objective = Objective(*(part * random.choice([0, 1, 1, 30]) for part in parts))
    return group, objective, Pricer(day, group).search(objective, group.high, 50, random)[1]


def _without_outside_costs(day, devices=None):
    return Day(
        day.market,
        [replace(own, outside_cost=1e6, devices=devices or own.devices) for own in day.prosumers],
        day.horizon.step_hours,
    )


@pytest.mark.parametrize("seed", range(70))
def test_the_shortest_path_of_one_store_equals_its_milp(seed):
    random, day = np.random.default_rng(seed), random_day(seed, prosumers=1, steps=3 + seed % 4)
    kind = [*TYPES, "sheddable_load", "store"][seed % 7]
    signature = random_signature(kind, random, day.horizon, own_costs=seed % 7 > 4 or seed % 2)
    day = _without_outside_costs(day, [Device("only", signature, random.choice([0.7, -0.4]))])
    day = day.with_market(replace(day.market, price_min=day.market.price_min - (seed % 3 == 0)))
    group, objective, column = _subproblem(day, seed)
    exact = milp.solve_group(day, group, objective, Deadline(60))
    assert exact.final and objective.of(group, exact.column) == pytest.approx(exact.bound, rel=1e-6, abs=1e-5)
    copies = PriceCopies(day, group, objective, column)
    copies.improve(multipliers := copies.first_multipliers(), exact.bound + 1e-9, Deadline(60))
    assert multipliers.bound == pytest.approx(exact.bound, rel=1e-6, abs=1e-5)


def test_multipliers_on_copies_never_pass_a_group_s_milp_and_knots_raise_the_bound_of_linear_ones():
    gaps = []
    for seed in range(16):
        day = _without_outside_costs(random_day(seed, steps=5, own_costs=seed % 2))
        group, objective, column = _subproblem(day, seed)
        exact = milp.solve_group(day, group, objective, Deadline(60)).bound
        copies, size, bounds = PriceCopies(day, group, objective, column), max(1, abs(exact)), []
        multipliers = copies.first_multipliers()
        for _ in range(5):
            if multipliers.settled:
                copies.refine(multipliers)
            copies.improve(multipliers, exact + 1e-3 * size, Deadline(60))
            bounds.append(multipliers.bound)
        assert max(bounds) <= exact + 1e-6 * size
        gaps.append((exact - np.array(bounds)) / size)
    assert np.sum(gaps, axis=0)[-1] < 0.7 * np.sum(gaps, axis=0)[0]


@pytest.mark.parametrize("seed", range(36))
def test_cost_and_bound_enclose_the_optimum_of_a_random_day(seed):
    day = random_day(seed, prosumers=2 + seed % 2, own_costs=seed % 4 == 0)
    day = day.with_rules(random_rules(day, seed)) if seed % 5 > 1 else day
    exact = solve(day, "big-m")
    assert exact.status in ("optimal", "infeasible")
    assert_encloses(day, solve(day, METHOD, Options(seed=seed)), exact.cost)


@needs_shared
@pytest.mark.parametrize("name", [*TIGHT_DAYS, *(f"rules_{number:02}" for number in range(1, 10))])
def test_cost_and_bound_enclose_a_reference_day_s_optimum(name):
    day, optimum = read_day(INSTANCES / f"{name}.json"), known(name)[1]
    assert_encloses(day, found := solve(day, METHOD), optimum)
    assert optimum is None or found.cost <= 1.02 * optimum
    assert optimum is None or referee_faults(day, found) == []


@needs_shared
def test_two_passes_come_near_the_best_known_cost_and_bound_of_a_hard_day():
    with (INSTANCES / "hard.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["instance"] == "corridor_summer_25")
    day, best = read_day(INSTANCES / "corridor_summer_25.json"), float(row["best_known_cost"])
    found = solve(day, "column-generation:passes=2")
    assert 0.97 * best <= found.lower_bound <= best and found.cost <= 1.005 * best
    assert referee_faults(day, found) == []


@pytest.mark.parametrize("scip", [True, False])
def test_a_type_without_an_oracle_gets_a_solution_and_a_bound(scip, monkeypatch):
    day = generate("tight", 2, 1, steps=4)
    heater = Device("heater", plugin_type(WATER_HEATER, "heater")(power_kw=1, daily_kwh=1.5))
    day = _without_outside_costs(day, [*day.prosumers[0].devices, heater])
    exact, dispatched = solve(day, "sos1"), solve(day, "dispatch")
    monkeypatch.setattr(milp.solvers, "available", lambda name: scip)
    assert_encloses(day, found := solve(day, METHOD), exact.cost)
    assert found.cost <= 1.02 * exact.cost and (not scip or found.lower_bound > dispatched.lower_bound + 1e-3)


@pytest.mark.parametrize("tie_proof", [False, True])
def test_a_seed_gives_one_sequence_of_results_on_any_number_of_cores(tie_proof):
    day, points, options = generate("corridor", 6), [], {"tie_proof": tie_proof}
    with watching(points.append), using_cores(1):
        first = solve(day, "column-generation:passes=2", options)
    with using_cores(3):
        second = solve(day, "column-generation:passes=2", options)
    assert {point.cost for point in first.history} == {point.cost for point in second.history}
    assert first.lower_bound == second.lower_bound and (first.prices == second.prices).all()
    seconds, costs, bounds = map(list, zip(*first.history, strict=True))
    assert (seconds, costs, bounds) == (sorted(seconds), sorted(costs, reverse=True), sorted(bounds))
    assert (costs[-1], bounds[-1]) == (first.cost, first.lower_bound) and (tie_proof or first.gap < 0.3)
    assert len(points) == len(first.history) - 1 > 1
    assert solution_from_dict(solution_to_dict(day, first)).history == first.history


def test_one_price_for_all_gives_a_solution_a_proof_or_says_that_it_has_neither():
    found = solve(day := generate("one-price", 4), "column-generation:passes=2")
    assert verify(day, found) == []
    assert found.status != "no_solution" or "before it had a solution, or a proof that none exists" in found.notes[0]


def test_a_day_whose_revenue_can_never_cover_its_cost_is_proved_infeasible():
    day = generate("corridor", 2)
    day = day.with_market(replace(day.market, price_min=0.2 * day.market.sell, price_max=0.5 * day.market.sell))
    assert solve(day, METHOD).status == "infeasible"


@pytest.mark.parametrize("number", [1, 2, 3])
def test_auto_is_no_worse_than_the_methods_that_it_joins(number):
    day = generate("tight", 3, number, steps=4)
    auto = solve(day)
    for method in "strong-duality", METHOD, "big-m":
        found = solve(day, method)
        assert found.cost is None or (auto.cost <= found.cost + 1e-5 and auto.gap <= max(found.gap, 1e-6))


def test_shorter_steps_get_a_solution():
    day = generate("corridor", 2, steps=96)
    found = solve(day, "column-generation:passes=1")
    assert verify(day, found) == [] and found.cost is not None


@needs_shared
def test_an_inverse_problem_that_highs_cannot_decide_is_no_error():
    day = read_day(INSTANCES / "quarter_hours_25.json")
    day = day.with_market(replace(day.market, price_min=day.market.sell, price_max=day.market.buy))
    assert solve(day, "dispatch").status == "no_solution"


@needs_shared
def test_one_price_for_all_is_proved_by_auto_at_the_optimum_that_column_generation_proves():
    day = read_day(INSTANCES / "corridor_summer_25.json")
    day = Day(day.market, [replace(own, price_group="all") for own in day.prosumers[:10]])
    auto, alone = solve(day), solve(day, "column-generation")
    assert (auto.status, alone.status, auto.cost) == ("optimal", "optimal", pytest.approx(alone.cost, rel=2e-6))
