"""With the prices fixed, settle the devices' ties for the leader: one LP over their best responses.

A quadratic follower seldom has a tie, and keeps the response that its oracle gives.
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.stack import Stack


class Ties:
    """`samples` of the devices' weights have shape (samples, devices), and the day's weights are their mean."""

    def __init__(self, day: Day, samples: Floats, deadline: Deadline) -> None:
        self._leader, self._deadline = day.leader, deadline
        self._blocks = blocks = Blocks(day)
        self._stack = Stack(blocks.fleet, blocks.follower, deadline)
        self._weights = np.array([np.bincount(blocks.block_of, own, len(blocks.follower)) for own in samples], float)

    def settled(self, zone_prices: Floats) -> tuple[float, Floats]:
        """The least mean cost among the best responses to prices of shape (zones, steps), and those schedules."""
        leader, blocks, stack = self._leader, self._blocks, self._stack
        lp, seen = stack.lp(), zone_prices[blocks.zone]
        power, own_costs = blocks.fleet.minimise(blocks.follower, zone_prices, blocks.zone)
        least = np.einsum("bt,bt->b", power - stack.fixed_power, seen) + own_costs - stack.fixed_own
        is_quadratic = blocks.fleet.is_quadratic[blocks.follower]
        lp.add_rows(
            "best responses", {"devices": stack.priced(seen)}, upper=np.where(is_quadratic, np.inf, least + 1e-9)
        )
        kept = is_quadratic[stack.block]
        lp.lower[stack.power[kept]] = lp.upper[stack.power[kept]] = power[stack.block[kept], stack.step[kept]]
        # A hard limit holds for the mean weights. For a single sample it is as dear as the dearest overload.
        for_a_sample = leader.softened(per_kwh=leader.penalty_rate.max())
        for number, weights in enumerate(self._weights):
            for_a_sample.add_to(lp, stack.loads(weights, blocks.zone, leader.zones), suffix=f" {number}")
        if (is_hard := (leader.rulebook.hard & ~leader.rulebook.has_variables)[leader.limit_rows]).any():
            terms, room = leader.limits_on(stack.loads(blocks.weight, blocks.zone, leader.zones))
            lp.add_rows("hard limits", {"devices": terms["devices"][is_hard]}, upper=room[is_hard])
            if len(leader.assets):
                on_assets = leader.rulebook.on_assets[leader.limit_rows[is_hard]]
                lp.add_term("hard limits", "assets", on_assets @ leader.assets.linear.load)
        simplex = lp.simplex().within(self._deadline)
        simplex.highs.setOptionValue("presolve", "on")
        own_shares = leader.central.own_costs * self._weights.sum(axis=0)
        cost = lp.objective(devices=stack.own_costs(own_shares * ~is_quadratic))
        if (point := simplex.solve(cost)) is None:  # No best response to these prices keeps the hard limits.
            return np.inf, power[blocks.block_of]
        total = float(cost @ point + (own_shares * is_quadratic) @ own_costs)
        return total / len(self._weights), stack.schedules(point)[blocks.block_of]
