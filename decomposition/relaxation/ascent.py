"""The Lagrangian bound with no solver: maximise it over the marginal prices by Shor's r-algorithm.

The bound is concave, and full of kinks where prices tie. The r-algorithm is subgradient ascent that shrinks space along
each jump of the subgradient, which is what lets it follow a ridge. Every point that it visits gives a valid bound.

It reads the leader as `Tiers`, and leaves out every other limit. A step's cost has a kink at 0, where selling turns to
buying, and one at each tier. At marginal prices m the bound is

    step_hours * (least m @ net + counted own costs  -  sum of each kink's kW times the part of its rise below m)
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.problem.tiers import Tiers
from decomposition.relaxation.blocks import Blocks

_SHRINK = 3.0
_MOST_STRIDES = 50  # Along one direction.
_LONGER, _SHORTER = 1.2, 0.95  # The stride grows at every third along a direction, and shrinks if one was enough.


class _Dual:
    """The bound as a function of the marginal prices. It remembers the best point at which it was asked."""

    def __init__(self, day: Day, tiers: Tiers) -> None:
        self._blocks, self._hours, self._lowest = Blocks(day), day.horizon.step_hours, tiers.sell
        kink_kw = np.column_stack([np.zeros(day.horizon.steps), tiers.above_kw])
        rise = np.column_stack([tiers.buy - tiers.sell, tiers.penalty])
        self._rise, self._kink_kw = np.take_along_axis(rise, kink_kw.argsort(), axis=1), np.sort(kink_kw)
        slope_after = tiers.sell[:, None] + self._rise.cumsum(axis=1)
        self._slope_before, self._highest = slope_after - self._rise, slope_after[:, -1]
        self._width_kw = np.diff(self._kink_kw, prepend=0)
        self.best, self.best_marginal = -np.inf, tiers.buy

    def supergradient(self, point: Floats) -> Floats:
        """Outside the admissible prices, the bound is extended by a wall that slopes back inside."""
        marginal = np.clip(point, self._lowest, self._highest)
        power, own_costs = self._blocks.respond(marginal)
        net_kw, passed = self._blocks.weight @ power, marginal[:, None] - self._slope_before
        scarcity = np.vdot(self._kink_kw, np.clip(passed, 0, self._rise))
        bound = self._hours * (marginal @ net_kw + self._blocks.weight @ own_costs - scarcity)
        if bound > self.best:
            self.best, self.best_marginal = bound, marginal
        slope: Floats = net_kw - self._kink_kw[:, 0] - (self._width_kw * (passed > 0))[:, 1:].sum(axis=1)
        return np.where(point == marginal, slope, np.sign(marginal - point) * (1 + np.abs(slope)))


def best_bound(day: Day, tiers: Tiers, deadline: Deadline) -> tuple[float, Floats]:
    """The best bound found, and the marginal prices that give it."""
    dual, steps, scale = _Dual(day, tiers), day.horizon.steps, np.abs(tiers.buy).mean() or 1.0
    point, space, stride = np.full(steps, tiers.buy.mean()), np.eye(steps), 0.3 * scale
    slope = dual.supergradient(point)
    for _ in range(min(200 + 15 * steps, 2_000)):
        in_space = space.T @ slope
        if not deadline.left or np.linalg.norm(in_space) < 1e-12:
            break
        direction, start = space @ in_space / np.linalg.norm(in_space), point
        for strides in range(1, _MOST_STRIDES):
            point = point + stride * direction
            slope_beyond = dual.supergradient(point)
            if strides % 3 == 0:
                stride *= _LONGER
            if slope_beyond @ direction <= 0 or not deadline.left:
                break
        if strides == 1:
            stride *= _SHORTER
        jump, slope = space.T @ (slope_beyond - slope), slope_beyond
        if np.linalg.norm(point - start) < 1e-5 * scale:
            break
        if length := np.linalg.norm(jump):
            space -= (1 - 1 / _SHRINK) * np.outer(space @ jump, jump) / length**2
    rounding = 1e-9 * max(1, abs(dual.best))  # It must not lift the bound above the LP's optimum.
    return float(dual.best - rounding), dual.best_marginal
