from dataclasses import replace

import numpy as np
import pytest

from bips import (
    VerificationError,
    conclude,
    day_from_dict,
    day_to_dict,
    solution_from_dict,
    solution_to_dict,
    verify,
)
from decomposition import solve
from tests.builders import example_day, random_day


@pytest.fixture(scope="module")
def solved():
    day = day_from_dict(example_day())
    return day, solve(day)


def shifted(array, where, by):
    array = array.copy()
    array[where] += by
    return array


def test_each_broken_rule_of_a_solution_is_named(solved):
    day, good = solved
    assert verify(day, good) == []
    dearest = day.best_responses(-good.prices)
    broken = {
        "house_2: a price is outside the band": replace(good, prices=shifted(good.prices, (1, 0), 5)),
        "house_1/pv: the schedule is infeasible": replace(good, schedules=shifted(good.schedules, (1, 2), 1e-4)),
        "house_2/heat_pump: the schedule is not a best response": replace(good, schedules=dearest),
        "the stated cost": replace(good, cost=good.cost - 1e-3),
        "the lower bound": replace(good, lower_bound=good.cost + 1e-3),
        "not a finite number": replace(good, prices=shifted(good.prices, (0, 0), np.nan)),
        "shapes": replace(good, schedules=good.schedules[1:]),
    }
    for fault, solution in broken.items():
        assert any(fault in found for found in verify(day, solution)), fault


def test_each_broken_rule_of_the_day_is_named(solved):
    _, good = solved
    poor, dear, grouped = example_day(), example_day(), example_day()
    poor["prosumers"][1]["outside_cost"] = 1
    assert verify(day_from_dict(poor), good) == ["house_2: its bill is above its outside cost"]
    dear["market"]["import_tariff"] = 3
    assert any("does not cover" in fault for fault in verify(day_from_dict(dear), good))
    for prosumer in grouped["prosumers"]:
        prosumer["price_group"] = "street"
    apart = replace(good, prices=np.array([good.prices[0], good.prices[0] + 1e-3]))
    assert "house_2: its prices differ from its price group's" in verify(day_from_dict(grouped), apart)


def test_a_faulty_answer_is_never_returned_and_optimal_needs_a_bound(solved):
    day, good = solved
    with pytest.raises(VerificationError, match="infeasible"):
        conclude(day, good.prices, 0 * good.schedules)
    assert conclude(day, good.prices, good.schedules).status == "feasible"
    assert conclude(day, good.prices, good.schedules, good.cost * (1 - 2e-6)).status == "feasible"
    assert conclude(day, good.prices, good.schedules, good.cost * (1 - 5e-7)).status == "optimal"


@pytest.mark.parametrize("seed", range(5))
def test_days_and_solutions_survive_their_files(seed):
    day = random_day(seed, tight=False)
    again = day_from_dict(day_to_dict(day))
    assert again.prosumers == day.prosumers and day_to_dict(again) == day_to_dict(day)
    solution = solve(day)
    read = solution_from_dict(solution_to_dict(day, solution))
    assert verify(again, read) == [] and solution_to_dict(day, read) == solution_to_dict(day, solution)


def test_days_and_solutions_cannot_be_changed(solved):
    day, solution = solved
    for array in day.weights, day.market.spot, solution.prices, solution.schedules:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
