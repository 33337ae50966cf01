from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from bips import (
    Day,
    InputError,
    Options,
    Prosumer,
    Solution,
    VerificationError,
    day_from_dict,
    day_to_dict,
    verify,
)
from bips.basics.deadline import Deadline
from decomposition import Incumbent, block_graph, register_method, relax, solve
from decomposition.local_search.tie_avoiding.guide import guide_for
from decomposition.recovery.candidates import offer_scaled
from decomposition.recovery.scaling import choose_factors
from decomposition.relaxation.relax import relax_within
from learning.planning.hedge import hedge
from runners import read_day
from runners.bench.measuring import synthetic_world
from tests.builders import random_day
from tests.shared import INSTANCES, known, needs_shared, referee


@pytest.fixture(scope="module")
def winter():
    return synthetic_world(days=11).date(11).truth


def with_outside_costs(day, costs):
    members = [Prosumer(p.name, cost, p.devices) for p, cost in zip(day.prosumers, costs, strict=True)]
    return Day(day.market, members, day.horizon.step_hours)


@pytest.mark.parametrize("seed", range(30))
def test_the_three_ways_to_the_bound_agree(seed):
    day = random_day(seed, prosumers=4, steps=7, own_costs=seed >= 20)
    if seed >= 20:  # With a negative weight, the bound takes the dearest own cost, and a cost the least.
        day = day.with_weights(abs(day.weights))
    single, decomposed = (relax_within(day, Deadline(60), way) for way in ("one LP", "Dantzig-Wolfe"))
    for plan in single, decomposed:
        assert (plan.bound, day.cost(plan.schedules)) == pytest.approx((single.bound, single.bound), abs=1e-6)
        assert day.structure.fleet.violations(day.structure.kind, plan.schedules).max() < 1e-7
    assert single.bound - 5e-3 * max(1, abs(single.bound)) <= guide_for(day, Deadline(60)).bound <= single.bound


@needs_shared
@pytest.mark.parametrize("seed", range(20))
def test_the_bound_is_the_referees(seed):
    day = random_day(seed, prosumers=4, steps=7)
    assert relax(day).bound == pytest.approx(referee().lower_bound(day_to_dict(day)), abs=1e-6)


def test_distinct_devices_are_proved_by_dantzig_wolfe(monkeypatch):
    day = synthetic_world(60, 3, spread=0.2).date(3).truth
    assert sum(node[0] == "block" for node in block_graph(day)) == 600
    bound = relax_within(day, Deadline(600), "one LP").bound
    monkeypatch.setattr("decomposition.relaxation.relax.without_limits", None)
    solution = solve(day, "dispatch")
    assert (solution.status, solution.lower_bound) == ("optimal", pytest.approx(bound, rel=1e-8))


def test_equal_blocks_of_one_sign_merge(winter):
    graph = block_graph(winter)
    assert nx.is_bipartite(graph) and sum(node[0] == "block" for node in graph) == 82
    negative = winter.with_weights(np.where(np.arange(250) == 4, -0.5, winter.weights))
    assert sum(node[0] == "block" for node in block_graph(negative)) == 83


def test_prices_collect_what_is_owed_and_differ_only_where_an_outside_cost_forces_it(winter):
    free = solve(winter, "dispatch")
    bills = winter.bills(free.prices, free.schedules)
    assert np.ptp(free.prices, axis=0).max() == 0 and bills.sum() == pytest.approx(winter.owed(free.schedules))
    poorest = bills.argmax()
    forced = solve(with_outside_costs(winter, np.where(np.arange(25) == poorest, bills[poorest] / 2, 1e4)), "dispatch")
    after = winter.bills(forced.prices, forced.schedules)
    assert forced.status == "optimal" and (after[poorest], after.sum()) == pytest.approx(
        (bills[poorest] / 2, bills.sum())
    )
    assert np.ptp(np.delete(forced.prices, poorest, axis=0), axis=0).max() == 0


@pytest.mark.parametrize("seed", range(40))
def test_factors_come_as_near_to_what_is_owed_as_their_ranges_allow(seed):
    random = np.random.default_rng(seed)
    bills, (low, high), owed = (
        random.normal(1, 2, 5),
        np.sort(random.uniform(0, 2, (2, 5)), axis=0),
        random.normal(5, 6),
    )
    factors = choose_factors(bills, low, high, owed)
    reach = np.minimum(bills * low, bills * high).sum(), np.maximum(bills * low, bills * high).sum()
    assert (low - 1e-12 <= factors).all() and (factors <= high + 1e-12).all()
    assert bills @ factors == pytest.approx(np.clip(owed, *reach))


def test_the_inverse_problem_prices_days_that_scaling_cannot():
    days = [random_day(seed) for seed in range(60)]
    hard = [day for day in days if not offer_scaled(Incumbent(day), relax(day).schedules, relax(day).zone_prices)]
    statuses = [solve(day, "dispatch").status for day in hard]
    assert statuses.count("optimal") >= 5 and set(statuses) == {"optimal", "no_solution"}


def test_a_shortfall_keeps_the_dispatch_and_collects_every_outside_cost(winter):
    poor = with_outside_costs(winter, np.full(25, 2.0))
    assert solve(poor, "dispatch").status == "no_solution"
    short = solve(poor, "dispatch", Options(allow_shortfall=True))
    assert short.status == "shortfall" and short.cost == pytest.approx(short.lower_bound)
    assert poor.bills(short.prices, short.schedules) == pytest.approx(np.full(25, 2.0))


def test_tiny_weights_still_get_best_responses(winter):
    tiny = winter.with_weights(10.0 ** np.random.default_rng(0).uniform(-14, 0, 250) * (winter.weights + 0.1))
    assert solve(tiny, "dispatch").status == "optimal"


def test_the_answer_does_not_depend_on_what_was_solved_before(winter):
    for seed in range(3):
        solve(winter.with_weights(np.random.default_rng(seed).random(250)), "dispatch")
    assert np.array_equal(solve(winter).schedules, solve(day_from_dict(day_to_dict(winter))).schedules)


def test_auto_proves_a_case_study_day_without_a_milp(winter, monkeypatch):
    monkeypatch.setattr("bips.reformulations.assembler.build", None)
    assert (solve(winter).status, solve(winter).method) == ("optimal", "dispatch")


def test_a_hedge_costs_less_on_fresh_samples_than_the_plan_for_their_mean():
    world = synthetic_world(10, 1)
    belief, random = world.manager(0).belief, np.random.default_rng(0)
    planned, fresh = (np.maximum(belief.sample(random, 64), 0).reshape(64, -1) for _ in range(2))
    day = world.date(1).known.with_weights(0.5 * planned.mean(axis=0))
    hedged, plain = hedge(day, 0.5 * planned, Options()), solve(day, "dispatch")
    costs = [np.mean([day.with_weights(0.5 * w).cost(own.schedules) for w in fresh]) for own in (hedged, plain)]
    assert verify(day, hedged) == [] and costs[0] < 0.8 * costs[1]


def test_a_registered_method_is_held_to_the_verifier(winter):
    good = solve(winter)
    register_method("careless", lambda day, _: Solution("feasible", 0, good.cost, 9 + good.prices, good.schedules))
    register_method("boastful", lambda day, _: Solution("optimal", 0, good.cost, good.prices, good.schedules))
    for name, message in ("careless", "outside the band"), ("boastful", "says optimal"):
        with pytest.raises(VerificationError, match=message):
            solve(winter, name)
    with pytest.raises(InputError, match="built in"):
        register_method("dispatch", solve)


def test_with_own_costs_a_penalty_that_must_be_paid_still_gets_prices_near_the_bound():
    world = synthetic_world(8, 1, scenario="lossy")
    day = world.date(1).truth
    day = day.with_market(replace(day.market, capacity_kw=0.5 * day.market.capacity_kw))
    found = solve(day, "dispatch")
    assert relax(day).marginal_prices.min() > day.market.price_max.max()
    assert found.status == "feasible" and 0 < found.gap < 0.1


@pytest.mark.parametrize("seed", range(8))
def test_a_device_of_next_to_no_weight_keeps_its_limits_while_it_meets_the_balance(seed):
    day, random = synthetic_world(3, 11).date(11).truth, np.random.default_rng(seed)
    for _ in range(6):
        tiny = day.with_weights(day.weights + 10 ** random.uniform(-9, -8.5, len(day.weights)))
        assert solve(tiny, "dispatch").status == "optimal"


@needs_shared
@pytest.mark.parametrize(("name", "method"), [("tiny_weight_01", "dispatch"), ("soft_rule_01", "auto")])
def test_days_at_the_edge_of_a_tolerance_or_a_shortcut_are_proved(name, method):
    found = solve(read_day(INSTANCES / f"{name}.json"), method)
    assert (found.status, found.cost) == ("optimal", pytest.approx(known(name)[1], rel=1e-6))
