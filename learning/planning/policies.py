"""Policies: which weights to plan on, given a belief.

A policy returns shape (prosumers, signatures) for one plan, or (samples, prosumers, signatures) to hedge against many.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from bips.basics.arrays import Floats
from learning.beliefs.base import Belief

Policy = Callable[[Belief, np.random.Generator], Floats]


def sample(belief: Belief, random: np.random.Generator) -> Floats:
    """Thompson sampling."""
    return np.asarray(belief.sample(random, 1)[0])


def mean(belief: Belief, random: np.random.Generator) -> Floats:
    return belief.mean()


def many(
    belief: Belief, random: np.random.Generator, *, samples: Annotated[int, Field(ge=1, le=10_000)] = 64
) -> Floats:
    return belief.sample(random, samples)
