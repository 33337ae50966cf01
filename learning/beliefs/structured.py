"""A belief that knows the prior's groups. A case picks one signature or none from each group of choices; the other
weights are Gaussian, conditioned on each group of shares summing to one."""

import math
from itertools import product

import numpy as np

from bips import InputError
from learning.beliefs.mixture import Mixture
from learning.beliefs.prior import Prior

_MOST_CASES = 4096


class StructuredBelief(Mixture):
    takes_shared_meters = True

    def __init__(self, prior: Prior, prosumers: int) -> None:
        if (cases := math.prod(len(group) + 1 for group in prior.choices)) > _MOST_CASES:
            raise InputError(f"the groups of choices make {cases:,} cases; the limit is {_MOST_CASES:,}")
        mean, sd = prior.moments()
        basis = np.diag(sd)
        for group in map(prior.positions, prior.shares):
            gain = sd[group] ** 2 / (sd[group] ** 2).sum()  # Kalman's, for an exact reading of the group's sum.
            mean[group] += gain * (1 - mean[group].sum())
            basis[group] -= np.outer(gain, basis[group].sum(axis=0))
        chosen = [prior.positions(group) for group in prior.choices]
        discrete = [at for group in chosen for at in group]
        mean[discrete] = 0
        offsets = np.tile(mean, (cases, 1))
        picks_by_case = product(*([None, *group] for group in chosen))
        for offset, picks in zip(offsets, picks_by_case, strict=True):
            offset[[at for at in picks if at is not None]] = 1
        super().__init__(offsets, np.delete(basis, discrete, axis=1), prosumers)
