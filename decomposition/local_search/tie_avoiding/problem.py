"""A day as the flat arrays that the tie-avoiding search reads, and never changes:

    minimise  the leader's cost   over each price group's prices in the band
    such that the rules hold, and each device has one best response while no price moves by more than a margin

Without own costs, scaling a group's prices changes no response. The search then only looks for their shape, and the
budget rules must hold at some *factor* of at most 1. Scaling shrinks the margin too, which the search allows for.
"""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.problem.tiers import Tiers
from bips.signatures.fleet import Fleet
from bips.signatures.table import FIRST_SLICE, HIGH, LOW, RATE, SLICE_ROWS, STATE_MAX, STATE_MIN
from decomposition.local_search.flat_rules import GroupRows, LoadRows, group_rows, load_rows
from decomposition.local_search.groups import listening_steps
from decomposition.local_search.tie_avoiding.guide import Guide
from decomposition.recovery.scaling import has_own_costs

_LEAP = 0.35  # As a share of the mean marginal price.
_MARGIN_SAFETY, _SPACING_SAFETY = 1.001, 1.002  # So that rounding cannot take a margin below what was asked for.
_FACTOR_SAFETY = 0.7  # The margin must survive this share of the factor that is expected,
_LOWEST_FACTOR, _FACTOR_WITHOUT_REVENUE = 0.1, 0.5  # but no less than the first; and the second, where none is.


class Draws(NamedTuple):
    """Where moves take their prices from. The arrays have shape (groups, steps)."""

    low: Floats  # Most are drawn from `low` to `high`.
    high: Floats
    centre: Floats  # A swap exchanges two prices' distances from this.
    leap: float  # Some are drawn from this far around the centre, unless it is 0.


class Problem(NamedTuple):
    """Devices and prosumers are sorted by price group, and within a group the most powerful device comes first.

    Money is counted by the hour.
    """

    first_device: Indices  # (groups + 1,): where each group's devices begin
    first_member: Indices  # (groups + 1,): the same for its prosumers
    follower: Indices  # (devices,): each one's place in the fleet
    weight: Floats  # (devices,)
    member: Indices  # (devices,): each one's owner
    zone: Indices  # (devices,): that owner's zone in the `load_rows`
    listens: Mask  # (followers, steps): whether that step's price can matter to the response
    # The leader:
    tiers: Tiers  # The cost of the net import in each step. Until the search is cold, its penalties are eased.
    owed_share: float  # Of penalties, which the bills must cover.
    counted_share: float  # Of own costs, which the leader minimises too.
    # The rules:
    group_rows: GroupRows
    load_rows: LoadRows  # Without those that are tiers.
    price_min: Floats  # (steps,)
    price_max: Floats  # (steps,)
    scalable: Mask  # (groups,): whether it has no own costs
    # Ties:
    margin: float
    least_factor: float  # The margin must survive a factor as small as this.
    spacing: float  # The least distance between any two of a group's prices; 0 where none is kept.
    by_rank: Mask  # (followers,): whether the spacing alone keeps it from ties
    # Moves:
    draws: Draws
    in_pairs: bool  # Whether a move that fails is tried again with another group's.


def draws(day: Day, marginal: Floats, band: float | None) -> Draws:
    """`band` is the width of the range, as a share of the prices. With None, or no room for it, all prices are drawn.

    Without own costs only the prices' order matters, and the range lies at the top, where it collects most. With own
    costs it lies around the `marginal` prices, of shape (groups, steps), and it takes a leap to make a battery pay its
    wear.
    """
    zeros = np.zeros(marginal.shape)
    low, high = zeros + day.market.price_min, zeros + day.market.price_max
    if band is not None and day.structure.fleet.has_own_cost.any():
        level = float(np.abs(np.clip(marginal, low, high)).mean())
        width = band * level
        start = np.clip(marginal - width / 2, low, np.maximum(high - width, low))
        end = np.minimum(start + width, high)
        return Draws(start, end, centre=(start + end) / 2, leap=_LEAP * level)
    top = day.market.price_max.min()
    if band is not None and top > max(low.max(), 0):
        low, high = np.maximum(low, (1 - band) * top), np.minimum(high, top)
    return Draws(low, high, centre=zeros, leap=0.0)


def _answers_by_rank(fleet: Fleet) -> Mask:
    """The stores that only ever compare one plain price with another: no losses, no own costs, and a fixed end."""
    low, high, rate = (fleet.tables[:, FIRST_SLICE + row :: SLICE_ROWS] for row in (LOW, HIGH, RATE))
    lossless = ((low == high) | (rate == 1)).all(axis=(1, 2))
    fixed_end = fleet.tables[:, STATE_MIN, -1] == fleet.tables[:, STATE_MAX, -1]
    return np.asarray(fleet.is_store & ~fleet.has_own_cost & lossless & fixed_end)


def _spacing(drawn: Draws, margin: float) -> float:
    """Twice the margin, if all steps share one range and prices so far apart fill no more than half of it; else 0."""
    spacing, steps = 2 * margin, drawn.low.shape[1]
    one_range = not (drawn.leap or np.ptp(drawn.low) or np.ptp(drawn.high))
    return spacing if one_range and spacing * steps <= (drawn.high - drawn.low).min() / 2 else 0.0


def _least_factor(day: Day, drawn: Draws, bound: float) -> float:
    """The revenue will be scaled down to about the bound. Should that take a smaller factor, the surplus is kept."""
    dearest = drawn.high[day.structure.group]
    revenue = day.bills(dearest, day.best_responses(dearest)).sum()
    if revenue <= 0:
        return _FACTOR_WITHOUT_REVENUE
    return float(np.clip(_FACTOR_SAFETY * bound / revenue, _LOWEST_FACTOR, 1))


def new_problem(day: Day, margin: float, guide: Guide, drawn: Draws) -> Problem:
    structure, fleet = day.structure, day.structure.fleet
    members = structure.group.argsort(kind="stable")
    place = members.argsort()  # Of each prosumer, in `members`.
    room_kw = fleet.room_kw.max(axis=1, initial=0)[structure.kind] * np.abs(day.weights)
    devices = np.lexsort((-room_kw, structure.group[structure.owner]))
    owner = structure.owner[devices]
    groups_and_end = np.arange(structure.groups + 1)
    least_factor = _least_factor(day, drawn, guide.bound)
    spacing = _spacing(drawn, _SPACING_SAFETY * margin / least_factor)
    return Problem(
        first_device=structure.group[owner].searchsorted(groups_and_end),
        first_member=structure.group[members].searchsorted(groups_and_end),
        follower=structure.kind[devices],
        weight=day.weights[devices],
        member=place[owner],
        zone=day.rulebook.zone[owner],
        listens=listening_steps(fleet),
        tiers=guide.tiers,
        owed_share=day.leader.owed.penalties,
        counted_share=day.leader.cost.own_costs,
        group_rows=group_rows(day, place),
        load_rows=load_rows(day, ~guide.tiers.is_tier),
        price_min=day.market.price_min,
        price_max=day.market.price_max,
        scalable=~has_own_costs(day, np.ones(len(day.weights), bool)),
        margin=_MARGIN_SAFETY * margin,
        least_factor=least_factor,
        spacing=spacing,
        by_rank=_answers_by_rank(fleet) & (spacing > 0),
        draws=drawn,
        in_pairs=bool(fleet.has_oracle.all()),  # A pair asks for several responses, which LPs are too slow to give.
    )
