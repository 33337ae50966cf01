"""A manager for a retailer, or with assets. The referee judges its offers."""

import numpy as np
import pytest

from bips import InputError, day_to_dict
from learning import Manager
from learning.planning.outside_option import costs_alone
from runners.scenario.loading import load_study
from runners.scenario.world import build_worlds
from tests.shared import needs_shared, referee


def world_of(scenario, **settings):
    return build_worlds(load_study(scenario, {"prosumers": 2, "days": 2, **settings}))[0]


def judged(day, offer):
    assets = None if offer.asset_schedules is None else offer.asset_schedules.tolist()
    solution = {"cost": offer.planned_cost, "prices": offer.prices, "schedules": offer.schedules}
    return referee().judge(day_to_dict(day.with_weights(offer.weights)), solution | {"asset_schedules": assets})


@needs_shared
@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("community-battery", {}),
        ("community-battery", {"learner": "cautious:samples=4"}),
        ("retailer", {}),
        ("retailer", {"assets": load_study("community-battery").scenario.assets}),
    ],
)
def test_an_offer_keeps_every_rule_at_its_stated_cost(scenario, settings):
    world = world_of(scenario, **settings)
    offer = world.manager(0).ask(day := world.date(1).known)
    assert offer.status in ("optimal", "feasible") and judged(day, offer)[1] == []
    assert (offer.asset_schedules is None) == (not day.assets)


@needs_shared
def test_retail_prices_go_out_with_a_schedule_for_the_battery():
    world = world_of("community-battery", method="pass-through")
    offer = world.manager(0).ask(day := world.date(1).known)
    cost, faults = judged(day, offer)
    assert cost == pytest.approx(offer.planned_cost) and not any("asset" in fault for fault in faults)
    loads = np.einsum("ns,nst->nt", offer.weights, offer.schedules)
    assert cost < referee().totals(day_to_dict(day), loads, 0, assets=[[0] * 24])[0] - 1


def test_a_reserve_counts_the_assets_power():
    """A pump that always takes 3 kW is the same to the plan as 3 kW less capacity, and its bill."""
    load = {"type": "flexible_load", "name": "pump", "load_kw": 3, "flexible": 0}
    common = {"learner": "robust", "market.planning_share": 1}
    with_pump = world_of("default", assets=[load], **common, **{"market.capacity_kw": 6})
    without = world_of("default", **common, **{"market.capacity_kw": 3})
    first, second = (world.manager(0).ask(world.date(1).known) for world in (with_pump, without))
    pumping = 3 * without.date(1).known.market.buy.sum()
    assert first.planned_cost == pytest.approx(second.planned_cost + pumping)


def test_an_offer_with_assets_is_still_open_after_saving():
    world = world_of("community-battery")
    manager, day = world.manager(0), world.date(1).known
    offer = manager.ask(day)
    loaded = Manager.from_bytes(manager.to_bytes())
    assert Manager.from_bytes(manager.to_bytes()).ask(day).asset_schedules == pytest.approx(offer.asset_schedules)
    before = manager.belief.mean()
    for own in manager, loaded:
        own.tell(np.einsum("ns,nst->nt", world.true_weights(1), offer.schedules))
    assert loaded.belief.mean() == pytest.approx(manager.belief.mean()) and loaded.belief.mean() != pytest.approx(
        before
    )


@pytest.mark.parametrize("scenario", ["retailer", "community-battery"])
def test_a_home_alone_has_nothing_of_the_leaders(scenario):
    same_homes = {"market.penalty": 50, "market.import_tariff": 0.3, "signatures.ev_workday.discharge_kw": 0}
    plain, other = (world_of(name, **same_homes).date(1).truth for name in ("default", scenario))
    assert costs_alone(other) == pytest.approx(costs_alone(plain))
    alone = world_of(scenario, **{"market.outside_cost": "alone"}).date(1).truth
    assert (alone.objective, alone.assets) == (other.objective, other.assets)


def test_a_hedge_refuses_a_profit():
    world = world_of("retailer", learner="cautious", method="auto")
    with pytest.raises(InputError, match="many samples cannot take the objective 'profit'"):
        world.manager(0).ask(world.date(1).known)
