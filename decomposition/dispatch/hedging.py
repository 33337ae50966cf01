"""One dispatch against many samples of the weights: minimise the mean cost over the samples.

An unrestricted hedge is a best response to no price but zero. So fix the shape of the prices first, and hedge among
the best responses to it. A few shapes are tried, and the one of least mean cost that keeps the budget rules is taken.
"""

import numpy as np
import scipy.sparse as sp

from bips import Day, InputError, Options, Solution
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.dispatch.method import Dispatch, central_dispatch, price, price_by_scaling
from decomposition.shared.blocks import Blocks
from decomposition.shared.grid import add_grid
from decomposition.shared.stack import Stack


def _hedged(day: Day, blocks: Blocks, stack: Stack, weights: Floats, shape: Floats) -> tuple[float, Floats]:
    """The least mean cost among the best responses to `shape`, and the devices' schedules."""
    lp, (nets, fixed) = stack.lp(), zip(*(stack.net(sample) for sample in weights), strict=True)
    power, own = blocks.fleet.minimise(blocks.kind, shape[None], 0 * blocks.kind)
    least = (power - stack.fixed_power) @ shape + own - stack.fixed_own
    lp.add_rows("best", {"devices": stack.priced(np.tile(shape, (len(least), 1)))}, upper=least + 1e-9)
    grids = add_grid(lp, day.market, copies=len(weights))
    lp.add_rows("balance", {"devices": -sp.vstack(nets), "grid": grids}, equal=np.concatenate(fixed))
    simplex = lp.simplex()
    simplex.highs.setOptionValue("presolve", "on")
    cost = lp.objective(devices=stack.own_costs(blocks.own_share * weights.sum(axis=0)))
    point = simplex.optimum(cost)
    return float(cost @ point) / len(weights), stack.schedules(point)[blocks.block_of]


def hedge(day: Day, samples: Floats, options: Options) -> Solution:
    """`samples` has shape (samples, devices). The solution's cost, bound and budget rules are for `day`'s weights."""
    if (samples < 0).any() or (day.weights < 0).any():
        raise InputError("planning against many samples needs weights that are not negative: clip the samples")
    deadline, plan, blocks = Deadline(options.time_limit), central_dispatch(day), Blocks.of(day)
    stack = Stack(blocks.fleet, blocks.kind)
    weights = np.array([np.bincount(blocks.block_of, sample, len(blocks.kind)) for sample in samples], dtype=float)
    flat = np.full(day.horizon.steps, plan.marginal.mean())
    shapes = [plan.marginal] if np.allclose(plan.marginal, flat, rtol=1e-9) else [plan.marginal, flat]
    hedges = [(*_hedged(day, blocks, stack, weights, shape), shape) for shape in shapes if deadline.left]
    for _, schedules, shape in sorted(hedges, key=lambda hedged: hedged[0]):
        if solution := price_by_scaling(day, Dispatch(schedules, shape, plan.bound), options):
            return solution
    return price(day, plan, options, deadline)
