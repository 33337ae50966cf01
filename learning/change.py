"""Notice that a prosumer has changed, or that no mix of the signatures explains it.

Under a Gaussian belief, a day's residual whitened by its predictive covariance is chi-squared, with one degree of
freedom a reading. A change is cured by one reset. A wrong signature set is not, so each reset that fails to stop the
alarms doubles the wait for the next.
"""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import chdtri

from bips.basics.arrays import Floats, Mask
from bips.basics.fields import Settings
from learning.beliefs.base import Belief, Evidence

_FIRST_WAIT_DAYS = 7
_QUIET_DAYS = 30  # After this long without an alarm, earlier alarms and resets are forgotten.
_ALARMS_IF_BADLY_EXPLAINED = 3


class Detection(Settings):
    reset: bool = Field(default=False, description="Return a prosumer to the prior on an alarm.")
    rule: Literal["chi-squared", "distance"] = "chi-squared"
    false_alarm_rate: float = Field(default=1e-6, gt=0, lt=1, description="For chi-squared: a prosumer and day.")
    tolerance_kw: float = Field(default=1.0, gt=0, description="For distance: the root mean square residual.")


def surprise(belief: Belief, evidence: Evidence) -> tuple[Floats, Floats]:
    """Each prosumer's squared residual: whitened by the predictive covariance, and by the noise alone."""
    mean, covariance = belief.mean(), belief.covariance()
    pull = evidence.moment - (evidence.gram @ mean[..., None])[..., 0]
    plain = np.maximum(evidence.square - (mean * (evidence.moment + pull)).sum(axis=1), 0)
    # Woodbury's identity keeps the matrices as small as the number of signatures.
    explained = np.linalg.solve(np.eye(mean.shape[1]) + covariance @ evidence.gram, covariance @ pull[..., None])
    return plain - (pull * explained[..., 0]).sum(axis=1), plain


class Detector:
    def __init__(self, settings: Detection, prosumers: int, noise_sd_kw: float) -> None:
        self.settings, self.noise_sd_kw = settings, noise_sd_kw
        self.state: dict[str, Floats] = {
            name: np.zeros(prosumers) for name in ("alarms", "resets", "last_alarm", "next_reset")
        } | {"distance": np.full(prosumers, np.inf)}

    def observe(self, belief: Belief, evidence: Evidence, day: int) -> tuple[Mask, Mask]:
        """Whose readings raise an alarm, and who of them is to be reset. Call it before the belief is updated."""
        state, read = self.state, evidence.count > 0
        whitened, plain = surprise(belief, evidence)
        count = np.maximum(evidence.count, 1)
        if self.settings.rule == "chi-squared":
            counts, which = np.unique(count, return_inverse=True)
            alarm = read & (whitened > chdtri(counts, self.settings.false_alarm_rate)[which])
        else:
            distance = self.noise_sd_kw * np.sqrt(plain / count)
            alarm = read & (distance > state["distance"]) & (distance > self.settings.tolerance_kw)
            state["distance"] = np.where(read, distance, state["distance"])
        quiet = day - state["last_alarm"] > _QUIET_DAYS
        for name in "alarms", "resets", "next_reset":
            state[name][quiet] = 0
        reset = alarm & (day >= state["next_reset"]) & self.settings.reset
        state["next_reset"][reset] = day + _FIRST_WAIT_DAYS * 2 ** state["resets"][reset]
        state["last_alarm"][alarm] = day
        state["alarms"] += alarm
        state["resets"] += reset
        return alarm, reset

    @property
    def badly_explained(self) -> Mask:
        return self.state["alarms"] >= _ALARMS_IF_BADLY_EXPLAINED
