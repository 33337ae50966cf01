"""A Gaussian belief about all the homes behind one meter, whose readings make them depend on each other.

With z standard normal under the prior, a home's weights are the prior's mean + root @ z[home]. The readings so far
have given z the precision

    I + directions.T @ diag(strengths**2) @ directions,      with orthonormal rows in `directions`.

Only directions that some reading has shown are stored, and never a matrix of homes by homes. Homes with the same
schedule of a signature enter only through their total weight, so they share one direction.
"""

from collections.abc import Mapping

import numpy as np

from bips.basics.arrays import Floats, Indices
from learning.beliefs.mixture import square_root

# Beyond this many, the weakest directions return to the prior's variance, around the mean that they have reached.
MOST_DIRECTIONS = 500
_WEAKEST = 1e-5  # Such a strength takes 1e-10 of the prior's variance.
_ROUNDING = 1e-12  # Against the greatest strength.
_DECIMALS = 9  # Of a mean. Homes that the meter cannot tell apart must not be ranked by rounding errors.


class JointGaussian:
    """`mean` has shape (homes, signatures). The prior's mean and covariance are those of one home."""

    def __init__(self, prior_mean: Floats, prior_covariance: Floats, homes: int) -> None:
        values, vectors = np.linalg.eigh(prior_covariance)
        # The symmetric root is unique, so a saved state means the same on every machine.
        self._root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        self._prior_mean, self.mean = prior_mean, np.tile(prior_mean, (homes, 1))
        self.reset()

    def reset(self) -> None:
        self.mean = np.tile(self._prior_mean, (len(self.mean), 1))
        self.strengths, self.directions = np.zeros(0), np.zeros((0, self.mean.size))

    def covariance(self) -> Floats:
        """Each home's own, of shape (homes, signatures, signatures)."""
        learned_share = self.strengths**2 / (1 + self.strengths**2)
        by_home = self.directions.T.reshape(*self.mean.shape, len(learned_share))
        left = np.eye(len(self._root)) - (by_home * learned_share) @ by_home.mT
        return np.asarray(self._root @ left @ self._root)

    def sample(self, random: np.random.Generator, count: int) -> Floats:
        """The shape is (count, homes, signatures)."""
        z = random.standard_normal((count, self.mean.size))
        shrinkage = 1 - 1 / np.sqrt(1 + self.strengths**2)
        z -= (z @ self.directions.T * shrinkage) @ self.directions
        return np.asarray(self.mean + z.reshape(count, *self.mean.shape) @ self._root)

    def _design(self, schedules: Floats) -> Floats:
        """How the meter's load in each step depends on z. Schedules have shape (homes, signatures, steps)."""
        return np.asarray((self._root @ schedules).reshape(self.mean.size, -1).T)

    def load_mean(self, schedules: Floats) -> Floats:
        return np.asarray(np.vecmat(self.mean, schedules).sum(axis=0))

    def load_covariance(self, schedules: Floats) -> Floats:
        """That of the meter's load, of shape (steps, steps). As a sum of two squares, it cannot round below zero."""
        design = self._design(schedules)
        along = design @ self.directions.T
        across = design - along @ self.directions
        return np.asarray(along / (1 + self.strengths**2) @ along.T + across @ across.T)

    def update(self, schedules: Floats, gram: Floats, moment: Floats) -> None:
        """Learn from readings whose log likelihood is `load @ moment - load @ gram @ load / 2`."""
        if not gram.any():
            return
        (whitening,), (target,) = square_root(gram[None], moment[None])
        residual = target - whitening @ self.load_mean(schedules)
        left = self._take(np.vstack([whitening @ self._design(schedules), self.rows()]))
        gain = self.strengths / (1 + self.strengths**2)
        shift = (residual @ left[: len(residual)] * gain) @ self.directions
        self.mean = np.round(self.mean + shift.reshape(self.mean.shape) @ self._root, _DECIMALS)
        self.strengths = self.strengths[:MOST_DIRECTIONS]
        self.directions = self.directions[:MOST_DIRECTIONS]

    def rows(self) -> Floats:
        """Made-up readings of z, with unit noise, that say all that the real ones did."""
        return np.asarray(self.strengths[:, None] * self.directions)

    def _take(self, rows: Floats) -> Floats:
        """Make the precision I + rows.T @ rows, and return the left singular vectors of the directions kept."""
        left, strengths, directions = np.linalg.svd(rows, full_matrices=False)
        kept = strengths > max(_WEAKEST, _ROUNDING * strengths.max(initial=0))
        self.strengths, self.directions = strengths[kept], directions[kept]
        return np.asarray(left[:, kept])

    def carry_over(self, old: "JointGaussian", source: Indices) -> None:
        """From the prior, become the old belief's marginal. `source` has each home's old place, or -1 if it is new."""
        stays, count = source >= 0, len(old.strengths)
        self.mean[stays] = old.mean[source[stays]]
        if not count:
            return
        old_rows = old.rows().reshape(count, *old.mean.shape)
        rows = np.zeros((count, *self.mean.shape))
        rows[:, stays] = old_rows[:, source[stays]]
        # To those who stay, the weights of those who left are noise in the readings, of covariance I + gone @ gone.T.
        gone = np.delete(old_rows, source[stays], axis=1).reshape(count, -1)
        axes, sizes, _ = np.linalg.svd(gone)
        noise_sd = np.sqrt(1 + np.pad(sizes, (0, count - len(sizes))) ** 2)
        self._take(axes.T @ rows.reshape(count, -1) / noise_sd[:, None])

    def state(self) -> dict[str, Floats]:
        return {"mean": self.mean, "strengths": self.strengths, "directions": self.directions}

    def restore(self, state: Mapping[str, Floats]) -> None:
        self.mean, self.strengths = state["mean"].reshape(self.mean.shape), state["strengths"]
        self.directions = state["directions"].reshape(len(self.strengths), self.mean.size)
