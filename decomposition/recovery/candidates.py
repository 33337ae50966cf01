"""Prices for the relaxation's schedules. If some support them and keep the rules, the bound is met.

Each function offers one candidate to the incumbent, and says whether it passed the verifier.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.problem.features import has_duals
from bips.problem.verifier import answer_zero_weights
from decomposition.incumbent import Incumbent
from decomposition.recovery.inverse import supporting_prices
from decomposition.recovery.scaling import has_own_costs, scaled_prices
from decomposition.relaxation.relax import Relaxation
from decomposition.relaxation.settling import Ties

_METHOD = "dispatch"
_GOOD_GAP = 0.1  # A worse answer would only keep a study from asking a method that does better.


def offer_scaled(incumbent: Incumbent, schedules: Floats, zone_prices: Floats) -> bool:
    """The prices that the schedules answer, times a factor for each price group."""
    day = incumbent.day
    if len(zone_prices) > 1:
        first_member = day.structure.first_member
        zone_prices = zone_prices[day.rulebook.zone[first_member]]
    prices = scaled_prices(day, zone_prices, schedules, scalable=~has_own_costs(day, day.weights != 0))
    if prices is None:
        return False
    if day.structure.fleet.has_own_cost.any():  # Otherwise scaling changed no response, not even at weight zero.
        schedules = np.where(day.weights[:, None] == 0, day.best_responses(prices), schedules)
    return incumbent.offer(prices, schedules, method=_METHOD)


def offer_inverse(incumbent: Incumbent, schedules: Floats, method: str = _METHOD, may_fall_short: bool = True) -> bool:
    """The prices of the inverse problem, which needs duals. `may_fall_short` is as for `Incumbent.offer`."""
    day, short = incumbent.day, may_fall_short and incumbent.options.allow_shortfall
    prices = supporting_prices(day, schedules, incumbent.deadline, short) if has_duals(day) else None
    if prices is None:
        return False
    return incumbent.offer(prices, answer_zero_weights(day, prices, schedules), method=method, may_fall_short=short)


def offer_supporting(incumbent: Incumbent, relaxed: Relaxation) -> bool:
    """Scaling is far cheaper. It can fail on revenue, on a negative weight, or on an own cost that is not counted."""
    scaled = offer_scaled(incumbent, relaxed.schedules, relaxed.zone_prices)
    if scaled and (incumbent.proved or not incumbent.day.leader.is_priced):
        return True
    return offer_inverse(incumbent, relaxed.schedules) or scaled


def offer_shrunk(incumbent: Incumbent, relaxed: Relaxation) -> bool:
    """The marginal prices shrunk into the band. With own costs that changes the responses, so ties are settled anew."""
    day = incumbent.day
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = np.min(day.market.price_max / relaxed.zone_prices, where=relaxed.zone_prices > 0, initial=1)
    if not 0 < factor < 1 or (day.weights < 0).any() or not has_own_costs(day, day.weights != 0).any():
        return False
    zone_prices = factor * relaxed.zone_prices
    schedules = Ties(day, day.weights[None], incumbent.deadline).settled(zone_prices)[1]
    prices = zone_prices[day.rulebook.zone]
    cost = day.cost(schedules, prices=prices)
    if cost - relaxed.bound > _GOOD_GAP * max(1, abs(cost)):
        return False
    return incumbent.offer(prices, answer_zero_weights(day, prices, schedules), method=_METHOD)
