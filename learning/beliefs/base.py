"""What a belief must do. It covers all prosumers at once, and they are independent of each other."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from bips.basics.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Evidence:
    """One day's readings, `schedules.T @ weights + noise`, in the form that any belief needs.

    A prosumer's log likelihood is `weights @ moment - weights @ gram @ weights / 2 - square / 2`.

    Attributes:
        gram: Of shape (prosumers, signatures, signatures).
        moment: Of shape (prosumers, signatures).
        square: Of shape (prosumers,).
        count: The readings that were not missing, of shape (prosumers,).
    """

    gram: Floats
    moment: Floats
    square: Floats
    count: Floats

    @classmethod
    def of(cls, schedules: Floats, readings: Floats, noise_sd_kw: float) -> Self:
        """Schedules have shape (prosumers, signatures, steps), and readings (prosumers, steps), with NaN if missing."""
        present = ~np.isnan(readings)
        design = schedules * (present / noise_sd_kw)[:, None]
        seen = np.where(present, readings, 0) / noise_sd_kw
        moment = (design @ seen[..., None])[..., 0]
        return cls(design @ design.mT, moment, (seen**2).sum(axis=1), present.sum(axis=1).astype(float))


class Belief(ABC):
    """The base class of a distribution over all prosumers' weights, independent from one prosumer to the next.

    A subclass is built as `Subclass(prior, prosumers)`, with a `Prior` and the number of prosumers.
    """

    @abstractmethod
    def mean(self) -> Floats:
        """The weights' mean, of shape (prosumers, signatures)."""

    @abstractmethod
    def covariance(self) -> Floats:
        """Their covariance, of shape (prosumers, signatures, signatures)."""

    @abstractmethod
    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """Draws of the weights, of shape (count, prosumers, signatures)."""

    @abstractmethod
    def update(self, evidence: Evidence) -> None:
        """Learn from one day's readings."""

    @abstractmethod
    def reset(self, prosumers: Mask) -> None:
        """Return the marked prosumers to the prior."""

    @abstractmethod
    def state(self) -> Mapping[str, Floats]:
        """All that has been learned, as arrays of numbers."""

    @abstractmethod
    def restore(self, state: Mapping[str, Floats]) -> None:
        """Go back to what `state` returned."""

    def sd(self) -> Floats:
        """The weights' standard deviations, of shape (prosumers, signatures)."""
        return np.sqrt(np.maximum(np.diagonal(self.covariance(), axis1=1, axis2=2), 0))
