"""The Lagrangian bound with no solver: maximise it over the marginal prices by Shor's r-algorithm.

The bound is concave, and full of kinks where prices tie. The r-algorithm is subgradient ascent that shrinks space along
each jump of the subgradient, which is what lets it follow a ridge. Every point that it visits gives a valid bound.
"""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.dispatch.method import central_dispatch
from decomposition.shared.blocks import Blocks
from decomposition.shared.grid import lagrangian_bound, valid_marginals
from decomposition.shared.limits import Limits

_SHRINK = 3.0
_MOST_STRIDES = 50


def best_bound(day: Day, deadline: Deadline) -> tuple[float, Floats]:
    """The best bound found, and the marginal prices that give it."""
    blocks, market, steps = Blocks.of(day), day.market, day.horizon.steps
    best, best_marginal = -np.inf, market.buy

    def ascent(point: Floats) -> Floats:
        """A supergradient. Outside the valid range the bound is extended by a wall that slopes back inside."""
        nonlocal best, best_marginal
        marginal = valid_marginals(market, point)
        net, own = (blocks.weight @ part for part in blocks.respond(marginal))
        if (bound := lagrangian_bound(day, marginal, net, float(own))) > best:
            best, best_marginal = bound, marginal
        slope = net - market.capacity_kw * (marginal > market.buy)
        return np.where(point == marginal, slope, np.sign(marginal - point) * (1 + np.abs(slope)))

    scale = np.abs(market.buy).mean() or 1.0
    point, space, stride = np.full(steps, market.buy.mean()), np.eye(steps), 0.3 * scale
    slope = ascent(point)
    for _ in range(min(200 + 15 * steps, 2_000)):
        seen = space.T @ slope
        if not deadline.left or np.linalg.norm(seen) < 1e-12:
            break
        direction, start = space @ seen / np.linalg.norm(seen), point
        for count in range(1, _MOST_STRIDES):
            point = point + stride * direction
            beyond = ascent(point)
            stride *= 1.2 if count % 3 == 0 else 1
            if beyond @ direction <= 0:
                break
        stride *= 0.95 if count == 1 else 1
        jump, slope = space.T @ (beyond - slope), beyond
        if np.linalg.norm(point - start) < 1e-5 * scale:
            break
        if length := np.linalg.norm(jump):
            space -= (1 - 1 / _SHRINK) * np.outer(space @ jump, jump) / length**2
    return float(best - 1e-9 * max(1, abs(best))), best_marginal  # Rounding must not lift it above the LP's optimum.


class Guide(NamedTuple):
    """A bound, and the dual prices behind it, from which a search takes its bearings."""

    bound: float
    at_grid: Floats  # (steps,)
    by_group: Floats  # (groups, steps)
    multipliers: Floats  # Of the rules on loads.


def guide_for(day: Day, deadline: Deadline) -> Guide:
    """Rules on loads may have thousands of multipliers, too many for the r-algorithm. The dispatch LP gives those."""
    if not (limits := Limits(day)):
        bound, marginal = best_bound(day, deadline)
        return Guide(bound, marginal, np.tile(marginal, (day.structure.groups, 1)), np.empty(0))
    plan, first = central_dispatch(day), np.unique(day.structure.group, return_index=True)[1]
    at_grid = plan.marginal[0] - limits.by_zone(np.zeros(day.horizon.steps), plan.multipliers)[0]
    return Guide(plan.bound, at_grid, plan.marginal[day.rulebook.zone[first]], plan.multipliers)
