"""The note on a store that charges and discharges at once."""

import re

import numpy as np
import pytest

from bips import EV, Battery, Day, Device, Market, Prosumer, assemble, solve_model
from bips.problem.both_ways import running_both_ways
from decomposition import solve
from tests.shared import INSTANCES, needs_shared

FULL = {"charge_kw": 2, "discharge_kw": 2, "energy_min_kwh": 0, "energy_max_kwh": 4, "energy_initial_kwh": 4}
LOSSES = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def day_of(signature, spot, weight=1):
    tariffs = {"import_tariff": 0.1, "export_tariff": 0, "penalty": 5, "capacity_kw": 20}
    market = Market(spot=spot, price_min=-3, price_max=3, **tariffs)
    return Day(market, [Prosumer("ann", 99, [Device("cellar", signature, weight)])])


def about_it(solution):
    return [note for note in solution.notes if "charges and discharges at once" in note]


@needs_shared
def test_the_command_warns(bips):
    assert re.search(r"warning: .*at once.*a/s0 in step \d", bips("price", INSTANCES / "full_battery_01.json").err)


@pytest.mark.parametrize(
    "solved", [solve, lambda day: solve(day, "big-m"), lambda day: solve_model(assemble(day, "sos1"))]
)
def test_a_full_battery_at_a_negative_price_is_named_once_with_its_step(solved):
    (note,) = about_it(solved(day_of(Battery(**FULL, **LOSSES), [-1])))
    assert note.endswith("ann/cellar in step 0")


@pytest.mark.parametrize(
    "day",
    [
        day_of(Battery(**FULL), [-1, -1]),
        day_of(Battery(**FULL, wear_cost=0.01), [-1, -2]),
        day_of(Battery(**FULL, **LOSSES), [2, 0.5]),
        day_of(Battery(**FULL, **LOSSES), [-1, -1], weight=0),
    ],
)
def test_nothing_is_said_where_no_load_needs_it(day):
    found = solve(day)
    assert found.status == "optimal" and not about_it(found)


def test_the_note_comes_exactly_where_a_one_way_device_would_overflow():
    random, warned = np.random.default_rng(0), 0
    for _ in range(60):
        plugged_in = np.append(random.random(5) < 0.8, True)
        car = EV(**FULL | {"energy_initial_kwh": 3}, **LOSSES, plugged_in=plugged_in, driving_kw=0.2)
        day = day_of(car, [1] * 6)
        schedules = day.best_responses([random.normal(0.6, 1, 6)])
        power = schedules[0]
        energy = 3 + np.cumsum(np.where(power > 0, 0.9 * power, power / 0.8) - 0.2 * ~plugged_in)
        overflows = np.flatnonzero(energy > np.array([4, 4, 4, 4, 4, 3]) + 1e-5)
        notes = running_both_ways(day, schedules)
        assert len(notes) == min(len(overflows), 1)
        if notes:
            warned += 1
            step = int(notes[0].rpartition(" ")[2])
            assert step <= overflows[0] and plugged_in[step] and abs(power[step]) < 2
    assert 10 < warned < 50
