"""Meet the budget rules by scaling each price group's prices, which leaves every best response as it is.
That holds only without own costs; a group that has some keeps the factor 1.

All groups get one common factor, except where the band or a group's own rows force another, and together they pay
exactly what is owed where that is possible. Without revenue adequacy, they pay as much as they can be made to.
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Mask

_LARGEST_FACTOR = 1e6
_ROUNDING = 1e-11  # Prices that differ by less are equal.


def _interval(slope: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """The factors f for which slope * f <= limit, element by element."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = limit / slope
    never = (slope == 0) & (limit < -1e-9)
    return np.where(slope < 0, ratio, 0), np.where(slope > 0, ratio, np.where(never, -1, np.inf))


def has_own_costs(day: Day, devices: Mask) -> Mask:
    """For each price group, whether one of these devices is in it and has an own cost."""
    structure = day.structure
    costly = devices & structure.fleet.has_own_cost[structure.kind]
    return np.bincount(structure.group[structure.owner[costly]], minlength=structure.groups) > 0


def _factor_range(day: Day, shapes: Floats, quantities: Floats) -> tuple[Floats, Floats]:
    """Each group's least and greatest factor under the band, and under the rows that hold no other group's prices."""
    book, market, groups = day.rulebook, day.market, day.structure.groups
    least, most = _interval(np.hstack([shapes, -shapes]), np.concatenate([market.price_max, -market.price_min]))
    low = np.maximum(np.zeros(groups), least.max(axis=1))
    high = np.minimum(np.full(groups, _LARGEST_FACTOR), most.min(axis=1))
    terms, own = book.value * quantities[book.column], book.group >= 0
    slope, room = book.sums(terms * book.scaled), book.limit - book.sums(terms * ~book.scaled)
    least, most = _interval(np.where(np.abs(slope) < _ROUNDING, 0, slope)[own], room[own])
    np.maximum.at(low, book.group[own], least)
    np.minimum.at(high, book.group[own], most)
    return low, high


def choose_factors(bills: Floats, low: Floats, high: Floats, owed: float) -> Floats:
    """Factors within their ranges for which `factors @ bills` is `owed`, or as near to it as the ranges allow."""
    corners = np.concatenate([low, high])
    order = corners.argsort(kind="stable")
    corners, slopes = corners[order], np.concatenate([bills, -bills])[order].cumsum()
    surplus = bills @ low - owed + np.concatenate([[0], (slopes[:-1] * np.diff(corners)).cumsum()])
    crossings = np.flatnonzero((surplus[:-1] * surplus[1:] <= 0) & (surplus[:-1] != surplus[1:]))
    if len(crossings):
        roots = corners[crossings] - surplus[crossings] / slopes[crossings]
        return np.asarray(np.clip(roots[np.abs(roots - 1).argmin()], low, high))
    # No common factor will do, so those who pay and those who are paid must part, by as little as is needed.
    nearest = np.flatnonzero(np.abs(surplus) == np.abs(surplus).min())
    common = np.clip(np.clip(1, corners[nearest[0]], corners[nearest[-1]]), low, high)
    missing = owed - bills @ common
    extreme = np.where(bills * missing > 0, high, np.where(bills * missing < 0, low, common))
    reach = bills @ (extreme - common)
    return np.asarray(common + (extreme - common) * (min(missing / reach, 1) if reach else 0))


def scaled_prices(
    day: Day, prices: Floats, schedules: Floats, scalable: Mask, least: Floats | float = 0.0
) -> Floats | None:
    """Prices of shape (prosumers, steps) that keep the band and each group's own rows, or None where no factors do.

    `prices` has shape (groups or 1, steps). `least` is the smallest acceptable factor of each `scalable` group.
    """
    group, community = day.structure.group, day.rulebook.community
    own = prices[group if len(prices) > 1 else np.zeros_like(group)]
    quantities = day.quantities(own, schedules)
    bills, owed = np.bincount(group, quantities[community.bill]).astype(float), quantities[community.owed]
    low, high = _factor_range(day, prices, quantities)
    low = np.maximum(low, np.where(scalable, least, 1))
    high = np.where(scalable, high, np.minimum(high, 1))
    if (low > high * (1 + 1e-12)).any():
        return None
    low = np.minimum(low, high)
    factors = choose_factors(bills, low, high, owed) if community.revenue_adequacy else np.where(bills > 0, high, low)
    return np.clip(factors[group, None] * own, day.market.price_min, day.market.price_max)
