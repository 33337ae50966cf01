"""The oracle for stores with squares, against a QP solver and finite differences."""

import numpy as np
import pytest

from bips import PV, FlexibleLoad, Horizon, InputError, Slice, Store, StoreSignature
from bips.lp.analysis import least_own_cost
from bips.signatures.fleet import Fleet
from bips.signatures.follower import Follower
from tests.builders import TYPES, AnyStore, random_prices, random_signature


class AnySquares(AnyStore):
    """Its squares are zero in some steps, or in all."""

    def store(self, horizon):
        store, random = super().store(horizon), np.random.default_rng([self.seed, 1])
        costs = random.choice([0, 0.01, 0.5], (2, 1)) * (random.random((2, horizon.steps)) < random.choice([0.6, 1]))
        habit, preferred = random.normal(size=(2, horizon.steps))
        store._fill_squares(quadratic_cost=costs[0], habit_kw=habit, state_cost=costs[1], preferred_state=preferred)
        return store


def quadratic_signature(kind, random, horizon):
    signature = random_signature(kind, random, horizon, own_costs=kind not in TYPES or random.random() < 0.7)
    if kind == "store":
        return AnySquares(seed=signature.seed)
    fields = {"quadratic_cost": random.choice([0.005, 0.3])}
    if kind == "heat_pump":
        fields = {"quadratic_cost": random.choice([0, 0.01]), "discomfort_cost": 0.05, "temp_preferred_c": 20.5}
    return type(signature)(**dict(signature) | fields)


def cases(kind, steps, count):
    random = np.random.default_rng([steps, *kind.encode()])
    for _ in range(count):
        horizon = Horizon(steps, 24 / max(steps, 24))
        follower = Follower(quadratic_signature(kind, random, horizon), horizon)
        yield follower.lp, Fleet([follower], steps), random_prices(random, steps), random


KINDS = [*TYPES, "sheddable_load", "store"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("steps", "count"), [(1, 4), (5, 25), (24, 8), (96, 2)])
def test_the_oracle_agrees_with_a_qp_solver(kind, steps, count):
    for lp, fleet, prices, random in cases(kind, steps, count):
        share, proximal = random.choice([1, 1, 0.4, 0]), random.choice([0, 0, 0.7])
        (power,), (own,) = fleet.minimise([0], [prices], [0], share, proximal)
        point = lp.optimum(prices, share, proximal)
        least = (prices + proximal / 2 * point[:steps]) @ point[:steps] + share * lp.own_value(point)
        assert (prices + proximal / 2 * power) @ power + share * own == pytest.approx(least, rel=1e-8, abs=1e-7)
        assert fleet.violations([0], [power])[0] < 1e-9
        assert fleet.own_costs([0], [power])[0] == pytest.approx(least_own_cost(lp, power), rel=1e-7, abs=1e-7)
        assert share == 0 or fleet.own_costs([0], [power])[0] == pytest.approx(own, abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_jacobian_is_the_responses_slope(kind):
    moving = 0
    for _, fleet, _, random in cases(kind, 8, 40):
        if fleet.is_smooth[0]:
            prices, direction = random.normal(size=(2, 8)) * [[random.choice([0.02, 0.5])], [1]]
            (power,), _, (jacobian,) = fleet.linearise([0], prices[None], [0], 1.0, [2.0])
            slope = (fleet.respond([0], [prices + 1e-8 * direction], [0])[0] - power) / 1e-8
            assert jacobian @ direction == pytest.approx(2 * slope, rel=2e-3, abs=1e-3)
            moving += np.abs(slope).max() > 0.01
    assert moving or kind == "sheddable_load"


def test_the_derived_ms_cut_off_no_best_response():
    for kind in KINDS:
        for _, fleet, prices, random in cases(kind, 6, 12):
            (follower,), room = fleet.followers, random.choice([0, 1], (2, 6))
            bounds = follower.multiplier_bounds(prices - room[0], prices + room[1])
            assert follower.dual.value(prices, bounds + 1e-9) == pytest.approx(follower.lp.value(prices), abs=1e-6)


def test_a_store_refuses_a_negative_square():

    with pytest.raises(InputError, match="state_cost: is negative in step 1, so the own cost is not convex"):
        Store(Horizon(2), [Slice("power", 0, 1)], state_cost=[1, -1])


def test_equally_cheap_splits_do_not_pass_through_a_narrow_slice_without_end():
    class Narrow(StoreSignature):
        def store(self, horizon):
            return Store(horizon, [Slice("a", -0.1, 0, 0), Slice("b", -1, 0, 1), Slice("c", 0, 1, -1)], state_cost=1.0)

    assert Fleet([Follower(Narrow(), Horizon(2))], 2).own_costs([0], np.zeros((1, 2)))[0] == pytest.approx(0, abs=1e-12)


def test_a_subclass_that_had_a_fields_name_first_keeps_its_meaning():
    class Mine(FlexibleLoad):
        quadratic_cost: float = 0.4

    follower = Follower(Mine(load_kw=[1, 2], flexible=1), Horizon(2))
    assert not follower.is_quadratic and "adds no square" in follower.doubts[0]


@pytest.mark.parametrize("series", [[], [1, 1, 1]])
def test_a_square_of_another_length_is_refused(series):
    with pytest.raises(InputError, match=f"quadratic_cost: has {len(series)} values, but the day has 2 steps"):
        Follower(PV(production_kw=1, quadratic_cost=series), Horizon(2))
