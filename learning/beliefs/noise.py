"""Each home's error, learned from its readings: what the signatures do not explain, the meter's noise included.

    error[t] = day's scale * sd[hour of t] * z[t],      z[t] = correlation * z[t - 1] + fresh noise

The day's scale is random, which makes the error a Student's t, so a wild day counts for little. Readings are whitened
by this model and then make ordinary `Evidence`, so it serves every belief.
"""

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from learning.beliefs.base import Estimate, Evidence, Readings, gaussian_update, weighted

HOURS = 24
KEPT_A_DAY = 0.97  # Of what earlier days showed: homes change with the seasons.
_DEGREES_OF_FREEDOM = 8  # Of the t, once there is history. Before that, a day sets its own scale.
_DAYS_OF_SHRINKAGE = 6  # An hour's variance is drawn towards its home's by this many days' worth.
_SCALE_ROUNDS = 6
_MOST_CORRELATION = 0.95
_TRUST = 0.5  # Errors also last from day to day, which the model lacks. So a day counts as this much of one.


def hours_of(steps: int) -> Indices:
    """Each step's hour. A day of 23 or 25 hours is stretched to 24."""
    return ((np.arange(steps) + 0.5) * HOURS / steps).astype(np.intp)


def by_hour(values: Floats) -> Floats:
    """Sum the last axis from steps to hours, so that a day has about one unit an hour."""
    steps = values.shape[-1]
    return np.asarray(values @ (hours_of(steps)[:, None] == np.arange(HOURS)) * (HOURS / steps))


def shrunk(squares: Floats, counts: Floats, otherwise: float) -> Floats:
    """The variance of each hour, along the last axis, from its sum of squares and its count."""
    total = counts.sum(axis=-1, keepdims=True)
    overall = np.where(total > 0, squares.sum(axis=-1, keepdims=True) / np.maximum(total, 1e-300), otherwise)
    return np.asarray((squares + _DAYS_OF_SHRINKAGE * overall) / (counts + _DAYS_OF_SHRINKAGE))


def without_the_meter(read: Floats, meter_variance: float) -> Floats:
    """The part of each hour's variance that is real load. The meter's own noise loads no grid."""
    overall = np.maximum(read.mean(axis=-1, keepdims=True), 1e-300)
    return np.asarray(np.maximum(1 - meter_variance / overall, 0) * read)


class LearnedNoise:
    """No variance is taken to be below the meter's."""

    def __init__(self, prosumers: int, meter_sd_kw: float) -> None:
        self._least = meter_sd_kw**2
        self.state: dict[str, Floats] = {name: np.zeros((prosumers, HOURS)) for name in ("squares", "counts")}
        self.state |= {name: np.zeros(prosumers) for name in ("lagged", "lagged_squares")}

    def sd(self, steps: int) -> Floats:
        """The shape is (prosumers, steps)."""
        variance = shrunk(self.state["squares"], self.state["counts"], self._least)
        return np.sqrt(np.maximum(variance, self._least))[:, hours_of(steps)]

    def load_variance(self, steps: int) -> Floats:
        """That of the real load alone, of the same shape."""
        read = shrunk(self.state["squares"], self.state["counts"], 0.0)
        return without_the_meter(read, self._least)[:, hours_of(steps)]

    @property
    def correlation(self) -> Floats:
        """From one step to the next, for each prosumer."""
        return np.clip(self.state["lagged"] / np.maximum(self.state["lagged_squares"], 1e-300), 0, _MOST_CORRELATION)

    def whitened(self, readings: Readings) -> Evidence:
        """The evidence of a day of the usual scale. Across a gap in the readings, the correlation fades."""
        present, steps = ~np.isnan(readings.kw), np.arange(readings.kw.shape[1])
        latest_read = np.maximum.accumulate(np.where(present, steps, -1), axis=1)
        previous = np.column_stack([np.full(len(present), -1), latest_read[:, :-1]])  # The last step read; else -1.
        correlation = np.where(previous < 0, 0, self.correlation[:, None] ** (steps - previous))[:, None]
        # The readings join the schedules as a last row, for both are transformed alike.
        scaled = np.concatenate([readings.schedules, np.nan_to_num(readings.kw)[:, None]], axis=1)
        scaled /= self.sd(len(steps))[:, None]
        predicted = correlation * np.take_along_axis(scaled, previous[:, None], axis=2)
        innovations = (scaled - predicted) / np.sqrt(1 - correlation**2)
        return Evidence.of(innovations[:, :-1], np.where(present, innovations[:, -1], np.nan), 1.0)

    def weighed(self, belief: Estimate, evidence: Evidence) -> Evidence:
        """Weigh whitened evidence by its own day's scale, which is found by expectation-maximisation."""
        before = belief.mean(), belief.covariance()
        freedom = np.clip(self.state["counts"].mean(axis=1), 0.1, _DEGREES_OF_FREEDOM)
        mean, covariance = before
        for _ in range(_SCALE_ROUNDS):
            # The expected sum of squared residuals: that at the mean, and what the weights' uncertainty adds.
            squares = evidence.square + np.vecdot(mean, np.matvec(evidence.gram, mean) - 2 * evidence.moment)
            squares += np.einsum("nij,nji->n", evidence.gram, covariance)
            weight = (freedom + evidence.count) / (freedom + np.maximum(squares, 0))
            mean, covariance = gaussian_update(*before, weighted(evidence, weight))
        return weighted(evidence, np.minimum(weight, 1) * _TRUST)

    def learn(self, readings: Readings, belief: Estimate, usual: Mask) -> None:
        """Learn from the `usual` prosumers' residuals. The belief must have seen these readings."""
        residuals = readings.residuals(belief.mean())
        used = ~np.isnan(residuals) & usual[:, None]
        residuals = np.where(used, residuals, 0)
        # A fit is nearer to the readings than the truth is, by about the variance that is left in it.
        fit_variance = np.einsum("nkt,nkt->nt", belief.covariance() @ readings.schedules, readings.schedules)
        self._remember(squares=by_hour(used * (residuals**2 + fit_variance)), counts=by_hour(used.astype(float)))
        scaled, pairs = residuals / self.sd(used.shape[1]), used[:, 1:] & used[:, :-1]
        earlier, later = scaled[:, :-1] * pairs, scaled[:, 1:] * pairs
        self._remember(lagged=(earlier * later).sum(axis=1), lagged_squares=((earlier**2 + later**2) / 2).sum(axis=1))

    def _remember(self, **today: Floats) -> None:
        for name, values in today.items():
            self.state[name] = KEPT_A_DAY * self.state[name] + values
