"""What each prosumer would pay alone: the least of `buy * import - sell * export + own costs`, with no capacity.

That is `sell * load + (buy - sell) * import`. So one central dispatch finds it for everybody, in a market that buys
and sells at `sell`, under a rule that charges each prosumer the difference on its own imports.
"""

from dataclasses import replace

import numpy as np

from bips import Community, Day, Rows, Rule
from bips.basics.arrays import Floats
from decomposition.dispatch.method import central_dispatch


class _OwnMeters(Rule):
    markup: tuple[float, ...]

    def rows(self, community: Community) -> Rows:
        horizon, loads = community.horizon, community.net_load
        terms = [(np.arange(loads.size).reshape(loads.shape), loads, 1)]
        penalty = horizon.step_hours * np.array(self.markup)
        return Rows([community.prosumers, range(horizon.steps)], terms, upper=0, penalty=penalty)


def costs_alone(day: Day) -> Floats:
    """For the day's weights, of shape (prosumers,)."""
    market, markup = day.market, day.market.import_tariff + day.market.export_tariff
    at_sell = replace(market, import_tariff=-market.export_tariff, penalty=0 * markup, count_own_costs=True)
    apart = day.with_rules([_OwnMeters(markup=markup.tolist())]).with_market(at_sell)
    schedules = central_dispatch(apart).schedules
    loads = day.loads(schedules)
    return day.horizon.step_hours * (loads @ market.sell + np.maximum(loads, 0) @ markup) + day.own_costs(schedules)


def with_costs_alone(day: Day) -> Day:
    """The same day, in which each outside cost is what that prosumer would pay alone."""
    costs = zip(day.prosumers, costs_alone(day).tolist(), strict=True)
    return Day(day.market, [replace(own, outside_cost=cost) for own, cost in costs], day.horizon.step_hours, day.rules)
