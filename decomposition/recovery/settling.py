"""With the prices fixed, settle the devices' ties for the community: one LP over their best responses."""

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.grid import add_grid
from decomposition.relaxation.limits import Limits
from decomposition.relaxation.stack import Stack


def settled(day: Day, blocks: Blocks, stack: Stack, weights: Floats, shape: Floats) -> tuple[float, Floats]:
    """The least mean cost among the best responses to each zone's `shape`, and the devices' schedules.

    `weights` has shape (samples, blocks).
    """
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
