"""One dispatch against many samples of the weights: minimise the mean cost over the samples.

An unrestricted hedge is a best response to no price but zero. So fix the shape of the prices first, and hedge among
the best responses to it. A few shapes are tried, and the one of least mean cost that keeps the budget rules is taken.
"""

import numpy as np

from bips import Day, InputError, Options, Solution
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.recovery.pricing import Dispatch, central_dispatch, price, price_by_scaling
from decomposition.recovery.settling import settled
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.stack import Stack


def hedge(day: Day, samples: Floats, options: Options) -> Solution:
    """`samples` has shape (samples, devices). The solution's cost, bound and budget rules are for `day`'s weights."""
    if (samples < 0).any() or (day.weights < 0).any():
        raise InputError("planning against many samples needs weights that are not negative: clip the samples")
    deadline, plan, blocks = Deadline(options.time_limit), central_dispatch(day), Blocks.of(day)
    stack = Stack(blocks.fleet, blocks.kind)
    weights = np.array([np.bincount(blocks.block_of, sample, len(blocks.kind)) for sample in samples], dtype=float)
    flat = np.full_like(plan.marginal, plan.marginal.mean())
    shapes = [plan.marginal] if np.allclose(plan.marginal, flat, rtol=1e-9) else [plan.marginal, flat]
    hedges = [(*settled(day, blocks, stack, weights, shape), shape) for shape in shapes if deadline.left]
    for _, schedules, shape in sorted(hedges, key=lambda hedged: hedged[0]):
        if solution := price_by_scaling(day, Dispatch(schedules, shape, plan.bound), options):
            return solution
    return price(day, plan, options, deadline)
