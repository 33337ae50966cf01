"""The public parts: the relaxation, its blocks and bound, recovering prices, and the incumbent."""

from dataclasses import replace

import numpy as np
import pytest

from bips import Feeder, InputError, Solution, VerificationError, day_from_dict, verify
from decomposition import Blocks, Incumbent, lagrangian_bound, recover_prices, register_method, relax, solve
from runners.instances.families import generate
from tests.builders import example_day, random_day


def positive_day(seed, limits=False):
    day = random_day(seed, prosumers=3, tight=False, own_costs=seed % 2)
    day = day.with_market(replace(day.market, count_own_costs=True))
    feeder = Feeder(prosumers=day.structure.prosumers[:2], import_kw=1, penalty=2)
    return day.with_rules([feeder]) if limits else day


@pytest.mark.parametrize("seed", range(8))
def test_the_relaxation_is_the_optimum_of_a_wide_band_and_no_multipliers_give_more(seed):
    day, random = positive_day(seed, limits=seed > 3), np.random.default_rng(seed)
    relaxed = relax(day)
    assert (relaxed.bound, day.cost(relaxed.schedules)) == pytest.approx([solve(day, "big-m").cost] * 2, abs=1e-5)
    assert lagrangian_bound(day, relaxed.marginal_prices, relaxed.limit_multipliers) == pytest.approx(relaxed.bound)
    for _ in range(10):
        assert -np.inf < lagrangian_bound(day, random.normal(2, 5, 4)) <= relaxed.bound + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_blocks_answer_as_their_devices_would(seed):
    day = generate("tight", 4, seed + 1)
    blocks, prices = Blocks(day), np.random.default_rng(seed).uniform(1, 2, 6)
    power, own_costs = blocks.respond(prices)
    cheapest, dearest = (day.best_responses(np.tile(sign * prices, (4, 1))) for sign in (1, -1))
    assert power[blocks.block_of] == pytest.approx(np.where(day.weights[:, None] < 0, dearest, cheapest))
    assert len(power) < len(day.weights) and blocks.weight.sum() == pytest.approx(day.weights.sum())
    assert not own_costs.any()


@pytest.mark.parametrize(
    "call",
    [
        lambda day: Blocks(day).respond(np.ones(5)),
        lambda day: Blocks(day).respond(np.full(4, np.nan)),
        lambda day: lagrangian_bound(day, [1, 2, np.nan, 4]),
        lambda day: lagrangian_bound(day, np.ones(4), [1]),
        lambda day: recover_prices(day, np.ones((2, 4))),
        lambda day: recover_prices(day, "schedules"),
        lambda day: relax("day.json"),
        lambda day: Incumbent(day).offer(np.ones(4), relax(day).schedules),
        lambda day: Incumbent(day).take(relax(day)),
        lambda day: Incumbent(day).raise_bound(None),
    ],
)
def test_bad_arguments_are_named(call):
    with pytest.raises(InputError, match=r"prices|multipliers|schedules|day|Solution|bound"):
        call(positive_day(0))


@pytest.mark.parametrize("noise_kw", [0, 1e-3])
@pytest.mark.parametrize("seed", range(6))
def test_prices_are_recovered_for_an_optimums_schedules_even_if_they_are_slightly_off(seed, noise_kw, monkeypatch):
    day = generate("tight", 2, seed + 1, steps=4) if seed < 3 else positive_day(seed, limits=seed > 3)
    best = solve(day, "big-m")
    given = best.schedules + np.random.default_rng(seed).uniform(-noise_kw, noise_kw, best.schedules.shape)
    monkeypatch.setattr("decomposition.relaxation.relax.Blocks", None)  # The relaxation is not solved again.
    found = recover_prices(day, given)
    assert found.status == "feasible" and verify(day, found) == [] and found.cost == pytest.approx(best.cost, rel=1e-4)
    assert np.abs(found.schedules - given)[day.weights != 0].max() <= 5.01 * noise_kw


def test_schedules_that_no_prices_support_or_no_device_can_follow_get_no_solution():
    day = day_from_dict(example_day())
    schedules = relax(day).schedules
    for given, why in (schedules, "no prices"), (schedules + 0.1, "no schedules within"):
        found = recover_prices(day, given)
        assert found.status == "no_solution" and why in found.notes[0]


@pytest.fixture(scope="module")
def example():
    day = day_from_dict(example_day())
    best, worse = solve(day, "big-m"), solve(day, "big-m:big_m=26")
    assert best.cost < worse.cost
    return day, best, worse


def test_an_incumbent_keeps_the_best_of_what_verifies_and_earns_its_status(example):
    day, best, worse = example
    incumbent = Incumbent(day)
    assert not incumbent.offer(best.prices + 9, best.schedules) and incumbent.result().status == "no_solution"
    assert all(incumbent.offer(own.prices, own.schedules) for own in (worse, best, worse))
    incumbent.note("not yet")
    for bound in 40, 30:
        incumbent.raise_bound(bound)
    found = incumbent.result()
    assert (found.status, found.cost, found.lower_bound, found.notes) == ("feasible", best.cost, 40, ("not yet",))
    incumbent.take(Solution("no_solution", best.cost))
    assert incumbent.finished and (incumbent.result().status, incumbent.result().notes) == ("optimal", ())


@pytest.mark.parametrize(
    "claim",
    [
        lambda incumbent, best: incumbent.raise_bound(best.cost + 1),
        lambda incumbent, best: incumbent.declare_infeasible(),
        lambda incumbent, best: incumbent.take(Solution("infeasible")),
        lambda incumbent, best: incumbent.take(replace(best, cost=1.0, lower_bound=0.0)),
    ],
)
@pytest.mark.parametrize("solution_first", [True, False])
def test_an_incumbent_refuses_what_a_solution_refutes(example, claim, solution_first):
    day, best, _ = example
    incumbent = Incumbent(day)
    steps = [lambda: incumbent.offer(best.prices, best.schedules), lambda: claim(incumbent, best)]
    with pytest.raises(VerificationError):
        for step in steps if solution_first else reversed(steps):
            step()


def test_an_incumbent_keeps_the_cause_of_a_proof(example):
    incumbent = Incumbent(example[0])
    incumbent.declare_infeasible("why")
    for status in "no_solution", "infeasible":
        incumbent.take(Solution(status, notes=(status,)))
    assert incumbent.result().notes == ("why", "no_solution", "infeasible")


def test_an_incumbents_gains_are_the_solves_history(example):
    day, best, worse = example

    def two_steps(day, options):
        incumbent = Incumbent(day, options)
        for own in worse, best:
            incumbent.offer(own.prices, own.schedules)
        return incumbent.result()

    register_method("two-steps", two_steps)
    assert [point.cost for point in solve(day, "two-steps").history] == [worse.cost, best.cost, best.cost]
