"""With the prices fixed, settle the devices' ties for the leader: one LP over their best responses.

A quadratic follower seldom has a tie, and keeps the response that its oracle gives. With whole choices it is a MILP.
Of many menus, most are first rounded one after another, each making up for the error of those before it.
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Mask
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.stack import Stack

_TIED = 1e-9
_GAP, _NODES = 1e-7, 200
_MENUS_LEFT_OPEN = 150


class Ties:
    """`samples` of the devices' weights have shape (samples, devices), and the day's weights are their mean."""

    def __init__(self, day: Day, samples: Floats, deadline: Deadline) -> None:
        self._leader, self._deadline = day.leader, deadline
        self._blocks = blocks = Blocks(day, whole=True)
        self._stack = Stack(blocks.fleet, blocks.follower, deadline)
        self._weights = np.array([np.bincount(blocks.block_of, own, len(blocks.follower)) for own in samples], float)

    def settled(self, zone_prices: Floats, near: Floats | None = None) -> tuple[float, Floats]:
        """The least mean cost that is found among the best responses to prices of shape (zones, steps), and those.

        `near` has good schedules in which choices may be mixed.
        """
        leader, blocks, stack = self._leader, self._blocks, self._stack
        lp, seen = stack.lp(), zone_prices[blocks.zone]
        power, own_costs = blocks.fleet.minimise(blocks.follower, zone_prices, blocks.zone)
        least = np.einsum("bt,bt->b", power - stack.fixed_power, seen) + own_costs - stack.fixed_own
        is_quadratic = blocks.fleet.is_quadratic[blocks.follower]
        lp.add_rows(
            "best responses", {"devices": stack.priced(seen)}, upper=np.where(is_quadratic, np.inf, least + 1e-9)
        )
        is_kept = is_quadratic.copy()
        if blocks.fleet.is_menu.any():
            self._narrow_menus(lp, seen, near, power, is_kept)
        kept = is_kept[stack.block]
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
        simplex = (lp.branching().settling_for(_GAP, _NODES) if lp.has_integers else lp.simplex()).within(
            self._deadline
        )
        simplex.highs.setOptionValue("presolve", "on")
        own_shares = leader.central.own_costs * self._weights.sum(axis=0)
        cost = lp.objective(devices=stack.own_costs(own_shares * ~is_quadratic))
        if (point := simplex.solve(cost)) is None:  # No best response to these prices keeps the hard limits.
            return np.inf, power[blocks.block_of]
        total = float(cost @ point + (own_shares * is_quadratic) @ own_costs)
        return total / len(self._weights), stack.schedules(point)[blocks.block_of]

    def _narrow_menus(self, lp: NamedLp, seen: Floats, near: Floats | None, power: Floats, is_kept: Mask) -> None:
        """Shut the options that are no best response. Round the heaviest menus into `power`, if too many have a tie."""
        blocks, stack, tied = self._blocks, self._stack, {}
        choices = np.flatnonzero(stack.integer)
        first_choice = stack.column_block[choices].searchsorted(np.arange(len(seen)))
        for block, follower in enumerate(blocks.follower.tolist()):
            if options := blocks.fleet.followers[follower].options:
                costs = options.power @ seen[block] + options.own_rate
                is_best = costs <= costs.min() + _TIED
                lp.upper[choices[first_choice[block] + np.flatnonzero(~is_best)]] = 0
                if is_best.sum() > 1 and blocks.weight[block]:
                    tied[block] = options.power[is_best]
        if near is None:
            return
        wanted, error_kw = np.empty(power.shape), np.zeros((self._leader.zones, self._leader.steps))
        wanted[blocks.block_of] = near
        for block in sorted(tied, key=lambda block: -abs(blocks.weight[block]))[:-_MENUS_LEFT_OPEN]:
            errors = error_kw[blocks.zone[block]] + blocks.weight[block] * (tied[block] - wanted[block])
            best = (errors**2).sum(axis=1).argmin()
            error_kw[blocks.zone[block]], power[block], is_kept[block] = errors[best], tied[block][best], True
