"""No cheap proof of infeasibility fires on a day that an exact form solves."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from bips import Day, Device, Feeder, FlexibleLoad, InputError, Market, PriceRamp, Prosumer, Solution, verify
from bips.basics.deadline import Deadline
from decomposition import register_method, relax, solve
from decomposition.relaxation import infeasibility
from learning import Manager, Prior
from tests.builders import random_day

SEEDS = range(48)


def with_outside_costs(day, costs):
    members = [replace(own, outside_cost=float(cost)) for own, cost in zip(day.prosumers, costs, strict=True)]
    return Day(day.market, members, day.horizon.step_hours, day.rules)


@cache
def day_and_optimum(seed):
    """Soft rules, own costs, negative weights and both switches, with outside costs near the least that will do."""
    day, random = random_day(seed, steps=3, own_costs=seed % 2), np.random.default_rng(seed)
    market = replace(day.market, recover_penalty=seed % 4 < 2, penalty=3 * (seed % 3 == 0))
    if seed % 8 == 7:  # Some of these bands are too narrow for a flat price.
        market = replace(market, price_max=market.price_min + seed / 30)
    soft = Feeder(prosumers=day.structure.prosumers[: 1 + seed % 2], import_kw=0.2, penalty=random.choice([0.3, 30]))
    day = day.with_market(market).with_rules([soft] * (seed % 5 > 0) + [PriceRamp(limit=0)] * (seed % 8 == 7))
    prices = np.tile(market.buy, (2, 1))
    schedules = day.best_responses(prices)
    spent = day.bills(prices, schedules) + day.own_costs(schedules)
    day = with_outside_costs(day, spent + np.abs(spent) * random.choice([-0.7, -0.2, 0.1, 0.1, 0.5], 2))
    return day, solve(day, "big-m")


def proofs(day):
    return {
        "outside costs": infeasibility.against_outside_costs(day),
        "revenue": infeasibility.against_revenue(day, relax(day).bound),
        "price rules": infeasibility.against_price_rules(day, Deadline(60)),
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_no_proof_fires_on_a_day_with_a_solution(seed):
    day, exact = day_and_optimum(seed)
    assert exact.status in ("optimal", "infeasible")
    if exact.cost is not None:
        assert not any(proofs(day).values())
        # With outside costs of just what is spent, the solution stands and the proofs are as near as they can come.
        spent = day.bills(exact.prices, exact.schedules) + day.own_costs(exact.schedules)
        tight = with_outside_costs(day, spent)
        assert verify(tight, exact) == [] and not any(proofs(tight).values())
        assert not infeasibility.against_revenue(tight, exact.cost)


def test_those_days_have_solutions_and_reach_every_proof():
    fired = Counter(name for seed in SEEDS for name, causes in proofs(day_and_optimum(seed)[0]).items() if causes)
    assert len(fired) == 3 and sum(day_and_optimum(seed)[1].cost is not None for seed in SEEDS) >= 10


def behind_a_feeder(outside_cost=10, recover_penalty=False):
    """The band puts all 8 kWh into the first step: 10.4 for the energy, and 50 for 5 kWh of overload."""
    band = {"price_min": [1, 2], "price_max": [1.3, 2.3], "recover_penalty": recover_penalty}
    market = Market(spot=[1, 2], import_tariff=0.3, export_tariff=0, penalty=0, capacity_kw=99, **band)
    load = Device("load", FlexibleLoad(load_kw=2, flexible=1, min_kw=0, max_kw=4))
    members = [Prosumer(name, outside_cost, [load]) for name in ("ann", "bob")]
    return Day(market, members, rules=[Feeder(prosumers=["ann", "bob"], import_kw=3, penalty=10)])


@pytest.mark.parametrize("method", ["auto", "column-generation"])
def test_a_soft_rules_penalty_that_is_not_recovered_is_not_owed(method):
    found = solve(behind_a_feeder(), method)
    assert (found.status, found.cost) == ("optimal", pytest.approx(60.4))
    assert solve(behind_a_feeder(recover_penalty=True), method).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "column-generation"])
@pytest.mark.parametrize("dispatch_supported", [True, False])
def test_an_allowed_shortfall_goes_out_where_the_revenue_cannot_do(method, dispatch_supported):
    day = behind_a_feeder(recover_penalty=True)
    if dispatch_supported:
        day = day.with_market(replace(day.market, price_min=0))
    found = solve(day, method, {"allow_shortfall": True})
    assert found.status == "shortfall" and verify(day, found) == [] and "revenue adequacy" in found.notes[0]
    assert "it is proved" in found.notes[1]
    assert day.bills(found.prices, found.schedules).sum() == pytest.approx(10.4)  # All 8 kWh at the band's top.


def test_a_proof_for_another_day_is_none_for_the_day_that_is_solved():
    def with_margin(day, options):
        relax(day.with_rules([Feeder(prosumers=["ann"], import_kw=1)]))

    register_method("with-margin", with_margin)
    register_method("as-it-is", lambda day, options: relax(day))
    with pytest.raises(InputError, match="relaxed another day"):
        solve(behind_a_feeder(), "with-margin")
    assert (
        solve(behind_a_feeder().with_rules([Feeder(prosumers=["ann"], import_kw=1)]), "as-it-is").status == "infeasible"
    )


def test_a_users_infeasible_gets_only_the_causes_that_we_prove():
    register_method("pessimist", lambda day, options: Solution("infeasible", lower_bound=1e6))
    assert solve(behind_a_feeder(), "pessimist").notes == ()
    assert "ann pays at least 4" in solve(behind_a_feeder(outside_cost=3), "pessimist").notes[0]


def test_a_manager_with_a_reserve_does_not_take_its_expected_penalty_as_owed():
    """The reserve is a soft rule in place of the capacity's penalty, which is then 0."""
    day = behind_a_feeder().with_rules([])
    day = day.with_market(replace(day.market, capacity_kw=3, penalty=10))
    manager = Manager(["ann", "bob"], Prior(signatures=["load"], mean=1, sd=0.05), method="auto", reserve=True)
    offer = manager.ask(day)
    assert (offer.status, offer.method) == ("optimal", "auto")
