"""The strong-duality form by the penalty alternating method.

    minimise cost + penalty * (the followers' duality gaps + the budget rules' violations)

is bilinear. It is an LP in the schedules for given prices, and an LP in prices and multipliers for given schedules.
Alternate between the two, and raise the penalty until nothing is violated. The end depends on the start, so several
seeded starts are tried. Nothing but the dispatch bound proves a result optimal.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bips import Day, Options, Solution, VerificationError, conclude
from bips.highs import Simplex
from bips.options import Deadline
from bips.values import Floats
from decomposition.central import Stack
from decomposition.dispatch import Dispatch, central_dispatch
from decomposition.grid import grid_columns
from decomposition.support import Support, at_prices

_STARTS = 12
_PENALTIES = 0.25 * 2.0 ** np.arange(14)
_ROUNDS_A_PENALTY = 4
_MET = 1e-8


class _Halves:
    """The two LPs, over the devices that have a weight. Both end in one slack for each budget rule."""

    def __init__(self, day: Day) -> None:
        self.day, roster = day, day._roster
        self.devices = np.flatnonzero(day.weights)
        self.weight, self.owner = day.weights[self.devices], roster.owner[self.devices]
        self.stack = Stack(roster.fleet, roster.kind[self.devices])
        self.support = Support(day, self.devices.tolist(), roster.group[self.owner], roster.group.max() + 1)
        count = len(roster.prosumers)
        self.mixing = sp.csr_array((self.weight, (self.owner, np.arange(len(self.owner)))), (count, len(self.owner)))
        self.rules = sp.vstack([sp.eye_array(count), -np.ones((1, count))])  # Each bill, then minus the revenue.
        self.slack = -sp.eye_array(count + 1)
        self.none, self.open = np.zeros(count + 1), np.full(count + 1, np.inf)

    def schedules(self, prices: Floats, penalty: float) -> Floats:
        day, stack, hours, own = self.day, self.stack, self.day.horizon.step_hours, prices[self.owner]
        cost, grid, upper = grid_columns(day.market)
        net, fixed_net = stack.net(self.weight)
        paid, fixed_paid = stack.priced(own), (own * stack.fixed_power).sum(axis=1)
        owed = np.zeros((len(self.none), len(cost)))
        owed[-1] = cost if day.market.recover_penalty else np.r_[cost[: -len(fixed_net)], day.market.buy]
        limits = np.r_[day._roster.outside_costs / hours, 0] - self.rules @ self.mixing @ fixed_paid
        point = Simplex(
            np.r_[penalty * (np.abs(self.weight) @ paid), cost, self.none + penalty],
            sp.block_array(
                [[stack.matrix, None, None], [-net, grid, None], [self.rules @ self.mixing @ paid, owed, self.slack]]
            ),
            *(np.r_[stack.row_lower, fixed_net, -self.open], np.r_[stack.row_upper, fixed_net, limits]),
            *(np.r_[stack.lower, 0 * cost, self.none], np.r_[stack.upper, upper, self.open]),
        ).optimum()
        schedules = np.zeros((len(day.weights), day.horizon.steps))
        schedules[self.devices] = stack.schedules(point)
        return schedules

    def prices(self, schedules: Floats) -> tuple[Floats, float]:
        """The prices that violate least, and that violation."""
        day, support, hours = self.day, self.support, self.day.horizon.step_hours
        bills = at_prices(day.loads(schedules), day._roster.group, len(support.lower))
        cost = np.r_[np.abs(self.weight) @ support.gaps(schedules[self.devices]), self.none + 1]
        equal, limits = np.zeros(support.stationarity.shape[0]), np.r_[day._roster.outside_costs, -day.owed(schedules)]
        point = Simplex(
            cost,
            sp.block_array([[support.stationarity, None], [self.rules @ bills, self.slack]]),
            *(np.r_[equal, -self.open], np.r_[equal, limits / hours]),
            *(np.r_[support.lower, self.none], np.r_[support.upper, self.open]),
        ).optimum()
        return point[: support.prices].reshape(-1, day.horizon.steps)[day._roster.group], float(cost @ point)


def _descend(halves: _Halves, prices: Floats, penalties: Floats, deadline: Deadline) -> tuple[Floats, Floats] | None:
    for penalty in penalties:
        last = np.inf
        for _ in range(_ROUNDS_A_PENALTY):
            if not deadline.left:
                return None
            schedules = halves.schedules(prices, penalty)
            prices, violation = halves.prices(schedules)
            if violation < _MET:
                return prices, schedules
            if abs(last - violation) < _MET:
                break
            last = violation
    return None


def alternating(day: Day, options: Options, plan: Dispatch | None = None) -> Solution:
    deadline, random = Deadline(options.time_limit), np.random.default_rng(options.seed)
    plan, halves, market = plan or central_dispatch(day), _Halves(day), day.market
    best = Solution("no_solution", plan.bound, notes=("no start of the alternating method closed the duality gap",))
    for start in range(_STARTS):
        if start == 0:
            end = _descend(halves, halves.prices(plan.schedules)[0], _PENALTIES, deadline)
        else:
            drawn = random.uniform(market.price_min, market.price_max, (len(day._roster.group), day.horizon.steps))
            end = _descend(halves, drawn[day._roster.group], _PENALTIES[start % 4 :], deadline)
        if end is not None:
            schedules = np.where(day.weights[:, None] == 0, day.best_responses(end[0]), end[1])
            try:
                found = conclude(day, end[0], schedules, plan.bound, options.gap)
            except VerificationError:  # The gap of a device with next to no weight can hide in the sum.
                continue
            best = found if found.gap < best.gap else best
        if best.status == "optimal" or not deadline.left:
            break
    return best if deadline.left else replace(best, notes=("the time limit was reached",))
