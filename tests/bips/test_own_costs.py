"""Losses, own costs and users' stores, against HiGHS on each type's LP, and against the referee."""

import numpy as np
import pyomo.environ as pyo
import pytest

from bips import Battery, Horizon, InputError, LinearProgram, Signature, Slice, Store, day_from_dict, day_to_dict
from bips.lp.analysis import least_own_cost, nearest_schedule
from bips.signatures.fleet import Fleet
from bips.signatures.follower import Follower
from bips.testing import check_signature
from tests.builders import example_day, random_prices, random_signature
from tests.shared import needs_shared, referee

KINDS = ["flexible_load", "pv", "battery", "ev", "sheddable_load", "store"]
ONE = np.zeros(1, int)


def cases(kind, repeats=8, horizons=((1, 2), (4, 0.7), (9, 1), (24, 0.25))):
    random = np.random.default_rng(KINDS.index(kind))
    for horizon in (Horizon(*shape) for shape in horizons):
        for _ in range(repeats * (4 if kind == "store" else 1)):
            follower = Follower(random_signature(kind, random, horizon, own_costs=True), horizon)
            yield follower, Fleet([follower], horizon.steps), random_prices(random, horizon.steps), random


@pytest.mark.parametrize("kind", KINDS)
def test_the_oracle_equals_highs_whatever_share_of_the_own_cost_counts(kind):
    for follower, fleet, prices, random in cases(kind):
        lp, share = follower.lp, random.choice([1, 1, 0, -1])
        (power,), (own,) = fleet.minimise(ONE, prices[None], ONE, share)
        least = lp.cost(prices, share) @ lp.simplex().optimum(lp.cost(prices, share))
        assert prices @ power + share * own == pytest.approx(least, abs=1e-7)
        assert nearest_schedule(lp, power) == pytest.approx(power, abs=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_the_dual_equals_the_primal_and_the_derived_ms_cut_nothing_off(kind):
    for follower, _, prices, random in cases(kind, 4):
        below, above = random.uniform(0, 1, (2, len(prices))) * random.integers(0, 2, (2, len(prices)))
        dual, bounds = follower.dual, follower.multiplier_bounds(prices - below, prices + above)
        assert [dual.value(prices), dual.value(prices, bounds)] == pytest.approx(
            [follower.lp.value(prices)] * 2, abs=1e-6
        )
        slack = dual.matrix @ follower.lp.simplex(prices).optimum() - dual.rhs
        assert (slack <= dual.slack_bounds() + 1e-7).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_powers_own_cost_and_feasibility_are_those_of_the_lp(kind):
    for follower, fleet, prices, random in cases(kind):
        lp = follower.lp
        power = np.mean(
            [
                lp.simplex().optimum(random.normal(size=len(lp.lower)) * np.isfinite(lp.lower) * np.isfinite(lp.upper))
                for _ in range(2)
            ],
            axis=0,
        )[: lp.steps]
        assert fleet.own_costs(ONE, power[None])[0] == pytest.approx(least_own_cost(lp, power), abs=1e-6)
        assert fleet.violations(ONE, power[None])[0] < 1e-8
        moved = power + 0.3 * prices * (random.random(lp.steps) < 0.3)
        outside = np.abs(nearest_schedule(lp, moved) - moved).max() > 1e-7
        assert (fleet.violations(ONE, moved[None])[0] > 1e-8) == outside


@pytest.mark.parametrize("kind", KINDS)
def test_the_margin_is_exact(kind):
    corners, tested = np.array(np.meshgrid(*[[-1, 1]] * 4)).reshape(4, -1).T, 0
    for _, fleet, _, random in cases(kind, 15, [(4, 1)]):
        prices = random.uniform(-1, 2, (1, 4))
        (margin,), power = fleet.margins(ONE, prices), fleet.respond(ONE, prices, ONE)
        within, beyond = (
            fleet.respond(np.zeros(16, int), prices + share * min(margin, 1e3) * corners, np.arange(16))
            for share in (0.99, 1.01)
        )
        assert np.allclose(within, power) and np.allclose(beyond, power) == (margin > 1e3)
        tested += margin < 1e3
    assert tested >= 5


@needs_shared
@pytest.mark.parametrize("kind", KINDS[:-1])
def test_each_type_means_what_the_referee_means(kind):
    for follower, fleet, prices, _ in cases(kind, 2):
        horizon, fields = follower.horizon, {"type": kind, **follower.signature.model_dump()}
        theirs = referee().follower_of(fields, horizon.steps, horizon.step_hours)
        (power,), (own,) = fleet.minimise(ONE, prices[None], ONE)
        best = referee()._cheapest(theirs, prices)
        assert referee()._nearest(theirs, power) == pytest.approx((0, own), abs=1e-6)
        assert prices @ power + own == pytest.approx(prices @ best[: horizon.steps] + theirs.own @ best, abs=1e-7)


class Lamp(Signature):
    """Its owner loses 2 for each kWh of 1 kW that it goes without."""

    cost: str = "2 * hours * sum(1 - power for power in model.power.values())"

    def primal(self, horizon):
        model = pyo.ConcreteModel()
        model.power, model.spare = pyo.Var(range(horizon.steps), bounds=(0, 1)), pyo.Var()
        own_cost = eval(self.cost, {"model": model, "hours": horizon.step_hours})
        return LinearProgram.from_pyomo(model, power=model.power, own_cost=own_cost)


@pytest.mark.parametrize("hours", [0.25, 4])
def test_an_own_cost_in_pyomo_is_money_for_the_day_at_any_step_length(hours):
    lp = Lamp().primal(Horizon(2, hours))
    assert lp.best_response(np.array([1.9, 2.1])) == pytest.approx([1, 0])
    assert lp.value(np.array([1.9, 2.1])) == pytest.approx(1.9 + 2)
    check_signature(Lamp(), Horizon(3, hours), trials=8)


@pytest.mark.parametrize(
    ("cost", "message"),
    [("model.power[0] ** 3", "nonlinear"), ("model.spare", "no lower limit"), ("model.power", "one expression")],
)
def test_a_bad_own_cost_is_named(cost, message):
    with pytest.raises(InputError, match=f"own_cost: .*{message}"):
        Follower(Lamp(cost=cost), Horizon(2))


@pytest.mark.parametrize(
    ("slices", "settings", "message"),
    [
        ([Slice("a", -1, 1, own_cost=1)], {}, "slice a: own_cost: needs a slice that runs one way"),
        ([Slice("a", 0, 1, own_cost=-1)], {}, "own_cost: is negative"),
        ([Slice("a", 0, [1, 2, 3])], {}, "slice a: max_kw: must be a number or a list of 2"),
        ([Slice("a", 0, np.inf)], {}, "not finite"),
        ([Slice("a", 2, 1)], {}, "min_kw: is above max_kw"),
        ([Slice("a"), Slice("a")], {}, "different names"),
        ([Slice("a", 0, 1)], {"keep": 1.1}, "keep"),
        ([Slice("a", 0, 1)], {"end": 3}, "step 1 needs 3, but at most 2"),
        ([Slice("a", 0, 1)], {"highest": 1, "end": (2, None)}, "at least 2 and at most 1"),
        ([Slice("a", 0, 1)], {"end": np.nan}, "end"),
    ],
)
def test_a_bad_store_is_refused(slices, settings, message):
    with pytest.raises(InputError, match=message):
        Store(Horizon(2), slices, **settings)


def test_a_day_is_written_in_the_oldest_format_that_holds_it():
    content = example_day()
    assert day_to_dict(day_from_dict(content))["format"] == 1 and "wear" not in str(day_to_dict(day_from_dict(content)))
    content["prosumers"][0]["signatures"][2]["wear_cost"] = 0.1
    written = day_to_dict(day_from_dict(content))
    battery = day_from_dict(written).prosumers[0].devices[2].signature
    assert written["format"] == 2 and isinstance(battery, Battery) and battery.wear_cost == 0.1
