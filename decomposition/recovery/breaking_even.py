"""Whether the bills can cover what is owed, on days where that is the hard part. Take the *thrifty* dispatch, which
minimises what is owed plus the own costs.

With convex followers it answers its marginal prices, and its bills cover what is owed. Under one price between the
grid's own two, little else does. It ignores the penalties that are not owed, so it is only a start.

It also gives a proof. A group's best responses cost it no more than any other schedules would, so in every solution

    thrifty bound  <=  owed + own costs  <=  bills + own costs  <=  sum over groups of their cost alone

where a group *alone* buys at the top of the band, and sells at its bottom.
"""

from dataclasses import replace

import numpy as np

from bips import Community, Day, Objective, Rows
from bips.basics.deadline import Deadline, in_time
from bips.problem.day import prosumers_of
from bips.problem.verifier import answer_zero_weights
from decomposition.incumbent import Incumbent
from decomposition.recovery.descents import nearest_in_band
from decomposition.relaxation.infeasibility import SAFE
from decomposition.relaxation.relax import relax_within


class _Thrifty(Objective):
    def rows(self, community: Community) -> Rows:
        return Rows([[]], [], cost=[(community.owed, 1), (community.own_cost, 1)])


def _costs_alone(day: Day, deadline: Deadline) -> list[float]:
    """For each price group, an upper bound on its bills and own costs. No weight may be negative."""
    low, high, zero = day.market.price_min, day.market.price_max, np.zeros(day.horizon.steps)
    worst = replace(
        day.market, spot=low, import_tariff=high - low, export_tariff=zero, penalty=zero, count_own_costs=True
    )
    costs = []
    for group in in_time(range(day.structure.groups), deadline):
        members = np.flatnonzero(day.structure.group == group).tolist()
        alone = Day(worst, prosumers_of(day, members), day.horizon.step_hours)
        costs.append(alone.cost(relax_within(alone, deadline).schedules))
    return costs


def try_breaking_even(incumbent: Incumbent, method: str, proves: bool) -> None:
    """Offer the thrifty dispatch, or else try the proof. Past the time limit it raises TimeoutError."""
    day, deadline = incumbent.day, incumbent.deadline
    if not day.objective.revenue_adequacy:
        return
    thrifty = day.with_objective(_Thrifty())
    relaxed = relax_within(thrifty, deadline)
    prices = nearest_in_band(day, relaxed.zone_prices)
    schedules = answer_zero_weights(day, prices, relaxed.schedules)
    if incumbent.offer(prices, schedules, method=method, asset_schedules=thrifty.best_asset_schedules(schedules)):
        return
    if proves and (day.weights >= 0).all():
        costs = _costs_alone(day, deadline)
        if relaxed.bound > sum(costs) + SAFE * (np.abs(costs).sum() + len(day.weights)):
            incumbent.declare_infeasible(
                f"revenue adequacy: what is owed and the own costs come to at least {relaxed.bound:.6g}, but at any "
                f"prices in the band the prosumers can keep their bills and own costs to {sum(costs):.6g}"
            )
