"""The Lagrangian bound with no solver: maximise it over the marginal prices by Shor's r-algorithm.

The bound is concave, and full of kinks where prices tie. The r-algorithm is subgradient ascent that shrinks space along
each jump of the subgradient, which is what lets it follow a ridge. Every point that it visits gives a valid bound.

The grid's cost has a kink at 0, where selling turns to buying, and one at each tier. At marginal prices m the bound is

    step_hours * (least m @ net + counted own costs  -  sum of each kink's kW times the part of its rise below m)
"""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.recovery.pricing import central_dispatch
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.limits import Limits
from decomposition.relaxation.tiers import Tiers

_SHRINK = 3.0
_MOST_STRIDES = 50


def best_bound(day: Day, tiers: Tiers, deadline: Deadline) -> tuple[float, Floats]:
    """The best bound found, and the marginal prices that give it."""
    blocks, market, steps = Blocks.of(day), day.market, day.horizon.steps
    best, best_marginal = -np.inf, market.buy
    kink_kw = np.column_stack([np.zeros(steps), tiers.above_kw])
    rise = np.take_along_axis(np.column_stack([market.buy - market.sell, tiers.penalty]), kink_kw.argsort(), axis=1)
    kink_kw, slope_after = np.sort(kink_kw), market.sell[:, None] + rise.cumsum(axis=1)
    slope_before, width_kw = slope_after - rise, np.diff(kink_kw, prepend=0)

    def ascent(point: Floats) -> Floats:
        """A supergradient. Outside the valid range the bound is extended by a wall that slopes back inside."""
        nonlocal best, best_marginal
        marginal = np.clip(point, market.sell, slope_after[:, -1])
        net, own = (blocks.weight @ part for part in blocks.respond(marginal))
        passed = marginal[:, None] - slope_before
        scarcity = np.vdot(kink_kw, np.clip(passed, 0, rise))
        if (bound := day.horizon.step_hours * (marginal @ net + own - scarcity)) > best:
            best, best_marginal = bound, marginal
        slope: Floats = net - kink_kw[:, 0] - (width_kw * (passed > 0))[:, 1:].sum(axis=1)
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
    multipliers: Floats  # Of the rows on loads that are no tiers.
    tiers: Tiers


def guide_for(day: Day, deadline: Deadline) -> Guide:
    """Other rows on loads may have thousands of multipliers, too many for the r-algorithm. The LP gives those."""
    tiers = Tiers.of(day)
    if tiers.is_tier.all():
        bound, marginal = best_bound(day, tiers, deadline)
        return Guide(bound, marginal, np.tile(marginal, (day.structure.groups, 1)), np.empty(0), tiers)
    plan, first = central_dispatch(day), np.unique(day.structure.group, return_index=True)[1]
    by_other_rows = Limits(day).by_zone(np.zeros(day.horizon.steps), plan.multipliers * ~tiers.is_tier)
    at_grid = plan.marginal[0] - by_other_rows[0]
    return Guide(plan.bound, at_grid, plan.marginal[day.rulebook.zone[first]], plan.multipliers[~tiers.is_tier], tiers)
