"""Homes behind shared meters, against a dense Kalman filter over all weights at once."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

from bips import InputError
from learning import Detection, Manager, register_learner
from learning.beliefs import joint
from learning.beliefs.gaussian import GaussianBelief
from learning.planning.reserve import belief_variance
from runners.bench.measuring import synthetic_world

WORLD = synthetic_world(5, 1, spread=0.2)
DAY, TRUE, PRIOR, NAMES = WORLD.date(1).known, WORLD.true_weights(1), WORLD.scenario.prior, WORLD.names
MIXED = {"north": ["house_4", "house_1"], "south": ["house_2", "house_5"]}
SIGNATURES, SD_KW = TRUE.shape[1], 0.5


def manager(meters=MIXED, **settings):
    return Manager(NAMES, PRIOR, meters=meters, **settings)


def behind(own):
    return np.array([[name in homes for name in own.prosumers] for homes in own.meters.values()], float)


def day_of(own):
    return DAY.with_prosumers([DAY.prosumers[NAMES.index(name)] for name in own.prosumers])


def live(own, true=TRUE, missing=0.1):
    offer, random = own.ask(day_of(own)), np.random.default_rng(own.days)
    kw = behind(own) @ np.vecmat(true[[NAMES.index(name) for name in own.prosumers]], offer.schedules)
    kw = np.where(random.random(kw.shape) < missing, np.nan, kw + random.normal(0, SD_KW, kw.shape))
    return offer, kw, own.tell(kw)


class Kalman:
    """Over the weights of all five homes, whether they are members or not."""

    def __init__(self):
        mean, sd = PRIOR.moments()
        self.mean, self.covariance = np.tile(mean, 5), np.diag(np.tile(sd**2, 5))

    def follow(self, own):
        offer, kw, _ = live(own)
        design = np.zeros((*kw.shape, 5, SIGNATURES))
        design[:, :, [NAMES.index(name) for name in own.prosumers]] = np.einsum(
            "mn,nkt->mtnk", behind(own), offer.schedules
        )
        design, kw = design[~np.isnan(kw)].reshape(-1, len(self.mean)), kw[~np.isnan(kw)]
        gain = self.covariance @ design.T
        gain = gain @ np.linalg.inv(design @ gain + SD_KW**2 * np.eye(len(kw)))
        self.mean = self.mean + gain @ (kw - design @ self.mean)
        self.covariance = self.covariance - gain @ design @ self.covariance

    def check(self, own):
        at = [NAMES.index(name) for name in own.prosumers]
        assert own.belief.mean() == pytest.approx(self.mean.reshape(5, -1)[at], abs=1e-6)
        assert own.belief.covariance() == pytest.approx(
            self.covariance.reshape(5, SIGNATURES, 5, -1)[at, :, at], abs=1e-6
        )


@pytest.mark.parametrize("meters", ["community", MIXED])
def test_the_belief_is_the_exact_posterior_and_its_samples_are_joint(meters):
    own, exact = manager(meters), Kalman()
    for _ in range(4):
        exact.follow(own)
    exact.check(own)
    schedules = own.ask(DAY).schedules
    design = schedules.reshape(-1, 24)
    variance = np.diagonal(design.T @ exact.covariance @ design)
    assert belief_variance(own.belief, schedules) == pytest.approx(variance, rel=1e-4)
    samples = own.belief.sample(np.random.default_rng(0), 4000).reshape(4000, -1)
    assert (samples @ design).var(axis=0) == pytest.approx(variance, rel=0.1)
    assert np.cov(samples.T) == pytest.approx(exact.covariance, abs=0.08)


@pytest.mark.parametrize("meters", ["community", MIXED, "own"])
def test_members_come_and_go_and_the_belief_stays_the_marginal(meters):
    four = {name: [home for home in homes if home != "house_5"] for name, homes in MIXED.items()}
    own, exact = Manager(NAMES[:4], PRIOR, meters=four if meters is MIXED else meters), Kalman()
    changes = [
        lambda: own.join("house_5", meter=None if meters == "community" else "south"),
        lambda: own.leave("house_1"),
        lambda: own.leave("house_4"),
        lambda: own.leave("house_3"),
    ]
    for change in changes:
        exact.follow(own)
        change()
        own = Manager.from_bytes(own.to_bytes())
        exact.check(own)
    exact.follow(own)
    exact.check(own)
    assert sorted(home for homes in own.meters.values() for home in homes) == ["house_2", "house_5"]


def test_a_meter_whose_homes_changed_under_an_open_offer_is_not_read():
    own = manager()
    own.ask(DAY)
    own.leave("house_1")
    before = own.belief.mean()
    own.tell({"north": np.ones(24), "south": np.ones(24), "house_3": np.ones(24)})
    assert (own.belief.mean() != before).any(axis=1).tolist() == [True, True, False, True]


@pytest.mark.parametrize("learner", ["thompson", "greedy", "structured", "cautious:samples=4", "robust"])
def test_every_learner_predicts_the_meters_and_goes_on_alike_after_saving(learner):
    own = manager(learner=learner)
    for _ in range(8):
        live(own)
    twin = Manager.from_bytes(own.to_bytes())
    (offer, _, alarms), (again, _, _) = live(own), live(twin)
    assert offer.prices == pytest.approx(again.prices) and own.belief.mean() == pytest.approx(twin.belief.mean())
    missed_kw = behind(own) @ np.vecmat(own.belief.mean() - TRUE, offer.schedules)
    assert np.sqrt((missed_kw**2).mean()) < SD_KW and not alarms.surprising


@pytest.mark.parametrize("noise", ["fixed", "learned"])
def test_a_change_is_detected_for_its_meter_and_resets_no_other(noise):
    own, changed = manager(learner="greedy", noise=noise, detection=Detection(reset=True)), TRUE.copy()
    changed[1, -3:] = np.roll(TRUE[1, -3:], 1) if TRUE[1, -3:].any() else [1, 0, 0]
    changed[1, :3] *= 8
    assert not any(live(own)[2].surprising for _ in range(12))
    sd = own.belief.sd()
    offer = own.ask(DAY)
    kw = behind(own) @ np.vecmat(changed, offer.schedules)
    kw[1] += 6 * (-1) ** np.arange(24)  # No weights explain this part, which a test under learned noise needs.
    alarms = own.tell(kw)
    assert alarms.surprising == alarms.reset == ("south",)
    assert (own.belief.sd().sum(axis=1) > sd.sum(axis=1)).tolist() == [False, True, False, False, True]


def test_the_test_for_a_change_keeps_its_stated_rate():
    random, rate, alarms = np.random.default_rng(1), 0.3, 0
    for _ in range(15):
        own = manager("community", learner="greedy", method="pass-through", detection=Detection(false_alarm_rate=rate))
        true = own.belief.sample(random, 1)[0]
        for _ in range(6):
            kw = np.vecmat(true, own.ask(DAY).schedules).sum(axis=0) + random.normal(0, SD_KW, 24)
            alarms += len(own.tell(kw).surprising)
    assert chi2.sf((alarms - 90 * rate) ** 2 / (90 * rate * (1 - rate)), 1) > 0.01


def test_past_its_most_directions_a_belief_is_less_sure_and_never_surer(monkeypatch):
    monkeypatch.setattr(joint, "MOST_DIRECTIONS", 10)
    own, exact = manager("community"), Kalman()
    for _ in range(4):
        exact.follow(own)
    assert own.belief.state()["meter 0.directions"].shape == (10, 5 * SIGNATURES)
    excess = own.belief.sd().ravel() - np.sqrt(exact.covariance.diagonal())
    assert excess.min() > -1e-7 and excess.max() > 0.01


def test_clipping_keeps_each_total_behind_a_meter():
    clipped, raw = manager().next_weights(), manager(clip_samples=False).next_weights()
    totals = behind(manager())
    assert raw.min() < 0 <= clipped.min() and totals @ clipped == pytest.approx(np.maximum(totals @ raw, 0))


def test_readings_are_read_by_the_meters_names_and_one_meter_takes_one_row():
    kw, means = np.random.default_rng(0).normal(size=(3, 24)), []
    frame = pd.DataFrame(kw.T, columns=["north", "south", "house_3"])
    for meters, table in (
        *((MIXED, table) for table in (kw, frame[["house_3", "south", "north"]])),
        *(("community", table) for table in (kw[:1], kw[0], list(kw[0]), pd.Series(kw[0])[::-1], {"community": kw[0]})),
    ):
        own = manager(meters)
        own.ask(DAY)
        with pytest.raises(InputError, match=r"shape \(meters, steps\)"):
            own.tell(np.ones((5, 24)))
        with pytest.raises(InputError, match="unknown meter 'house_1'"):
            own.tell(dict.fromkeys(NAMES, kw[0]))
        own.tell(table)
        means.append(own.belief.mean().tolist())
    assert means[0] == means[1] != means[2] and all(mean == means[2] for mean in means[3:])


def test_a_shared_meter_may_read_the_sum_of_its_homes_limits():
    own = manager(reading_limit_kw=10)
    own.ask(DAY)
    with pytest.warns(UserWarning, match="where its limit is 20"):
        assert own.tell(np.outer([19, 21, 19], np.ones(24))).glitches == ("south", "house_3")


@pytest.mark.parametrize(
    ("meters", "cause"),
    [
        ("feeder", "must be 'own', 'community', or a list of homes"),
        ({"a": "house_1"}, "the meter 'a' needs a list"),
        ({"a": []}, "the meter 'a' needs a list"),
        ({3: ["house_1"]}, "name must be text"),
        ({"a": ["house_11"]}, "unknown prosumer 'house_11'"),
        ({"a": ["house_1"], "b": ["house_1"]}, "'house_1' is named twice"),
        ({"house_2": ["house_1"]}, "'house_2' names a shared meter, and also a home"),
    ],
)
def test_bad_meters_are_refused_with_their_cause(meters, cause):
    with pytest.raises(InputError, match=f"meters: .*{cause}"):
        manager(meters)


def test_a_belief_of_ones_own_is_refused_unless_it_agrees():
    class Own(GaussianBelief):
        pass

    register_learner("of-single-homes", Own, "mean")
    own = manager("own", learner="of-single-homes")
    for refused in lambda: manager(learner="of-single-homes"), lambda: own.join("new", meter="north"):
        with pytest.raises(InputError, match="the learner of-single-homes cannot take shared meters"):
            refused()
    assert own.prosumers == NAMES
    Own.takes_shared_meters = True
    assert list(manager(learner="of-single-homes").meters) == ["north", "south", "house_3"]
