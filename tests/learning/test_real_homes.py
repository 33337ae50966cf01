"""Learned noise, the expected penalty, and members who come and go."""

import numpy as np
import pytest
from scipy.stats import t as student

from bips import Day, InputError
from decomposition import solve
from learning import Detection, Manager, register_learner
from learning.beliefs.base import Readings
from learning.beliefs.change import Detector
from learning.beliefs.noise import LearnedNoise
from learning.learners import habits_of
from learning.planning.reserve import CommunityError, with_expected_penalty
from runners.bench.measuring import synthetic_world

WORLD = synthetic_world(8, 1)
DAY, TRUE = WORLD.date(1).known, WORLD.true_weights(1)
SD_KW = np.where(np.arange(24) < 7, 0.3, 0.9)


def errors(random, homes, correlation=0.6):
    z = random.standard_normal((homes, 24))
    for step in range(1, 24):
        z[:, step] = correlation * z[:, step - 1] + np.sqrt(1 - correlation**2) * z[:, step]
    return SD_KW * z


def manager(**settings):
    return Manager(WORLD.names, WORLD.scenario.prior, **{"learner": "robust", "noise_sd_kw": 0.05} | settings)


def live(own, weights=TRUE, day=DAY):
    offer, random = own.ask(day), np.random.default_rng(own.days)
    readings = np.einsum("nk,nkt->nt", weights, offer.schedules) + errors(random, len(weights))
    return own.tell(np.where(random.random(readings.shape) < 0.05, np.nan, readings))


def test_whitening_equals_the_inverse_of_the_covariance_with_gaps():
    random, noise = np.random.default_rng(0), LearnedNoise(3, 0.1)
    noise.state |= {"squares": random.uniform(1, 9, (3, 24)), "counts": np.full((3, 24), 5.0)}
    noise.state |= {"lagged": np.array([0, 0.5, 0.9]), "lagged_squares": np.ones(3)}
    schedules, kw = random.normal(size=(3, 4, 24)), random.normal(size=(3, 24))
    kw[random.random(kw.shape) < 0.3] = np.nan
    evidence = noise.whitened(Readings(schedules, kw))
    for home, (sd, correlation) in enumerate(zip(noise.sd(24), noise.correlation, strict=True)):
        at = np.flatnonzero(~np.isnan(kw[home]))
        precision = np.linalg.inv(np.outer(sd[at], sd[at]) * correlation ** np.abs(at[:, None] - at))
        design, seen = schedules[home][:, at], kw[home, at]
        assert evidence.gram[home] == pytest.approx(design @ precision @ design.T)
        assert evidence.moment[home] == pytest.approx(design @ precision @ seen)
        assert (evidence.square[home], evidence.count[home]) == (pytest.approx(seen @ precision @ seen), len(at))


@pytest.mark.parametrize("learner", ["thompson", "structured", "robust"])
def test_learned_noise_finds_the_errors_and_keeps_any_belief_honest(learner):
    learned, fixed = manager(learner=learner, noise="learned"), manager(learner=learner, noise="fixed")
    alarms = np.array([[len(live(own).surprising) for own in (learned, fixed)] for _ in range(25)]).sum(axis=0)
    held = [(np.abs(own.belief.mean() - TRUE) <= 1.645 * own.belief.sd())[:, :4].mean() for own in (learned, fixed)]
    assert held[0] >= 0.85 and held[1] < 0.5 and alarms[0] <= 1 and alarms[1] > 150
    noise = learned._knowledge.own_reader.noise
    assert noise.correlation.mean() == pytest.approx(0.6, abs=0.07)
    assert noise.sd(24)[:, 7:].mean() == pytest.approx(0.9, rel=0.1)
    assert 0.3 < noise.sd(24)[:, :7].mean() < 0.6  # It is drawn towards the home's other hours.


def test_a_changed_ev_is_caught_at_once_and_learned_again():
    own, changed = manager(detection=Detection(reset=True)), TRUE.copy()
    changed[0, -3:] = [0, 0, 1] if TRUE[0, -1] == 0 else [1, 0, 0]
    assert not any(live(own).reset for _ in range(10))
    assert live(own, changed).reset == WORLD.names[:1]
    assert not any(live(own, changed).surprising for _ in range(4))
    assert own.belief.mean()[:, 4:] == pytest.approx(changed[:, 4:], abs=0.05)


@pytest.mark.parametrize("rate", [0.005, 0.05])
def test_the_stated_false_alarm_rate_holds_on_days_of_widely_varying_size(rate):
    random, detector = np.random.default_rng(1), Detector(Detection(learned_false_alarm_rate=rate), 400, 0.05, True)
    days = (errors(random, 400) * np.exp(0.22 * random.standard_t(8, (400, 1))) for _ in range(60))
    seen = np.mean([detector.test_residuals(residuals) for residuals in days])
    assert rate / 10 < seen <= rate


@pytest.mark.parametrize("above_kw", [-12, -6, 0, 5])
def test_the_tiers_equal_the_expected_penalty(above_kw):
    day = with_expected_penalty(DAY, np.full(24, 1.0), np.full(24, 5.0))
    error = 1 + 5 * np.sqrt(4 / 6) * student.ppf((np.arange(20_000) + 0.5) / 20_000, 6)
    loads = np.tile((DAY.market.capacity_kw + above_kw) / 8, (8, 1))
    expected = DAY.market.penalty.sum() * np.maximum(above_kw + error, 0).mean()
    charged = day.leader.penalty_rate @ day.leader.variables_at(loads.sum(axis=0), loads)
    assert charged == pytest.approx(expected, rel=0.08) and not day.market.penalty.any()


@pytest.mark.parametrize("method", ["dispatch", "solver-free", "strong-duality", "column-generation:passes=1"])
def test_every_method_s_plan_for_the_expected_penalty_expects_less_of_it(method):
    plain = WORLD.date(1).truth
    careful = with_expected_penalty(plain, np.zeros(24), np.full(24, 1.5))
    assert careful.cost(solve(careful, method).schedules) < careful.cost(solve(plain, method).schedules) - 1


def test_the_community_s_error_leaves_out_the_meters_and_expects_what_lasts():
    random, meters, lasting, level = np.random.default_rng(2), CommunityError(0.5), CommunityError(0.05), 0.0
    for _ in range(300):
        meters.learn(random.normal(0, 0.5, (25, 24)), np.ones(25, int))
        level = 0.7 * level + random.normal(0, 0.2)
        lasting.learn(np.full((25, 24), level), np.ones(25, int))
    assert meters.variance(25, 24, 25).max() < 0.15 * 25 * 0.25
    assert lasting.bias(25, 24) == pytest.approx(0.7 * 25 * level, rel=0.25)
    assert np.sqrt(lasting.variance(25, 24, 25)) == pytest.approx(25 * 0.2, rel=0.25)


def test_only_a_manager_with_a_reserve_reports_one():
    own = manager()
    first = own.ask(DAY)
    for _ in range(12):
        live(own)
    offer = own.ask(DAY)
    assert offer.spread_kw[7:].mean() == pytest.approx(0.9 * 8**0.5, rel=0.2) and first.spread_kw.max() > 10
    assert offer.reserve_kw.mean() > offer.spread_kw.mean() and not manager(reserve=False).ask(DAY).reserve_kw.any()


@pytest.mark.parametrize("learner", ["thompson", "robust"])
def test_members_come_and_go_and_the_others_keep_what_was_learned(learner):
    own = manager(learner=learner)
    for _ in range(3):
        live(own)
    before, offer = own.belief.mean(), own.ask(DAY)
    own.leave("house_1")
    own.join("house_1")
    assert own.prosumers == (*WORLD.names[1:], "house_1") and own.belief.mean()[:-1] == pytest.approx(before[1:])
    own = Manager.from_bytes(own.to_bytes())
    own.tell(np.roll(np.einsum("nk,nkt->nt", TRUE, offer.schedules), -1, axis=0))
    assert own.belief.mean()[-1] == pytest.approx(manager(learner=learner).belief.mean()[0]) and own.days == 4
    day = Day(DAY.market, [*DAY.prosumers[1:], DAY.prosumers[0]])
    for _ in range(8):
        live(own, np.roll(TRUE, -1, axis=0), day)
    assert own.belief.mean()[-1, -3:] == pytest.approx(TRUE[0, -3:], abs=0.15)
    for change, name, message in (own.join, "house_2", "already"), (own.leave, "house_22", "unknown member"):
        with pytest.raises(InputError, match=message):
            change(name)


def test_a_saved_robust_manager_goes_on_as_it_would_have():
    own = manager()
    for _ in range(6):
        live(own)
    loaded = Manager.from_bytes(own.to_bytes())
    assert live(loaded) == live(own) and loaded.to_bytes() == own.to_bytes()


def test_a_plug_in_may_still_name_a_learner_robust():
    register_learner("robust", "gaussian", "mean")
    try:
        assert habits_of("robust") == ("fixed", False) and not manager().ask(DAY).spread_kw.any()
    finally:
        register_learner("robust", "structured", "mean", noise="learned", reserve=True)
