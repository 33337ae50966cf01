"""What each prosumer would pay alone: the least that the market and its own costs come to, when it has one meter and
an equal share of the capacity. These costs sum to at least the community's, which could run every home that way.
The leader's objective, assets and rules do not concern a home alone.

A home pays `sell * load + (buy - sell) * import + penalty * overload`. So one central dispatch serves them all, in a
market that buys and sells at `sell`, under a rule that charges each home the other two terms.
"""

from dataclasses import replace

import numpy as np

from bips import Community, CommunityCost, Day, Rows, Rule
from bips.basics.arrays import Floats
from decomposition import relax


class _Surcharge(Rule):
    """Each prosumer pays `price` a kWh for its load above `above_kw`. Both have one value a step."""

    above_kw: tuple[float, ...]
    price: tuple[float, ...]

    def rows(self, community: Community) -> Rows:
        horizon, loads = community.horizon, community.net_load
        terms = [(np.arange(loads.size).reshape(loads.shape), loads, 1)]
        penalty = horizon.step_hours * np.array(self.price)
        return Rows([community.prosumers, range(horizon.steps)], terms, upper=self.above_kw, penalty=penalty)


def costs_alone(day: Day) -> Floats:
    """For the day's weights, of shape (prosumers,)."""
    market, nothing = day.market, np.zeros(day.horizon.steps)
    share_kw = market.capacity_kw / len(day.structure.prosumers)
    surcharges = [(nothing, market.import_tariff + market.export_tariff), (share_kw, market.penalty)]
    rules = [_Surcharge(above_kw=above.tolist(), price=price.tolist()) for above, price in surcharges]
    at_sell = replace(market, import_tariff=-market.export_tariff, penalty=nothing, count_own_costs=True)
    without_leader = day.with_rules(rules).with_objective(CommunityCost()).with_assets(())
    schedules = relax(without_leader.with_market(at_sell)).schedules
    loads = day.loads(schedules)
    paid = loads @ market.sell + sum(np.maximum(loads - above, 0) @ price for above, price in surcharges)
    return np.asarray(day.horizon.step_hours * paid + day.own_costs(schedules))


def with_costs_alone(day: Day) -> Day:
    """The same day, in which each outside cost is what that prosumer would pay alone."""
    costs = zip(day.prosumers, costs_alone(day).tolist(), strict=True)
    return day.with_prosumers([replace(own, outside_cost=cost) for own, cost in costs])
