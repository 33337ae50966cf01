"""What each prosumer would pay alone: the least that the market and its own costs come to, when it has one meter and
an equal share of the capacity. Without rules, these costs sum to at least the community's, which could run every
home that way. The leader's objective, assets and rules do not concern a home alone.

A home pays `sell * load + (buy - sell) * import + penalty * overload`. So one central dispatch serves them all, in a
market that buys and sells at `sell`, under a rule that charges each home the other two terms. Whole choices need
not meet that LP's bound, so a home that has any gets a MILP of its own.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bips import Community, CommunityCost, Day, Rows, Rule
from bips.basics.arrays import Floats, Indices
from bips.basics.errors import Refused
from decomposition import relax
from decomposition.relaxation.stack import Stack


class _Surcharge(Rule):
    """Each prosumer pays `price` a kWh for its load above `above_kw`. Both have one value a step."""

    above_kw: tuple[float, ...]
    price: tuple[float, ...]

    def rows(self, community: Community) -> Rows:
        horizon, loads = community.horizon, community.net_load
        terms = [(np.arange(loads.size).reshape(loads.shape), loads, 1)]
        penalty = horizon.step_hours * np.array(self.price)
        return Rows([community.prosumers, range(horizon.steps)], terms, upper=self.above_kw, penalty=penalty)


def _best_whole_schedules(day: Day, devices: Indices, surcharges: list[tuple[Floats, Floats]]) -> Floats:
    """Those of one home's devices, to no gap."""
    weights, steps = day.weights[devices], day.horizon.steps
    stack = Stack(day.structure.fleet, day.structure.kind[devices])
    lp, loads = stack.lp(), stack.loads(weights, np.zeros(len(weights), int), 1)
    load = loads.terms["devices"]
    for number, (above_kw, price) in enumerate(surcharges):
        lp.add_columns(name := f"above {number}", lower=np.zeros(steps), cost=price)
        lp.add_rows(name, {"devices": load, name: -sp.eye_array(steps)}, upper=above_kw - weights @ stack.fixed_power)
    cost = lp.objective(devices=stack.own_costs(weights) + day.market.sell @ load)
    return stack.schedules(lp.branching().optimum(cost))


def costs_alone(day: Day) -> Floats:
    """For the day's weights, of shape (prosumers,)."""
    structure, fleet = day.structure, day.structure.fleet
    if fleet.is_quadratic.any() and not fleet.is_convex.all():
        raise Refused('outside costs "alone" cannot take quadratic own costs together with whole choices')
    market, nothing = day.market, np.zeros(day.horizon.steps)
    share_kw = market.capacity_kw / len(structure.prosumers)
    surcharges = [(nothing, market.import_tariff + market.export_tariff), (share_kw, market.penalty)]
    rules = [_Surcharge(above_kw=above.tolist(), price=price.tolist()) for above, price in surcharges]
    at_sell = replace(market, import_tariff=-market.export_tariff, penalty=nothing, count_own_costs=True)
    without_leader = day.with_rules(rules).with_objective(CommunityCost()).with_assets(())
    choosers = np.unique(structure.owner[~fleet.is_convex[structure.kind] & (day.weights != 0)])
    others = without_leader.with_weights(np.where(np.isin(structure.owner, choosers), 0, day.weights))
    schedules = relax(others.with_market(at_sell)).schedules.copy()
    for home in choosers.tolist():
        devices = np.flatnonzero((structure.owner == home) & (day.weights != 0))
        schedules[devices] = _best_whole_schedules(day, devices, surcharges)
    loads = day.loads(schedules)
    paid = loads @ market.sell + sum(np.maximum(loads - above, 0) @ price for above, price in surcharges)
    return np.asarray(day.horizon.step_hours * paid + day.own_costs(schedules))


def with_costs_alone(day: Day) -> Day:
    """The same day, in which each outside cost is what that prosumer would pay alone."""
    costs = zip(day.prosumers, costs_alone(day).tolist(), strict=True)
    return day.with_prosumers([replace(own, outside_cost=cost) for own, cost in costs])
