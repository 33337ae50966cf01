"""The reserve on rules on loads."""

import numpy as np
import pytest
from scipy.stats import t as student

from bips import Feeder, InputError, Rows, Rule, day_from_dict, day_to_dict
from bips.problem.rules.reserve import WithReserve
from decomposition import solve
from learning import Manager
from learning.beliefs.meters import Meters
from learning.planning import rule_reserve
from learning.planning.reserve import HomeErrors
from learning.planning.rule_reserve import RowErrors, limits_on_loads, row_errors, with_rule_reserves
from runners.bench.measuring import synthetic_world

WORLD = synthetic_world(4, 1)
TRUE, PAIR = WORLD.true_weights(1), ["house_1", "house_2"]
DAY = WORLD.date(1).truth


class Energy(Rule):
    """A row over several steps, in another unit, and of a type that no file can hold."""

    limit_wh: float

    def rows(self, community):
        return Rows([], [(0, community.net_load[0, 17:21], 1000)], upper=self.limit_wh)


def reserved(day, spread_kw, bias_kw=0.0):
    rows = limits_on_loads(day)
    unit, sign = day.rulebook.unit[rows], day.rulebook.sign[rows]
    return with_rule_reserves(day, RowErrors(rows, sign * bias_kw / unit, spread_kw / unit), 500, 60)


def pair_kw(schedules):
    return DAY.loads(schedules.reshape(-1, 24))[:2].sum(axis=0)


def test_a_soft_rule_costs_its_expected_penalty_on_both_sides():
    schedules = solve(DAY, "dispatch").schedules
    load = pair_kw(schedules)
    feeder = Feeder(prosumers=PAIR, import_kw=max(load.mean(), 1), export_kw=1, penalty=7)
    error = 0.4 + 2 * np.sqrt(4 / 6) * student(6).ppf(np.arange(0.5, 20_000) / 20_000)[:, None]
    expected = 7 * (np.maximum(load + error - feeder.import_kw, 0) + np.maximum(-1 - load - error, 0)).mean(0).sum()
    careful = reserved(DAY.with_rules([feeder]), 2.0, 0.4)
    assert careful.cost(schedules) - DAY.cost(schedules) == pytest.approx(expected, rel=0.04)
    assert day_from_dict(day_to_dict(careful)).cost(schedules) == pytest.approx(careful.cost(schedules))
    assert careful.rulebook.labels == DAY.with_rules([feeder]).rulebook.labels and day_to_dict(careful)["format"] == 3


def tight_limit_kw():
    """Near the pair's mean load, so that it binds in many steps."""
    return 1.2 * pair_kw(solve(DAY, "dispatch").schedules).mean()


@pytest.mark.parametrize(("spread_kw", "least_room_kw"), [(0.1, 0.2), (30.0, 0)])
def test_a_hard_rule_stays_hard_and_its_reserve_costs_no_penalty_even_where_it_cannot_be_kept(spread_kw, least_room_kw):
    limit_kw = tight_limit_kw()
    day = DAY.with_rules([Feeder(prosumers=PAIR, import_kw=limit_kw)])
    plain, careful = solve(day, "dispatch"), solve(reserved(day, spread_kw), "dispatch")
    assert pair_kw(plain.schedules).max() == pytest.approx(limit_kw) and careful.status == "optimal"
    assert pair_kw(careful.schedules).max() <= limit_kw - least_room_kw + 1e-9
    assert careful.cost == pytest.approx(day.cost(careful.schedules), rel=1e-6)


def test_a_hard_rule_that_no_plan_keeps_is_still_infeasible():
    day = DAY.with_rules([Energy(limit_wh=-1e6)])
    assert solve(reserved(day, 1.0), "dispatch").status == "infeasible"


def test_a_rows_spread_is_that_of_the_belief_over_all_hours_and_of_the_noise():
    day, random = DAY.with_rules([Feeder(prosumers=PAIR, import_kw=5), Energy(limit_wh=5)]), np.random.default_rng(0)
    belief, typical = Manager(WORLD.names, WORLD.scenario.prior).belief, random.normal(size=(4, 10, 24))
    variance = belief.sd() ** 2
    of_feeder = (variance[:2, :, None] * typical[:2] ** 2).sum(axis=(0, 1)).mean()
    four_hours = sum(np.roll(typical[0], shift, axis=1) for shift in range(4))
    of_energy = (variance[0] @ four_hours**2).mean()
    # Any two homes have the correlation 0.5, so the four have the variance 4 * 2 + 12 * 0.5 * 2.
    noise = HomeErrors(
        Meters("own", WORLD.names), np.full(24, 4.0), np.full(24, 20.0), np.full((4, 24), 2.0), np.full(4, 0.6)
    )
    lasting = 2 * (0.6 ** np.abs(np.arange(4)[:, None] - np.arange(4))).sum()
    for given, more_feeder, more_energy, bias in (None, 0, 0, 0), (noise, 6, lasting, 1):
        errors = row_errors(day, belief, typical, given, False, random)
        unit = day.rulebook.unit[errors.rows]
        assert ((errors.spread * unit)[:24] ** 2).mean() == pytest.approx(of_feeder + more_feeder, rel=0.1)
        assert (errors.spread * unit)[24] == pytest.approx(1000 * np.sqrt(of_energy + more_energy), rel=0.1)
        assert errors.bias * unit == pytest.approx([2 * bias] * 24 + [4000 * bias])


@pytest.mark.parametrize(
    "settings",
    [
        {"learner": "greedy"},
        {"learner": "robust"},
        {"learner": "robust", "meters": {"pair": PAIR}},
        {"learner": "cautious:samples=8"},
    ],
    ids=str,
)
def test_true_loads_pass_a_hard_limit_far_less_often_with_the_reserve(settings):
    limit_kw, passed = tight_limit_kw(), {}
    day = DAY.with_rules([Feeder(prosumers=PAIR, import_kw=limit_kw)])
    for reserve in False, True:
        own, random = Manager(WORLD.names, WORLD.scenario.prior, reserve=reserve, **settings), np.random.default_rng(0)
        passed[reserve] = 0
        for number in range(16):
            loads = np.vecmat(TRUE, own.ask(day).schedules)
            passed[reserve] += number >= 4 and loads[:2].sum(axis=0).max() > limit_kw + 1e-6
            by_meter = [sum(loads[WORLD.names.index(home)] for home in homes) for homes in own.meters.values()]
            own.tell(by_meter + random.normal(0, 0.5, (len(by_meter), 24)))
    assert passed[True] <= 2 and passed[False] >= 8


def test_draws_of_the_noise_give_each_meter_and_the_community_their_variances():
    meters, variance = Meters({"three": WORLD.names[:3]}, WORLD.names), np.outer([6, 2], np.ones(24))
    kw = HomeErrors(meters, np.zeros(24), np.full(24, 12.0), variance, np.zeros(2)).sample(
        np.random.default_rng(0), 500
    )
    found = [kw[:, homes].sum(axis=1).var() for homes in ([0], [0, 1, 2], [3], [0, 1, 2, 3])]
    assert found == pytest.approx([2, 6, 2, 12], rel=0.05)


@pytest.mark.parametrize("penalty", [None, 50])
def test_many_rows_get_one_tier_each_and_too_many_get_a_warning(monkeypatch, penalty):
    day = DAY.with_rules([Feeder(prosumers=PAIR, import_kw=tight_limit_kw(), penalty=penalty)])
    monkeypatch.setattr(rule_reserve, "_MOST_ROWS_IN_TIERS", 23)
    careful = reserved(day, 0.1)
    found = solve(careful, "dispatch")
    assert len(careful.rules[0].tiers) == 24 and found.cost == pytest.approx(day.cost(found.schedules))
    assert pair_kw(found.schedules).max() == pytest.approx(tight_limit_kw() - 0.26)
    monkeypatch.setattr("bips.basics.limits.RULE_ENTRIES", len(day.rulebook.value) + 47)
    with pytest.warns(UserWarning, match="too many coefficients for a reserve"):
        assert reserved(day, 0.1) is day


def test_a_rule_without_a_type_cannot_be_saved_inside_a_reserve():
    class Unnamed(Feeder):
        pass

    rule = WithReserve(rule=Unnamed(prosumers=PAIR, import_kw=5), tiers=[(0, "upper", 1, 1)])
    with pytest.raises(InputError, match=r"^Unnamed needs a name to be saved"):
        day_to_dict(DAY.with_rules([rule]))


def test_bad_tiers_are_refused():
    feeder = Feeder(prosumers=PAIR, import_kw=5)
    with pytest.raises(InputError, match="there is no row 24"):
        DAY.with_rules([WithReserve(rule=feeder, tiers=[(24, "upper", 1, 1)])])
    stored = day_to_dict(DAY.with_rules([WithReserve(rule=feeder, tiers=[(0, "upper", 1, 1)])]))
    stored["rules"][0]["rule"]["type"] = "feder"
    with pytest.raises(InputError, match=r"unknown type 'feder'.*loaded with --plugin"):
        day_from_dict(stored)
