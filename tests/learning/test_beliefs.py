from itertools import product

import numpy as np
import pytest
from scipy.stats import chi2, kstest, multivariate_normal

from learning import Evidence, Prior
from learning.beliefs.change import surprise
from learning.beliefs.gaussian import GaussianBelief
from learning.beliefs.structured import StructuredBelief

PRIOR = Prior(
    signatures=tuple("abcdefg"),
    mean=(0.5, 0.2, 0.5, 1.5, 0.5, 0.5, 0.5),
    sd=(0.4, 0.3, 0.5, 1.2, 0.4, 0.4, 0.4),
    shares=[["a", "b", "c"]],
    choices=[["e"], ["f", "g"]],
)
MEAN, SD = PRIOR.moments()


def observe(belief, weights, random, days, noise, steps=6):
    """Tell a belief some days with missing readings, and return all schedules and readings side by side."""
    schedules = random.normal(size=(days, len(weights), 7, steps))
    readings = np.einsum("nk,dnkt->dnt", weights, schedules) + random.normal(0, noise, (days, len(weights), steps))
    readings[random.random(readings.shape) < 0.2] = np.nan
    for own, seen in zip(schedules, readings, strict=True):
        belief.update(Evidence.of(own, seen, noise))
    return np.concatenate(schedules, axis=2), np.concatenate(readings, axis=1)


def test_the_gaussian_update_equals_batch_regression():
    belief, random = GaussianBelief(PRIOR, 3), np.random.default_rng(0)
    schedules, readings = observe(belief, random.random((3, 7)), random, days=5, noise=0.5)
    for prosumer, present in enumerate(~np.isnan(readings)):
        design = np.vstack([schedules[prosumer].T[present] / 0.5, np.diag(1 / SD)])
        target = np.r_[readings[prosumer, present] / 0.5, MEAN / SD]
        assert belief.mean()[prosumer] == pytest.approx(np.linalg.lstsq(design, target)[0])
        assert belief.covariance()[prosumer] == pytest.approx(np.linalg.inv(design.T @ design))


def test_the_structured_posterior_equals_brute_force():
    belief, random = StructuredBelief(PRIOR, 1), np.random.default_rng(1)
    (schedules,), (readings,) = observe(belief, belief.sample(random, 1)[0], random, days=2, noise=2.0)
    design, readings = schedules.T[~np.isnan(readings)], readings[~np.isnan(readings)]

    # Each case on its own, in covariance form, with the shares' sum as one more reading that has no noise.
    design, readings = np.vstack([design, [1, 1, 1, 0, 0, 0, 0]]), np.r_[readings, 1]
    covariance, noise = np.diag(np.r_[SD[:4] ** 2, 0, 0, 0]), np.diag(np.r_[np.full(len(readings) - 1, 4.0), 0])
    predictive = design @ covariance @ design.T + noise
    gain = covariance @ design.T @ np.linalg.inv(predictive)
    priors = [np.r_[MEAN[:4], e, pair] for e, pair in product([0, 1], [(0, 0), (1, 0), (0, 1)])]
    odds = np.array([multivariate_normal(design @ mean, predictive).pdf(readings) for mean in priors])
    means, chances = np.array([mean + gain @ (readings - design @ mean) for mean in priors]), odds / odds.sum()

    assert 0.2 < chances.max() < 0.9
    assert belief.mean()[0] == pytest.approx(chances @ means)
    between = np.cov(means.T, aweights=chances, bias=True)
    assert belief.covariance()[0] == pytest.approx(covariance - gain @ design @ covariance + between, abs=1e-9)
    samples = belief.sample(random, 40_000)[:, 0]
    assert samples.mean(axis=0) == pytest.approx(chances @ means, abs=0.015)
    assert np.cov(samples.T) == pytest.approx(belief.covariance()[0], abs=0.015)
    assert samples[:, :3].sum(axis=1) == pytest.approx(1) and set(samples[:, 5] + samples[:, 6]) == {0, 1}


@pytest.mark.parametrize("belief_type", [GaussianBelief, StructuredBelief])
def test_90_percent_intervals_cover_90_percent_of_weights_drawn_from_the_prior(belief_type):
    belief, random = belief_type(PRIOR, 1500), np.random.default_rng(2)
    truth = belief.sample(random, 1)[0]
    observe(belief, truth, random, days=3, noise=0.5)
    low, high = np.quantile(belief.sample(random, 500), [0.05, 0.95], axis=0)
    assert ((low <= truth) & (truth <= high))[:, :4].mean() == pytest.approx(0.9, abs=0.015)


def test_the_whitened_residual_is_chi_squared():
    belief, random = GaussianBelief(PRIOR, 3000), np.random.default_rng(3)
    truth = belief.sample(random, 1)[0]
    observe(belief, truth, random, days=1, noise=0.5)
    schedules = random.normal(size=(3000, 7, 12))
    readings = np.einsum("nk,nkt->nt", truth, schedules) + random.normal(0, 0.5, (3000, 12))
    readings[:, :2] = np.nan
    assert kstest(surprise(belief, Evidence.of(schedules, readings, 0.5)), chi2(10).cdf).pvalue > 0.01


def test_a_reset_returns_only_the_marked_prosumer_to_the_prior():
    belief, random = GaussianBelief(PRIOR, 2), np.random.default_rng(4)
    observe(belief, random.random((2, 7)), random, days=2, noise=0.5)
    before = belief.mean()
    belief.reset(np.array([True, False]))
    assert belief.mean() == pytest.approx(np.array([MEAN, before[1]])) and belief.sd()[0] == pytest.approx(SD)
