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
from decomposition.shared.limits import Limits
from decomposition.shared.stack import Stack


def _hedged(day: Day, blocks: Blocks, stack: Stack, weights: Floats, shape: Floats) -> tuple[float, Floats]:
    """The least mean cost among the best responses to each zone's `shape`, and the devices' schedules."""
    lp, (nets, fixed) = stack.lp(), zip(*(stack.net(sample) for sample in weights), strict=True)
    power, own = blocks.fleet.minimise(blocks.kind, shape, blocks.zone)
    least = np.einsum("bt,bt->b", power - stack.fixed_power, shape[blocks.zone]) + own - stack.fixed_own
    lp.add_rows("best", {"devices": stack.priced(shape[blocks.zone])}, upper=least + 1e-9)
    grids = add_grid(lp, day.market, copies=len(weights))
    lp.add_rows("balance", {"devices": -sp.vstack(nets), "grid": grids}, equal=np.concatenate(fixed))
    if limits := Limits(day):
        # A hard row holds for the mean weights. For a single sample it is as dear as the dearest overload.
        hard, dearest = limits.penalty == np.inf, np.max(limits.penalty, where=limits.penalty < np.inf, initial=0)
        mean, room = limits.on(stack, blocks.zone, blocks.weight)
        lp.add_rows("hard limits", {"devices": mean[hard]}, upper=room[hard])
        matrices, rooms = zip(*(limits.on(stack, blocks.zone, sample) for sample in weights), strict=True)
        penalty = np.where(hard, max(dearest, day.market.penalty.max()), limits.penalty)
        limits.add(lp, "limits", sp.vstack(matrices), np.concatenate(rooms), np.tile(penalty, len(weights)))
    simplex = lp.simplex()
    simplex.highs.setOptionValue("presolve", "on")
    cost = lp.objective(devices=stack.own_costs(blocks.own_share * weights.sum(axis=0)))
    if (point := simplex.solve(cost)) is None:  # No best response to this shape keeps the hard rows.
        return np.inf, power[blocks.block_of]
    return float(cost @ point) / len(weights), stack.schedules(point)[blocks.block_of]


def hedge(day: Day, samples: Floats, options: Options) -> Solution:
    """`samples` has shape (samples, devices). The solution's cost, bound and budget rules are for `day`'s weights."""
    if (samples < 0).any() or (day.weights < 0).any():
        raise InputError("planning against many samples needs weights that are not negative: clip the samples")
    deadline, plan, blocks = Deadline(options.time_limit), central_dispatch(day), Blocks.of(day)
    stack = Stack(blocks.fleet, blocks.kind)
    weights = np.array([np.bincount(blocks.block_of, sample, len(blocks.kind)) for sample in samples], dtype=float)
    flat = np.full_like(plan.marginal, plan.marginal.mean())
    shapes = [plan.marginal] if np.allclose(plan.marginal, flat, rtol=1e-9) else [plan.marginal, flat]
    hedges = [(*_hedged(day, blocks, stack, weights, shape), shape) for shape in shapes if deadline.left]
    for _, schedules, shape in sorted(hedges, key=lambda hedged: hedged[0]):
        if solution := price_by_scaling(day, Dispatch(schedules, shape, plan.bound), options):
            return solution
    return price(day, plan, options, deadline)
