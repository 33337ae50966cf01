"""The exact posterior under a prior of equally likely cases: weights = offset[case] + basis @ u, u standard normal.

All evidence so far is summed into a Gram matrix G and a moment h. Every case then has the same posterior precision of
u, I + basis.T @ G @ basis, so one Cholesky factor a prosumer serves them all.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import softmax

from bips.basics.arrays import Floats, Mask
from learning.beliefs.base import Belief, Evidence


class Mixture(Belief):
    def __init__(self, offsets: Floats, basis: Floats, prosumers: int) -> None:
        """`offsets` has shape (cases, signatures), and `basis` (signatures, continuous parameters)."""
        self.offsets, self.basis = offsets, basis
        self._set(np.zeros((prosumers, len(basis), len(basis))), np.zeros((prosumers, len(basis))))

    def _set(self, gram: Floats, moment: Floats) -> None:
        self._gram, self._moment = gram, moment
        vars(self).pop("_posterior", None)

    @cached_property
    def _posterior(self) -> tuple[Floats, Floats, Floats]:
        """Each case's probability and mean, and a root of the covariance within a case."""
        basis, offsets = self.basis, self.offsets
        factor = np.linalg.cholesky(np.eye(basis.shape[1]) + basis.T @ self._gram @ basis)
        root = basis @ np.linalg.inv(factor).mT
        pulled = offsets @ self._gram
        whitened = (self._moment[:, None] - pulled) @ root
        evidence = ((self._moment[:, None] - pulled / 2) * offsets).sum(axis=2) + (whitened**2).sum(axis=2) / 2
        return softmax(evidence, axis=1), offsets + whitened @ root.mT, root

    def mean(self) -> Floats:
        probability, means, _ = self._posterior
        return (probability[:, None] @ means)[:, 0]

    def covariance(self) -> Floats:
        probability, means, root = self._posterior
        apart = means - self.mean()[:, None]
        return np.asarray(root @ root.mT + (probability[..., None] * apart).mT @ apart)

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        probability, means, root = self._posterior
        noise = random.standard_normal((len(means), count, root.shape[2])) @ root.mT
        case = (random.random((len(means), count, 1)) > probability.cumsum(axis=1)[:, None, :-1]).sum(axis=2)
        return np.asarray(np.take_along_axis(means, case[..., None], axis=1) + noise).swapaxes(0, 1)

    def update(self, evidence: Evidence) -> None:
        self._set(self._gram + evidence.gram, self._moment + evidence.moment)

    def reset(self, prosumers: Mask) -> None:
        self._set(np.where(prosumers[:, None, None], 0, self._gram), np.where(prosumers[:, None], 0, self._moment))

    def state(self) -> Mapping[str, Floats]:
        return {"gram": self._gram, "moment": self._moment}

    def restore(self, state: Mapping[str, Floats]) -> None:
        self._set(state["gram"].reshape(self._gram.shape), state["moment"].reshape(self._moment.shape))
