"""The exact posterior under a prior of equally likely cases: weights = offset[case] + basis @ u, u standard normal.

All evidence so far is summed into a Gram matrix G and a moment h. Every case then has the same posterior precision of
u, I + basis.T @ G @ basis, so one Cholesky factor a prosumer serves them all.

Where G is huge, its rounding swamps that I, which alone holds the prior in directions that no reading shows, such as
the difference of two equal signatures. The same posterior is then found by least squares on a square root of G.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import softmax

from bips.basics.arrays import Floats, Mask
from learning.beliefs.base import Belief, Evidence

_MOST_INFORMATION = 1e11  # Of the evidence against the prior's, for which the precision's rounding is harmless.
_ROUNDING = 1e-12  # An eigenvalue of G, scaled to a unit diagonal, below which the readings say nothing.


def square_root(gram: Floats, moment: Floats) -> tuple[Floats, Floats]:
    """One made-up reading a signature, with `design.T @ design = gram` and `design.T @ target = moment`."""
    scale = np.sqrt(np.diagonal(gram, axis1=1, axis2=2))
    scale = np.where(scale > 0, scale, 1)
    values, vectors = np.linalg.eigh(gram / scale[:, None] / scale[..., None])
    seen, roots = values > _ROUNDING, np.sqrt(np.maximum(values, _ROUNDING))
    design = (seen * roots)[..., None] * vectors.mT * scale[:, None]
    return design, seen * np.vecmat(moment / scale, vectors) / roots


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
        squared_sizes = (self.basis**2).sum(axis=1) + (self.offsets**2).max(axis=0)
        information = np.diagonal(self._gram, axis1=1, axis2=2) @ squared_sizes
        solved = self._by_cholesky() if information.max(initial=0) <= _MOST_INFORMATION else self._by_least_squares()
        log_likelihood, shift, root = solved
        return softmax(log_likelihood, axis=1), self.offsets + shift @ root.mT, root

    def _by_cholesky(self) -> tuple[Floats, Floats, Floats]:
        """Each case's log likelihood, up to a constant; its mean's shift, in columns of the root; and the root."""
        basis, offsets = self.basis, self.offsets
        factor = np.linalg.cholesky(np.eye(basis.shape[1]) + basis.T @ self._gram @ basis)
        root = basis @ np.linalg.inv(factor).mT
        moment, explained = self._moment[:, None], offsets @ self._gram
        shift = (moment - explained) @ root
        return ((moment - explained / 2) * offsets).sum(axis=2) + (shift**2).sum(axis=2) / 2, shift, root

    def _by_least_squares(self) -> tuple[Floats, Floats, Floats]:
        """The same, from the least of |target - design @ (offset + basis @ u)|**2 + |u|**2."""
        design, target = square_root(self._gram, self._moment)
        signatures, size = self.basis.shape
        prior_rows = np.broadcast_to(np.eye(size), (len(design), size, size))
        q, r = np.linalg.qr(np.concatenate([design @ self.basis, prior_rows], axis=1), mode="complete")
        rotated = (target[:, None] - self.offsets @ design.mT) @ q[:, :signatures]
        shift, residual = rotated[..., :size], rotated[..., size:]
        return -(residual**2).sum(axis=2) / 2, shift, self.basis @ np.linalg.inv(r[:, :size])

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
