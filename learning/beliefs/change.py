"""Notice that a prosumer has changed, or that no mix of the signatures explains it.

Under a Gaussian belief, a day's residual whitened by its predictive covariance is chi-squared, with one degree of
freedom a reading. Real homes' errors are nothing like that. So under learned noise, the logarithm of a day's mean
squared residual is set against those of the home's own recent days, by a t-test.

A change is cured by one reset. A wrong signature set is not, so each reset that fails to stop the alarms doubles the
wait for the next.
"""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import chdtri, stdtrit

from bips.basics.arrays import Floats, Mask
from bips.basics.fields import Settings
from learning.beliefs.base import Estimate, Evidence, Readings, tempered

_FIRST_WAIT_DAYS = 7
_QUIET_DAYS = 30  # After this long without an alarm, earlier alarms and resets are forgotten.
_ALARMS_IF_BADLY_EXPLAINED = 3
_RECENT_DAYS, _FEWEST_DAYS = 28, 4
_MOST_FREEDOM = 8  # Even the logarithm has heavy tails. With this, a year of measured homes keeps the stated rate.
_USUAL_SD, _USUAL_DAYS = 0.6, 6  # Of that logarithm on measured homes, and how many days' worth that is taken to be.


class Detection(Settings):
    """How a manager tests each prosumer's readings for a change, and what it does on an alarm."""

    reset: bool = Field(default=False, description="Return a prosumer to the prior on an alarm.")
    rule: Literal["chi-squared", "distance"] = Field(default="chi-squared", description="The test to use.")
    false_alarm_rate: float = Field(default=1e-6, gt=0, lt=1, description="For chi-squared: a prosumer and day.")
    learned_false_alarm_rate: float = Field(default=0.005, gt=0, lt=0.5, description="The same under learned noise.")
    tolerance_kw: float = Field(default=1.0, gt=0, description="For distance: the root mean square residual.")


def surprise(belief: Estimate, evidence: Evidence) -> Floats:
    """Each prosumer's squared residual, whitened by the predictive covariance."""
    mean, covariance = belief.mean(), belief.covariance()
    evidence = tempered(evidence, covariance)
    gradient = evidence.moment - np.matvec(evidence.gram, mean)  # Of the log likelihood, at the mean.
    against_noise = np.maximum(evidence.square - np.vecdot(mean, evidence.moment + gradient), 0)
    # A shift of the uncertain weights explains a part of that. Woodbury's identity keeps the matrices small.
    shift = np.linalg.solve(np.eye(mean.shape[1]) + covariance @ evidence.gram, covariance @ gradient[..., None])
    return np.asarray(against_noise - np.vecdot(gradient, shift[..., 0]))


class Detector:
    """Tests each day's readings before the belief sees them, and remembers each prosumer's alarms and resets."""

    def __init__(self, settings: Detection, prosumers: int, noise_sd_kw: float, learned: bool = False) -> None:
        self.settings, self.noise_sd_kw = settings, noise_sd_kw
        self.state: dict[str, Floats] = {
            name: np.zeros(prosumers) for name in ("alarms", "resets", "last_alarm", "next_reset")
        }
        self.state["distance"] = np.full(prosumers, np.inf)
        if learned:
            self.state["recent"] = np.full((prosumers, _RECENT_DAYS), np.nan)

    def test(self, belief: Estimate, evidence: Evidence, readings: Readings) -> Mask:
        """Whose readings are unexpected, under fixed noise."""
        if self.settings.rule == "distance":
            return self.test_residuals(readings.residuals(belief.mean()))
        counts, which = np.unique(np.maximum(evidence.count, 1), return_inverse=True)  # Quantiles are slow to find.
        quantile = chdtri(counts, self.settings.false_alarm_rate)[which]
        return np.asarray((evidence.count > 0) & (surprise(belief, evidence) > quantile))

    def test_residuals(self, residuals_kw: Floats) -> Mask:
        """The same under learned noise. The shape is (prosumers, steps), with NaN where a reading is missing."""
        count = (~np.isnan(residuals_kw)).sum(axis=1)
        mean_square = np.nansum(residuals_kw**2, axis=1) / np.maximum(count, 1)
        if self.settings.rule == "distance":
            return self._too_far(np.sqrt(mean_square), tested=count > 0)
        # The mean of a few readings varies far more than a whole day's, so such a day is not tested.
        tested = 2 * count > residuals_kw.shape[1]
        return self._unusual(np.log(np.maximum(mean_square, self.noise_sd_kw**2)), tested)

    def _too_far(self, distance: Floats, tested: Mask) -> Mask:
        alarm = tested & (distance > self.state["distance"]) & (distance > self.settings.tolerance_kw)
        self.state["distance"] = np.where(tested, distance, self.state["distance"])
        return np.asarray(alarm)

    def _unusual(self, value: Floats, tested: Mask) -> Mask:
        """Whether a value is above the one-sided prediction interval from the prosumer's recent days."""
        recent = self.state["recent"]
        days = (~np.isnan(recent)).sum(axis=1)
        mean = np.nansum(recent, axis=1) / np.maximum(days, 1)
        freedom = days - 1 + _USUAL_DAYS
        variance = (np.nansum((recent - mean[:, None]) ** 2, axis=1) + _USUAL_DAYS * _USUAL_SD**2) / freedom
        predictive_sd = np.sqrt(variance * (1 + 1 / np.maximum(days, 1)))
        quantile = -stdtrit(np.minimum(freedom, _MOST_FREEDOM), self.settings.learned_false_alarm_rate)
        limit = np.where(days >= _FEWEST_DAYS, mean + quantile * predictive_sd, np.inf)
        # An unusual day is remembered as if it were at the limit, so that a home that became noisier is forgiven.
        recent[tested] = np.column_stack([recent[:, 1:], np.minimum(value, limit)])[tested]
        return np.asarray(tested & (value > limit))

    def record(self, alarm: Mask, day: int, may_reset: Mask) -> Mask:
        """Remember a day's alarms, and return who is to be reset."""
        state = self.state
        quiet = day - state["last_alarm"] > _QUIET_DAYS
        for name in "alarms", "resets", "next_reset":
            state[name][quiet] = 0
        reset = may_reset & (day >= state["next_reset"]) & self.settings.reset
        state["next_reset"][reset] = day + _FIRST_WAIT_DAYS * 2 ** state["resets"][reset]
        state["last_alarm"][alarm] = day
        state["alarms"] += alarm
        state["resets"] += reset
        return np.asarray(reset)

    @property
    def badly_explained(self) -> Mask:
        return self.state["alarms"] >= _ALARMS_IF_BADLY_EXPLAINED
