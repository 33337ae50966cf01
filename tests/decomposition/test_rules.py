"""Every method under rules: none breaks one, and none claims too much."""

import numpy as np
import pytest

from bips import (
    PV,
    BudgetBalance,
    Day,
    Device,
    Feeder,
    FlexibleLoad,
    Market,
    Options,
    PriceBlocks,
    PriceRamp,
    Prosumer,
    verify,
)
from decomposition import relax, solve
from learning import Manager, Prior
from learning.planning.hedge import hedge
from runners.bench.measuring import synthetic_world
from tests.builders import EXAMPLES, plugin_rule, random_day, random_rules
from tests.shared import SHARED, referee_faults


@pytest.fixture(scope="module")
def street():
    day = synthetic_world(8, 11).date(11).truth
    return day.with_rules([Feeder(name="street", prosumers=day.structure.prosumers[:4], import_kw=5.5)])


@pytest.mark.parametrize("seed", range(30))
def test_no_method_breaks_a_rule_or_claims_too_much(seed):
    day = random_day(seed, tight=seed % 4 > 0, own_costs=seed % 5 == 0)
    day = day.with_rules(random_rules(day, seed))
    exact = solve(day, "sos1:merge=false")
    optimum = np.inf if exact.status == "infeasible" else exact.cost
    assert exact.status in ("optimal", "infeasible")
    for method in "big-m", "dispatch", "strong-duality", "solver-free":
        found = solve(day, method, Options(moves=3000))
        assert verify(day, found) == [] and found.lower_bound <= optimum + 1e-5
        assert found.status != "infeasible" or optimum == np.inf
        assert method != "big-m" or found.status == exact.status
        if found.cost is not None:
            assert found.cost >= optimum - 1e-5
            assert found.status == "feasible" or found.cost == pytest.approx(optimum, rel=2e-6, abs=2e-6)
            judged = all(rule.type_name != "fair_savings" for rule in day.rules) and seed % 5 and SHARED.exists()
            assert not judged or referee_faults(day, found) == []


@pytest.mark.parametrize("method", ["big-m", "sos1"])
@pytest.mark.parametrize("rules", [[], [Feeder(prosumers=["ann"], import_kw=5, penalty=9)]])
def test_budget_balance_is_not_kept_by_sham_trades_or_an_invented_penalty(method, rules):
    """The least bill, 3, is above all that is owed, 1.3."""
    market = Market(spot=[1], import_tariff=0.3, export_tariff=0.1, penalty=9, capacity_kw=5, price_min=3, price_max=4)
    ann = Prosumer("ann", 9, [Device("load", FlexibleLoad(load_kw=1, flexible=0))])
    assert solve(Day(market, [ann], 1, rules), method).status == "optimal"
    assert solve(Day(market, [ann], 1, [*rules, BudgetBalance()]), method).status == "infeasible"


def test_twins_on_different_feeders_are_not_merged():
    market = Market(spot=[1, 1], import_tariff=0, export_tariff=0, penalty=0, capacity_kw=9, price_min=0, price_max=4)
    devices = [Device("load", FlexibleLoad(load_kw=[2, 0], flexible=1))]
    feeders = [Feeder(prosumers=["ann"], import_kw=[2, 0]), Feeder(prosumers=["bob"], import_kw=[0, 2])]
    day = Day(market, [Prosumer(name, 9, devices, "all") for name in ("ann", "bob")], 1, feeders)
    for method in "big-m", "dispatch":
        assert solve(day, method).schedules == pytest.approx(np.array([[2, 0], [0, 2]]))


def test_a_rule_that_ties_bills_together_is_priced_at_the_bound(street):
    day = street.with_rules([plugin_rule(EXAMPLES / "fairness.py", "fair_savings")(spread=0.13)])
    free, fair = solve(street.with_rules([]), "dispatch"), solve(day, "dispatch")
    assert verify(day, free) != [] and (fair.status, fair.cost) == ("optimal", pytest.approx(free.cost))


@pytest.mark.parametrize("method", ["dispatch", "auto", "big-m", "strong-duality", "solver-free"])
def test_a_limit_that_no_schedule_keeps_is_proved_and_named(street, method):
    found = solve(street.with_rules([street.rules[0].model_copy(update={"import_kw": 0.1})]), method)
    assert found.status == "infeasible" and "rule 'street' (step" in found.notes[0]


def test_a_band_that_allows_no_block_is_proved_and_named():
    market = Market(
        spot=[1, 3], import_tariff=0, export_tariff=0, penalty=0, capacity_kw=9, price_min=[0, 2], price_max=[1, 4]
    )
    found = solve(Day(market, [Prosumer("ann", 9, [Device("pv", PV(production_kw=1))])], 1, [PriceBlocks(starts=[])]))
    assert found.status == "infeasible" and "rule 'price_blocks' (ann, step 1)" in found.notes[0]


def test_solver_free_keeps_a_hard_limit_and_a_ramp_and_says_that_it_cannot_keep_blocks(street):
    day = street.with_rules([street.rules[0].model_copy(update={"import_kw": 13}), PriceRamp(limit=0.05)])
    found = solve(day, "solver-free")
    assert len(verify(day, solve(street.with_rules([]), "solver-free"))) > 10
    assert found.margin >= 1e-4 and day.loads(day.best_responses(found.prices))[:4].sum(axis=0).max() <= 13 + 1e-6
    assert np.abs(np.diff(found.prices)).max() <= 0.05 + 1e-6
    refused = solve(street.with_rules([PriceBlocks(starts=[6])]), "solver-free", Options(moves=2000))
    assert refused.status == "no_solution" and "price_blocks" in refused.notes[0]


def test_a_hedge_keeps_the_rules_and_overloads_less_than_the_plan_for_the_mean(street):
    samples = street.weights * np.random.default_rng(0).uniform(0.7, 1.3, (16, len(street.weights)))
    day = street.with_weights(samples.mean(axis=0))
    plans = hedge(day, samples, Options()), solve(day, "dispatch")
    over = [
        sum(np.maximum(day.with_weights(w).loads(own.schedules)[:4].sum(axis=0) - 5.5, 0).sum() for w in samples)
        for own in plans
    ]
    assert verify(day, plans[0]) == [] and over[0] < over[1] and relax(day).limit_multipliers.any()


@pytest.mark.parametrize("learner", ["greedy", "cautious:samples=4"])
def test_prices_go_out_where_the_planned_weights_cannot_keep_a_limit(street, learner):
    day = street.with_rules([street.rules[0].model_copy(update={"import_kw": 0.1})])
    manager = Manager(day.structure.prosumers, Prior(signatures=day.structure.signatures[0]), learner=learner)
    assert manager.ask(day).status == "overload"
