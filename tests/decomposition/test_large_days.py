"""What column generation does for size and for hard rows changes no answer: each part against a plain one."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

from bips import Day, Feeder, PriceBlocks, PriceMean, PriceRamp
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from decomposition import Incumbent, solve
from decomposition.column_generation import teams
from decomposition.column_generation.kin import families
from decomposition.local_search.groups import price_groups
from decomposition.recovery.breaking_even import try_breaking_even
from tests.builders import random_day
from tests.decomposition.test_column_generation import METHOD, assert_encloses


@pytest.mark.parametrize("seed", range(4))
def test_teams_solve_the_lp_of_all_columns(seed, monkeypatch):
    monkeypatch.setattr(teams, "_MOST_ALONE", 5)
    monkeypatch.setattr(teams, "_TEAMS", 4)
    random, groups = np.random.default_rng(seed), 23
    group = np.tile(np.arange(groups), 5)
    cost, entries = random.uniform(1, 2, len(group)), random.normal(0.2, 1, (len(group), 3))
    lp = NamedLp()
    lp.add_columns("leader", lower=np.zeros(3), cost=0.4)
    lp.add_rows("limits", {"leader": -sp.eye_array(3)}, upper=0)
    in_teams = teams.TeamLp(lp, groups)
    in_teams.add(group, cost, sp.csr_array(entries), np.ones(len(group), bool))
    for share_allowed in 1, 0.4, 0.8:
        in_teams.allow(allowed := (random.random(len(group)) < share_allowed) | (np.arange(len(group)) < groups))
        excess, _ = in_teams.solve(np.zeros(3), Deadline(60))
        plain = linprog(
            np.append(cost, [0.4] * 3),
            A_ub=np.hstack([entries.T, -np.eye(3)]),
            b_ub=np.zeros(3),
            A_eq=np.arange(groups)[:, None] == np.append(group, [-1] * 3),
            b_eq=np.ones(groups),
            bounds=[(0, None if own else 0) for own in (*allowed, True, True, True)],
        )
        shares = in_teams.shares
        assert cost @ shares + 0.4 * excess.sum() == pytest.approx(plain.fun, rel=2e-4)
        assert np.bincount(group, shares) == pytest.approx(1) and (shares @ entries <= excess + 1e-7).all()
        assert not shares[~allowed].any()


@pytest.mark.parametrize("seed", range(3))
def test_kin_in_teams_enclose_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(teams, "_MOST_ALONE", 2)
    monkeypatch.setattr(teams, "_TEAMS", 2)
    day = random_day(seed, prosumers=1, steps=3)
    (home,) = day.prosumers
    day = day.with_prosumers(
        [replace(home, name=f"home_{at}", outside_cost=home.outside_cost + at, price_group=None) for at in range(3)]
    )
    assert families(day, price_groups(day)) == [[0, 1, 2]]
    exact = solve(day, "big-m")
    assert exact.status in ("optimal", "infeasible")
    assert_encloses(day, solve(day, METHOD), exact.cost)


@pytest.mark.parametrize("rules", [[PriceRamp(limit=0.3)], [PriceBlocks(starts=[0, 2, 3]), PriceMean(limit=1.2)]])
def test_the_narrowed_band_cuts_off_no_prices_that_the_rules_allow(rules):
    day = random_day(2, prosumers=1, steps=5).with_rules(rules)
    group, market = price_groups(day)[0], day.market
    matrix, limit = group.rows.on_prices_alone(5)
    bounds = np.column_stack([market.price_min, market.price_max])
    for step, only in enumerate(np.eye(5)):
        assert group.low[step] <= linprog(only, matrix, limit, bounds=bounds).fun + 1e-9
        assert group.high[step] >= -linprog(-only, matrix, limit, bounds=bounds).fun - 1e-9
    assert (group.high < market.price_max - 0.01).any()


def _in_a_corridor(seed):
    """Under one price, with a limit on its mean or on the load. The relaxation seldom sees that these fail."""
    day = random_day(seed, tight=False)
    market = replace(day.market, price_min=day.market.sell, price_max=1.3 * day.market.buy)
    day = day.with_market(market).with_prosumers([replace(own, price_group="all") for own in day.prosumers])
    peak = day.net_import(day.best_responses([market.spot] * 2)).max()
    rules = PriceMean(limit=market.buy.mean()), Feeder(prosumers=day.structure.prosumers, import_kw=0.7 * abs(peak))
    return day.with_rules([rules[seed % 2]])


def test_column_generation_says_infeasible_just_where_big_m_does_and_with_no_artificial_bound():
    by_phase_one = 0
    for seed in range(14):
        exact, found = solve(day := _in_a_corridor(seed), "big-m"), solve(day, "column-generation:passes=4")
        assert_encloses(day, found, exact.cost)
        if exact.status == "infeasible":
            assert found.status == "infeasible" and found.lower_bound <= solve(day, "dispatch").lower_bound + 1e-6
            by_phase_one += "the responses that came nearest" in found.notes[0]
    assert by_phase_one >= 2


def test_breaking_even_says_infeasible_only_where_big_m_does():
    verdicts = []
    for seed in range(16):
        day = random_day(seed, tight=False, own_costs=seed % 2)
        top = np.random.default_rng(seed).uniform(0.7, 1.2) * day.market.buy
        day = Day(replace(day.market, price_min=0.6 * top, price_max=top), day.prosumers, day.horizon.step_hours)
        try_breaking_even(incumbent := Incumbent(day), "", proves=True)
        verdicts.append((incumbent.best.status, solve(day, "big-m").status))
    assert {exact for found, exact in verdicts if found == "infeasible"} == {"infeasible"}
    assert "optimal" in {exact for _, exact in verdicts}
