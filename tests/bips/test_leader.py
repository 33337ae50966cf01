"""The leader's value, its LP and its Lagrangian, against the formula of the manual and against each other."""

from dataclasses import replace

import numpy as np
import pytest

from bips import Feeder, InputError, Rows, Rule
from bips.lp.named import NamedLp
from bips.problem.day import softened
from bips.problem.leader import Loads, Multipliers
from decomposition import solve
from tests.builders import random_day


def ruled_day(seed):
    day = random_day(seed, prosumers=3, own_costs=True)
    names = day.structure.prosumers
    soft = Feeder(prosumers=names[:2], import_kw=1.5, export_kw=0.2, penalty=4)
    return day.with_rules([soft, Feeder(prosumers=names[2:], import_kw=50)])


def any_schedules(day, seed):
    return day.best_responses(np.random.default_rng(seed).normal(size=(3, day.horizon.steps)))


def leaders_lp(day, schedules):
    lp, zone_loads = NamedLp(), np.zeros((day.leader.zones, day.horizon.steps))
    np.add.at(zone_loads, day.rulebook.zone, day.loads(schedules))
    day.leader.add_to(lp, Loads({}, zone_loads, zone_loads.sum(axis=0)))
    return lp, zone_loads


@pytest.mark.parametrize("seed", range(12))
def test_the_cost_and_what_is_owed_are_the_manuals(seed):
    day = ruled_day(seed)
    schedules, market, hours = any_schedules(day, seed), day.market, day.horizon.step_hours
    net, behind = day.loads(schedules).sum(axis=0), day.loads(schedules)[:2].sum(axis=0)
    energy = hours * ((market.spot + 0.3) @ net.clip(min=0) + (market.spot - 0.05) @ net.clip(max=0))
    at_grid = hours * 3 * (net - market.capacity_kw).clip(min=0).sum()
    penalties = at_grid + hours * 4 * ((behind - 1.5).clip(min=0) + (-behind - 0.2).clip(min=0)).sum()
    own = day.own_costs(schedules).sum()
    assert day.cost(schedules) == pytest.approx(energy + penalties + own * market.count_own_costs)
    assert day.owed(schedules) == pytest.approx(energy + penalties * market.recover_penalty)
    assert day.cost_parts(net) == pytest.approx((energy, at_grid))


@pytest.mark.parametrize("seed", range(12))
def test_its_lp_has_its_value_and_its_lagrangian_meets_that_only_at_the_lps_duals(seed):
    day, random = ruled_day(seed), np.random.default_rng(seed)
    day = day.with_market(replace(day.market, count_own_costs=False))
    schedules, leader = any_schedules(day, seed), day.leader
    lp, zone_loads = leaders_lp(day, schedules)
    simplex = lp.simplex()
    value = lp.cost @ simplex.optimum()
    assert day.horizon.step_hours * value == pytest.approx(day.cost(schedules))

    def lagrangian(*multipliers):
        admissible = leader.admissible(Multipliers(*multipliers))
        return np.vdot(leader.zone_prices(admissible), zone_loads) + leader.dual_value(admissible)

    duals = simplex.row_duals
    assert lagrangian(duals[lp.rows["balance"]], -duals[lp.rows["limits"]]) == pytest.approx(value)
    for _ in range(20):
        assert lagrangian(random.normal(2, 4, 4), random.normal(0, 4, len(leader.limit_rows))) <= value + 1e-9


class InWatts(Rule):
    def rows(self, community):
        steps = np.arange(community.horizon.steps)
        return Rows([range(len(steps))], [(steps, community.net_load[0], 1000)], upper=500)


def test_a_softened_limit_costs_its_price_a_kwh_in_whatever_unit_it_was_written():
    day = random_day(1, prosumers=3).with_rules([InWatts()])
    schedules, soft = any_schedules(day, 0), softened(day, per_kwh=7).with_market(day.market)
    overload_kwh = day.horizon.step_hours * (day.loads(schedules)[0] - 0.5).clip(min=0).sum()
    assert overload_kwh > 0 and soft.cost(schedules) - day.cost(schedules) == pytest.approx(7 * overload_kwh)
    assert day.rulebook.hard.all() and soft.rulebook.hard.sum() == 4  # The outside costs, and the revenue.


class Fine(Rule):
    penalty: float | None = 3

    def rows(self, community):
        return Rows([], [(0, community.net_load[0], 0)], upper=-2, penalty=self.penalty)


@pytest.mark.parametrize("method", ["dispatch", "big-m", "solver-free:moves=2000", "column-generation"])
def test_a_soft_row_that_holds_nothing_still_costs_its_penalty(method):
    day = random_day(2, tight=False)
    optimum, found = solve(day).cost + 6, solve(day.with_rules([Fine()]), method)
    assert optimum - 0.01 <= found.lower_bound <= optimum + 1e-6 <= found.cost + 2e-6


@pytest.mark.parametrize("method", ["auto", "big-m", "sos1"])
def test_a_hard_row_that_holds_nothing_and_is_false_is_infeasible(method):
    assert solve(random_day(2, tight=False).with_rules([Fine(penalty=None)]), method).status == "infeasible"


def test_a_net_import_of_another_length_is_refused():
    with pytest.raises(InputError, match="net_kw"):
        ruled_day(0).cost_parts(np.ones(5))


def test_a_day_on_which_nothing_costs_anything_is_assembled():
    day = random_day(2, tight=False)
    free = replace(day.market, spot=np.zeros(4), import_tariff=0, export_tariff=0, penalty=0)
    assert solve(day.with_market(free), "big-m").cost == 0
