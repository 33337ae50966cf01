"""What a belief must do. It covers all prosumers at once, and they are independent of each other."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from bips.basics.arrays import Floats, Mask

# Against a day's largest value. A more precise meter would only show the rounding of schedules, and of sums of squares.
_FINEST_NOISE = 1e-6
_SHARPEST = 1e12


@dataclass(frozen=True, eq=False)
class Readings:
    """One day's `kw`, NaN where missing, and the expected `schedules`, of shape (prosumers, signatures, steps)."""

    schedules: Floats
    kw: Floats

    def residuals(self, weights: Floats) -> Floats:
        return np.asarray(self.kw - np.vecmat(weights, self.schedules))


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
        seen = np.where(present, readings, 0)
        largest = np.maximum(np.abs(seen).max(axis=1), np.abs(schedules).max(axis=(1, 2)))
        sd = np.maximum(noise_sd_kw, _FINEST_NOISE * largest)[:, None]
        design, seen = schedules * (present / sd)[:, None], seen / sd
        moment = (design @ seen[..., None])[..., 0]
        return cls(design @ design.mT, moment, (seen**2).sum(axis=1), present.sum(axis=1).astype(float))


def weighted(evidence: Evidence, weight: Floats) -> Evidence:
    """The same readings, with each prosumer's noise variance divided by its weight."""
    gram, moment = weight[:, None, None] * evidence.gram, weight[:, None] * evidence.moment
    return Evidence(gram, moment, weight * evidence.square, evidence.count)


def tempered(evidence: Evidence, covariance: Floats) -> Evidence:
    """Weaken evidence that is so much sharper than the belief that `I + covariance @ gram` would round its I away."""
    sharpness = np.einsum("nkk,nkk->n", covariance, evidence.gram)
    return weighted(evidence, _SHARPEST / np.maximum(sharpness, _SHARPEST))


def gaussian_update(mean: Floats, covariance: Floats, evidence: Evidence) -> tuple[Floats, Floats]:
    """The mean and the covariance after the evidence, were the belief Gaussian. The covariance may be singular."""
    evidence = tempered(evidence, covariance)
    after = np.linalg.solve(np.eye(mean.shape[1]) + covariance @ evidence.gram, covariance)
    return mean + np.matvec(after, evidence.moment - np.matvec(evidence.gram, mean)), np.asarray(after, float)


class Estimate(Protocol):
    """The part of a `Belief` that learning from a day's readings needs."""

    def mean(self) -> Floats: ...

    def covariance(self) -> Floats: ...

    def update(self, evidence: Evidence) -> None: ...

    def reset(self, prosumers: Mask, /) -> None: ...


class Belief(ABC):
    """The base class of a distribution over all prosumers' weights, independent from one prosumer to the next.

    A subclass is built as `Subclass(prior, prosumers)`, with a `Prior` and the number of prosumers.

    Attributes:
        takes_shared_meters: Set it to let one Gaussian, with this belief's prior mean and covariance, stand in for it
            behind each shared meter. The belief itself then covers the other homes, which may be none. Each
            class must set it itself.
    """

    takes_shared_meters: ClassVar[bool] = False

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
