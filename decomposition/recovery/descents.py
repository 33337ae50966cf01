"""Improve prices locally, from several starts: by alternating, or with quadratic followers by a trust region.

Both rest on duals. Where a follower has none, nothing is offered.
"""

from collections.abc import Sequence

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.problem.features import has_duals
from decomposition.incumbent import Incumbent
from decomposition.recovery.alternating import Alternation
from decomposition.recovery.trust_region import TrustRegion
from decomposition.relaxation.relax import Relaxation

_STARTS = 12
_FIRST_PENALTIES = 4  # Successive starts begin at each of so many of the lowest penalties in turn.
_METHOD = "strong-duality"


def has_quadratic_followers(day: Day) -> bool:
    """Those of no weight do not count."""
    return bool(day.structure.fleet.is_quadratic[day.structure.kind[day.weights != 0]].any())


def offer_descents(incumbent: Incumbent, starts: Sequence[Floats], method: str, deadline: Deadline) -> None:
    """Offer where each of these prices leads. Past the deadline it may raise TimeoutError."""
    day = incumbent.day
    if not has_duals(day):
        return
    if not has_quadratic_followers(day):
        _alternate(incumbent, Alternation(day, deadline), starts, method)
        return
    trust_region = TrustRegion(day, deadline)
    for prices in starts:
        if not incumbent.proved and deadline.left:
            trust_region.offer(incumbent, prices, None, method)


def _alternate(incumbent: Incumbent, alternation: Alternation, starts: Sequence[Floats], method: str) -> None:
    for number, prices in enumerate(starts):
        if incumbent.proved:
            break
        if end := alternation.descend(prices, number % _FIRST_PENALTIES):
            incumbent.offer(*end, method=method)


def random_prices(day: Day, count: int, random: np.random.Generator) -> list[Floats]:
    """So many prices of shape (prosumers, steps), drawn from the band."""
    group = day.structure.group
    drawn = random.uniform(day.market.price_min, day.market.price_max, (count, len(group), day.horizon.steps))
    return list(drawn[:, group])


def nearest_in_band(day: Day, zone_prices: Floats) -> Floats:
    """For each prosumer, the marginal prices of its price group's first member, cut to the band."""
    first_member = day.structure.first_member[day.structure.group]
    return np.clip(zone_prices[day.rulebook.zone[first_member]], day.market.price_min, day.market.price_max)


def descend_from(incumbent: Incumbent, relaxed: Relaxation, deadline: Deadline) -> None:
    """Descend from the prices that come nearest to supporting the dispatch, and then from seeded random ones."""
    day = incumbent.day
    if not has_duals(day):
        return
    drawn = random_prices(day, _STARTS - 1, np.random.default_rng(incumbent.options.seed))
    if has_quadratic_followers(day):
        offer_descents(incumbent, [nearest_in_band(day, relaxed.zone_prices), *drawn], _METHOD, deadline)
    else:
        alternation = Alternation(day, deadline)
        _alternate(incumbent, alternation, [alternation.prices_for(relaxed.schedules)[0], *drawn], _METHOD)
