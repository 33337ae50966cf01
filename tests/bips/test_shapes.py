"""Compiled code checks no index, so every public way to it must."""

import numpy as np
import pytest

from bips import (
    Battery,
    Day,
    Device,
    Horizon,
    InputError,
    Market,
    Prosumer,
    Slice,
    Solution,
    Store,
    StoreSignature,
    VerificationError,
    conclude,
    solution_to_dict,
)
from decomposition import cost_if_independent

ENERGY = {"charge_kw": 1, "discharge_kw": 1, "energy_min_kwh": 0, "energy_max_kwh": 2, "energy_initial_kwh": 0}
DEVICES = [Device("plain", Battery(**ENERGY)), Device("wearing", Battery(**ENERGY, wear_cost=0.5))]
MARKET = Market(spot=[1, 2, 3], import_tariff=0, export_tariff=0, penalty=0, capacity_kw=9, price_min=0, price_max=4)
DAY = Day(MARKET, [Prosumer("house", 9, DEVICES)])
FLEET, BOTH, FIRST = DAY.structure.fleet, np.arange(2), np.zeros(2, int)
PRICES, SCHEDULES = np.array([[1.0, 2, 3]]), np.array([[1.0, 0, -1], [1, 0, -1]])


def solution_of(prices, schedules):
    return Solution("feasible", cost=0.0, prices=prices, schedules=schedules)


# Each door with sound arguments, under the names by which it refuses others.
DOORS = {
    "respond": (FLEET.respond, {"kinds": BOTH, "prices": PRICES, "rows": FIRST}),
    "minimise": (FLEET.minimise, {"kinds": BOTH, "prices": PRICES, "rows": FIRST, "own_share": np.ones(2)}),
    "margins": (FLEET.margins, {"kinds": BOTH, "prices": PRICES[FIRST]}),
    "violations": (FLEET.violations, {"kinds": BOTH, "power": SCHEDULES}),
    "the fleet's own_costs": (FLEET.own_costs, {"kinds": BOTH, "power": SCHEDULES}),
    "best_responses": (DAY.best_responses, {"prices": PRICES}),
    "bills": (DAY.bills, {"prices": PRICES, "schedules": SCHEDULES}),
    "quantities": (DAY.quantities, {"prices": PRICES, "schedules": SCHEDULES}),
    **{name: (getattr(DAY, name), {"schedules": SCHEDULES}) for name in ("loads", "own_costs", "cost", "owed")},
    "best_response": (lambda prices: DEVICES[0].signature.best_response(DAY.horizon, prices), {"prices": PRICES[0]}),
}


def spoilt(name, sound):
    yield from (sound[None], sound.astype(str), None, sound + 1j)
    if name in ("kinds", "rows"):
        yield from (sound + 2, sound - 3, sound + 0.5, sound > 0)
    if name != "kinds":
        yield np.concatenate([sound, sound], axis=-1)
    if name not in ("kinds", "own_share"):
        yield sound[..., :1]
    if name in ("power", "schedules"):
        yield from (sound[:1], sound[0], [sound[0], sound[1, :2]])


@pytest.mark.parametrize(("door", "sound"), DOORS.values(), ids=DOORS)
def test_a_wrong_shape_type_or_index_is_refused_by_name(door, sound):
    for name in sound:
        for wrong in spoilt(name, sound[name]):
            with pytest.raises(InputError, match=f"^{name}: "):
                door(*(sound | {name: wrong}).values())


@pytest.mark.parametrize(("door", "sound"), DOORS.values(), ids=DOORS)
def test_lists_and_other_types_of_numbers_get_the_same_answer(door, sound):
    expected = door(*sound.values())
    np.testing.assert_equal(door(*(array.tolist() for array in sound.values())), expected)
    np.testing.assert_equal(door(*(array.astype(np.int32) for array in sound.values())), expected)


def test_indices_may_count_from_the_end_or_be_none_at_all():
    assert FLEET.respond([-2, -1], PRICES, [-1, 0]).tolist() == SCHEDULES.tolist()
    assert FLEET.respond([], PRICES, []).shape == (0, 3) and FLEET.compiled.tolist() == [True, True]


@pytest.mark.parametrize("odd", [np.nan, np.inf])
def test_a_number_that_is_not_finite_gets_no_answer_that_looks_right(odd):
    table = np.array([[1, odd, 3], [1, 0, -1]])
    for door in FLEET.margins, FLEET.violations, lambda kinds, prices: FLEET.respond(kinds, prices, FIRST):
        with pytest.raises(InputError, match=f"needs finite numbers, but has {odd}"):
            door(BOTH, table)
    np.testing.assert_equal(FLEET.own_costs([1, 1], table), [np.nan, 0.5])
    with pytest.raises(VerificationError, match="not a finite number"), np.errstate(invalid="ignore"):
        conclude(DAY, PRICES, table[::-1])


@pytest.mark.parametrize("door", [cost_if_independent, solution_to_dict])
@pytest.mark.parametrize("steps", [1, 6])
def test_a_solution_of_another_day_is_refused(door, steps):
    with pytest.raises(InputError, match="shape"):
        door(DAY, solution_of(np.ones((1, steps)), np.zeros((2, steps))))


def test_a_store_on_another_horizon_is_refused():
    class Short(StoreSignature):
        def store(self, horizon):
            return Store(Horizon(2), [Slice("flow", 0, 1)])

    with pytest.raises(InputError, match="store of Short must return a Store on the horizon"):
        Short().best_response(Horizon(3), PRICES[0])
