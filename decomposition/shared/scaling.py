"""Meet the budget rules by scaling each price group's prices, which leaves every best response as it is.
That holds only without own costs; a group that has some keeps the factor 1.

All groups get one common factor, except where the band or an outside cost forces another, and together they pay
exactly what is owed where that is possible.
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Mask

_LARGEST_FACTOR = 1e6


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


def factor_range(day: Day, prices: Floats, bills: Floats, own_costs: Floats) -> tuple[Floats, Floats]:
    """Each group's least and greatest factor, for prices of shape (groups or 1, steps) and the prosumers' bills."""
    structure, market = day.structure, day.market
    low, high = np.zeros(structure.groups), np.full(structure.groups, _LARGEST_FACTOR)
    least, most = _interval(np.hstack([prices, -prices]), np.concatenate([market.price_max, -market.price_min]))
    low, high = np.maximum(low, least.max(axis=1)), np.minimum(high, most.min(axis=1))
    least, most = _interval(bills, structure.outside_costs - own_costs)
    np.maximum.at(low, structure.group, least)
    np.minimum.at(high, structure.group, most)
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
    """Prices of shape (prosumers, steps) that keep the band and the outside costs, or None where no factors do.

    `prices` has shape (groups or 1, steps). `least` is the smallest acceptable factor of each `scalable` group.
    """
    group = day.structure.group
    own = prices[group if len(prices) > 1 else 0 * group]
    bills = day.bills(own, schedules)
    low, high = factor_range(day, prices, bills, day.own_costs(schedules))
    low, high = np.maximum(low, np.where(scalable, least, 1)), np.where(scalable, high, np.minimum(high, 1))
    if (low > high * (1 + 1e-12)).any():
        return None
    factors = choose_factors(np.bincount(group, bills).astype(float), np.minimum(low, high), high, day.owed(schedules))
    return np.clip(factors[group, None] * own, day.market.price_min, day.market.price_max)
