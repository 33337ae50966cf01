"""Policies: which weights to plan on, given a belief.

A policy returns shape (prosumers, signatures) for one plan, or (samples, prosumers, signatures) to hedge against many.
"""

from collections.abc import Callable

import numpy as np

from bips.basics.arrays import Floats
from learning.beliefs.base import Belief

Policy = Callable[[Belief, np.random.Generator], Floats]
_SAMPLES = 64


def sample(belief: Belief, random: np.random.Generator) -> Floats:
    """Thompson sampling."""
    return np.asarray(belief.sample(random, 1)[0])


def mean(belief: Belief, random: np.random.Generator) -> Floats:
    return belief.mean()


def many(belief: Belief, random: np.random.Generator) -> Floats:
    return belief.sample(random, _SAMPLES)
