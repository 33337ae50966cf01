"""A day and a search on it, as the flat arrays that the compiled moves work on."""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.signatures.fleet import Fleet
from bips.signatures.kernels import new_flow, workspace
from bips.signatures.table import FIRST_SLICE, HIGH, LOW, RATE, SLICE_ROWS, STATE_MAX, STATE_MIN
from decomposition.local_search.flat_rules import GroupRows, LoadRows, group_rows, load_rows
from decomposition.local_search.tie_avoiding.guide import Guide
from decomposition.recovery.scaling import has_own_costs

COLLECTIBLE, UNAFFORDABLE, OWN_COST, OVERLOADS, TRADE, PENALTY, ENERGY = range(7)  # The places in `Search.totals`.
_LEAP = 0.35  # As a share of the mean marginal price.


class Draws(NamedTuple):
    """Where moves take their prices from. The arrays have shape (groups, steps)."""

    low: Floats  # Most are drawn from `low` to `high`.
    high: Floats
    centre: Floats  # A swap exchanges two prices' distances from this.
    leap: float  # Some are drawn from this far around the centre, unless it is 0.


class Problem(NamedTuple):
    """Devices and prosumers are sorted by price group; `first_device` and `first_member` say where each begins.

    Within a group the most powerful device comes first. Sums of money are divided by step_hours.
    """

    tables: Floats
    keep: Floats
    is_store: Mask
    listens: Mask  # (followers, steps): whether that step's price can matter
    kind: Indices
    weight: Floats
    member: Indices
    first_device: Indices
    first_member: Indices
    zone: Indices  # (devices,)
    group_rows: GroupRows
    load_rows: LoadRows  # Without those that are tiers.
    buy: Floats
    sell: Floats
    above_kw: Floats  # (steps, tiers)
    recover_penalty: bool
    count_own_costs: bool
    scalable: Mask  # (groups,)
    price_min: Floats
    price_max: Floats
    draws: Draws
    margin: float
    least_factor: float  # Prices are scaled afterwards; the margin must survive a factor as small as this.
    spacing: float  # The least distance between any two of a group's prices; 0 where none is kept.
    by_rank: Mask  # (followers,): whether the spacing alone keeps it from ties
    in_pairs: bool


class Stage(NamedTuple):
    """One point of the cooling schedule."""

    temperature: float
    penalty: Floats  # (steps, tiers)
    row_penalty: Floats  # For each of the `load_rows`.
    budget_penalty: float


class Search(NamedTuple):
    prices: Floats  # (groups, steps)
    flow: Floats  # (devices, slices, steps); right only for devices that have a weight
    own_cost: Floats  # (devices,)
    net: Floats
    collectible: Floats  # (groups,): the most that scaling can collect
    unaffordable: Floats  # (groups,): how far its own rows stay broken, however its prices are scaled
    factor: Floats  # (groups,): the smallest factor at which the margin is known to hold; 0 while it does not
    excess: Floats  # Of each of the `load_rows` over its limit.
    totals: Floats
    # The rest is scratch space for the move under way.
    trial: Floats
    answer: Floats  # The power, and then the own cost.
    new_flow: Floats
    new_own_cost: Floats
    new_net: Floats
    old_prices: Floats
    first_prices: Floats  # The first move of a pair, and the net import after it.
    first_net: Floats
    bills: Floats
    own_costs: Floats  # By member, like `bills`.
    shift: Floats  # What the move adds to `excess`.
    is_shifted: Mask
    shifted: Indices  # The rows that have a shift; and last, how many they are.
    changed: Mask
    queue: Indices
    offers: Floats


def draws(day: Day, marginal: Floats, band: float | None) -> Draws:
    """`band` is the width of the range, as a share of the prices. With None, or no room for it, all prices are drawn.

    Without own costs only the prices' order matters, and the range lies at the top, where it collects most. With own
    costs it lies around each group's `marginal` prices, and it takes a leap to make a battery pay its wear.
    """
    (low, high), top = (
        (edge + 0 * marginal for edge in (day.market.price_min, day.market.price_max)),
        day.market.price_max.min(),
    )
    if band is not None and day.structure.fleet.has_own_cost.any():
        level = float(np.abs(np.clip(marginal, low, high)).mean())
        start = np.clip(marginal - band * level / 2, low, np.maximum(high - band * level, low))
        end = np.minimum(start + band * level, high)
        return Draws(start, end, (start + end) / 2, _LEAP * level)
    if band is not None and top > max(low.max(), 0):
        low, high = np.maximum(low, (1 - band) * top), np.minimum(high, top)
    return Draws(low, high, 0 * marginal, 0.0)


def _answers_by_rank(fleet: Fleet) -> Mask:
    """The stores that only ever compare one plain price with another: no losses, no own costs, and a fixed end."""
    low, high, rate = (fleet.tables[:, FIRST_SLICE + row :: SLICE_ROWS] for row in (LOW, HIGH, RATE))
    lossless = ((low == high) | (rate == 1)).all(axis=(1, 2))
    fixed_end = fleet.tables[:, STATE_MIN, -1] == fleet.tables[:, STATE_MAX, -1]
    return np.asarray(fleet.is_store & ~fleet.has_own_cost & lossless & fixed_end)


def _spacing(drawn: Draws, margin: float) -> float:
    """Twice the margin, if all steps share one range and prices so far apart fill no more than half of it."""
    shared = not (drawn.leap or np.ptp(drawn.low) or np.ptp(drawn.high))
    return 2 * margin if shared and 4 * margin * drawn.low.shape[1] <= (drawn.high - drawn.low).min() else 0.0


def new_problem(day: Day, margin: float, guide: Guide, drawn: Draws) -> Problem:
    structure, fleet, market = day.structure, day.structure.fleet, day.market
    members, groups = structure.group.argsort(kind="stable"), np.arange(structure.groups + 1)
    reach = fleet.room_kw.max(axis=1, initial=0)
    devices = np.lexsort((-reach[structure.kind] * np.abs(day.weights), structure.group[structure.owner]))
    dearest = drawn.high[structure.group]
    revenue = day.bills(dearest, day.best_responses(dearest)).sum()
    # The revenue will be scaled down to about the bound. Should that take less, the surplus is kept.
    least_factor = float(np.clip(0.7 * guide.bound / revenue, 0.1, 1)) if revenue > 0 else 0.5
    spacing = _spacing(drawn, 1.002 * margin / least_factor)
    return Problem(
        tables=fleet.tables,
        keep=fleet.keep,
        is_store=fleet.is_store,
        listens=(fleet.room_kw > 0) | ~fleet.is_store[:, None],
        kind=structure.kind[devices],
        weight=day.weights[devices],
        member=members.argsort()[structure.owner[devices]],
        first_device=structure.group[structure.owner[devices]].searchsorted(groups),
        first_member=structure.group[members].searchsorted(groups),
        zone=day.rulebook.zone[structure.owner[devices]],
        group_rows=group_rows(day, members.argsort()),
        load_rows=load_rows(day, ~guide.tiers.is_tier),
        buy=market.buy,
        sell=market.sell,
        above_kw=guide.tiers.above_kw,
        recover_penalty=market.recover_penalty,
        count_own_costs=market.count_own_costs,
        scalable=~has_own_costs(day, np.ones(len(day.weights), bool)),
        price_min=market.price_min,
        price_max=market.price_max,
        draws=drawn,
        margin=1.001 * margin,
        least_factor=least_factor,
        spacing=spacing,
        by_rank=_answers_by_rank(fleet) & (spacing > 0),
        in_pairs=bool(fleet.is_store.all()),  # A pair asks for several responses, which LPs are too slow to give.
    )


def new_search(p: Problem, random: np.random.Generator) -> Search:
    """Each group starts with evenly spaced prices in a random order, which are as far from ties as can be."""
    groups, steps, devices = len(p.first_member) - 1, len(p.buy), len(p.kind)
    ladder = random.permuted(np.tile(np.linspace(0, 1, steps), (groups, 1)), axis=1)
    by_step = ("net", "trial", "new_net", "old_prices", "first_prices", "first_net")
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(by_step, (steps,))
    shapes |= dict.fromkeys(("collectible", "unaffordable", "factor"), (groups,))
    shapes |= dict.fromkeys(("flow", "new_flow"), (devices, *new_flow(p.tables).shape))
    shapes |= dict.fromkeys(("own_cost", "new_own_cost"), (devices,)) | dict.fromkeys(
        ("bills", "own_costs"), (p.first_member[-1],)
    )
    (queue, offers), rows = workspace(new_flow(p.tables).size), len(p.load_rows.limit)
    return Search(
        prices=p.draws.low + ladder * (p.draws.high - p.draws.low),
        totals=np.zeros(ENERGY + 1),
        answer=np.zeros(steps + 1),
        changed=np.zeros(devices, bool),
        excess=-p.load_rows.limit,
        shift=np.zeros(rows),
        is_shifted=np.zeros(rows, bool),
        shifted=np.zeros(rows + 1, np.intp),
        queue=queue,
        offers=offers,
        **{name: np.zeros(shape) for name, shape in shapes.items()},
    )
