"""The reference instances and the real year, judged by the referee."""

import datetime
import json
from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
import pytest

from bips import Options, day_from_dict, day_to_dict, solution_to_dict
from bips.signatures.table import DRIFT, FIRST_SLICE, HIGH, STATE_MAX, STATE_MIN
from decomposition import solve
from runners.scenario.loading import load_study
from runners.scenario.world import build_worlds
from tests.shared import INSTANCES, REAL_DAYS, REAL_FILES, TIGHT_DAYS, known, needs_shared, referee

pytestmark = needs_shared


def instance(name):
    return json.loads((INSTANCES / f"{name}.json").read_text())


def judged(content, method):
    day = day_from_dict(content)
    solution = solve(day, method)
    if solution.cost is not None:
        assert referee().judge(content, solution_to_dict(day, solution))[1] == []
    return solution


@pytest.fixture(scope="module")
def real_day():
    (world,) = build_worlds(load_study("paper", {f"inputs.{name}": path for name, path in REAL_FILES.items()}))
    return lambda month, day: day_to_dict(world.date(datetime.date(2023, month, day).timetuple().tm_yday).truth)


@pytest.mark.parametrize("name", REAL_DAYS)
def test_real_days_are_proved_by_dispatch(name):
    solution = judged(instance(name), "dispatch")
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(known(name)[1], rel=1e-6))


@pytest.mark.parametrize(
    ("name", "month", "day"), [("winter_25", 1, 11), ("summer_25", 6, 30), ("short_day_25", 3, 26)]
)
def test_the_real_files_give_the_reference_days(real_day, name, month, day):
    built, expected = real_day(month, day), instance(name)
    assert referee().lower_bound(built) == pytest.approx(known(name)[0], rel=1e-5)
    costs = [[prosumer["outside_cost"] for prosumer in content["prosumers"]] for content in (built, expected)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


@pytest.mark.parametrize("name", [*TIGHT_DAYS, *(f"rules_0{number}" for number in range(1, 10))])
@pytest.mark.parametrize("method", ["big-m", "sos1", "auto"])
def test_exact_methods_prove_the_tight_days(name, method):
    solution, optimum = judged(instance(name), method), known(name)[1]
    expected = ("infeasible", None) if optimum is None else ("optimal", pytest.approx(optimum, rel=1e-6))
    assert (solution.status, solution.cost) == expected


@pytest.mark.parametrize(("method", "at_least"), [("dispatch", 0), ("strong-duality", 8)])
def test_other_methods_claim_no_more_than_they_proved(method, at_least):
    solved = 0
    for name in TIGHT_DAYS:
        solution, (bound, optimum) = judged(instance(name), method), known(name)
        assert solution.lower_bound == pytest.approx(bound, rel=1e-6) and solution.status != "infeasible"
        assert solution.status != "optimal" or optimum == bound
        solved += solution.cost is not None
    assert solved >= at_least


def test_solver_free_prices_cost_little_more_than_the_bound_with_independent_devices(real_day):
    days = [real_day(month, day) for month, day in zip(range(1, 13), [20, 5] * 6, strict=True)]
    ratios = []
    for number, content in enumerate([*days, *map(instance, ["winter_25", "summer_25", "quarter_hours_25"])]):
        is_judged = number % 7 == 0  # Judging takes the referee 500 LPs a day. Our verifier has passed them all.
        solution = judged(content, "solver-free") if is_judged else solve(day_from_dict(content), "solver-free")
        bound = referee().lower_bound(content)
        assert 0.995 * bound <= solution.lower_bound <= bound
        ratios.append(referee().cost_if_independent(content, solution.prices) / bound)
    assert max(ratios) <= 1.03 and np.median(ratios) <= 1.01


@pytest.mark.parametrize(
    "name", ["own_costs_winter_25", "own_costs_autumn_25", "feeders_winter_25", "feeders_own_costs_25"]
)
def test_days_of_format_2_are_proved_by_dispatch(name):
    solution = judged(instance(name), "dispatch")
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(known(name)[1], rel=1e-6))


def test_lossy_is_the_reference_community_and_solver_free_prices_it_well():
    (world,) = build_worlds(
        load_study("lossy", {"days": 365} | {f"inputs.{name}": path for name, path in REAL_FILES.items()})
    )
    assert solve(world.date(11).truth, "dispatch").cost == pytest.approx(known("own_costs_winter_25")[1], rel=1e-6)
    for number in 51, 263:  # 20 February and 20 September.
        content = day_to_dict(world.date(number).truth)
        solution = judged(content, "solver-free")
        assert referee().cost_if_independent(content, solution.prices, 1) <= 1.05 * referee().lower_bound(content)


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "price_blocks", "starts": [0, 6, 17, 21]},
        {"type": "price_ramp", "limit": 0.1},
        {"type": "budget_balance"},
    ],
)
def test_dispatch_proves_the_winter_day_under_a_tariff_rule(rule):
    solution = judged(instance("winter_25") | {"rules": [rule]}, "dispatch")
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(known("winter_25")[1], rel=1e-6))


def corner_moves(table, step, level, closing):
    """What a lossless store can do in a step at a vertex of its LP, as (level, closing, power).

    Between two visits to a bound, one step at most is not at full power. After it the store is `closing`.
    """
    bounds = [set(table[[STATE_MIN, STATE_MAX], at]) for at in range(table.shape[1])]
    most, drift, to_a_bound = table[FIRST_SLICE + HIGH], table[DRIFT], bounds[-1]
    for at in range(len(most) - 1, step, -1):
        before = {after - drift[at] - power for after in to_a_bound for power in (most[at], -most[at])}
        to_a_bound = bounds[at - 1] | {round(s, 6) for s in before if min(bounds[at - 1]) < s < max(bounds[at - 1])}
    for after in to_a_bound:
        power = abs(after - level - drift[step])
        if power < most[step] + 1e-4 and (not closing or power > most[step] - 1e-4):
            yield after, after not in bounds[step], after - level - drift[step]
    for power in () if closing else (most[step], -most[step]):
        if min(bounds[step]) < level + drift[step] + power < max(bounds[step]):
            yield round(level + drift[step] + power, 6), False, power


def test_no_tie_proof_prices_keep_the_hard_street_and_solver_free_returns_none():
    """A unique best response is a vertex. No vertices of the street's two EVs fit, even with all else at its least."""
    day = day_from_dict(instance("feeders_winter_25"))
    structure, street = day.structure, day.rules[-1]
    devices = [at for at in np.flatnonzero(day.weights) if structure.names(at)[0] in street.prosumers]
    first, second = (at for at in devices if structure.follower(at).type_name == "ev")
    others = sum(day.weights[at] * structure.follower(at).lowest_kw for at in devices if at not in (first, second))
    assert structure.kind[first] == structure.kind[second] and day.weights[[first, second]].tolist() == [1, 1]
    moves = cache(lambda *state: list(corner_moves(structure.follower(first).store.table, *state)))
    least = {((0, False), (0, False)): 0}
    for step, room in enumerate(street.import_kw - others):
        reached = defaultdict(lambda: np.inf)
        for states, excess in least.items():
            for one, other in product(*(moves(step, *state) for state in states)):
                key = one[:2], other[:2]
                reached[key] = min(reached[key], excess + max(one[2] + other[2] - room, 0))
        least = reached
    assert min(least.values()) == pytest.approx(6.167, abs=0.01)
    found = solve(day, "solver-free", Options(moves=10_000))
    assert found.status == "no_solution" and "street" in found.notes[0]
