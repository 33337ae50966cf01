"""A day and a search on it, as the flat arrays that the compiled moves work on."""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.signatures.table import POWER_MAX, POWER_MIN

COLLECTIBLE, UNAFFORDABLE, ENERGY = range(3)  # The places in `Search.totals`.


class Problem(NamedTuple):
    """Devices and prosumers are sorted by price group; `first_device` and `first_member` say where each begins.

    Within a group the most powerful device comes first. Sums of money are divided by step_hours.
    """

    tables: Floats
    keep: Floats
    gain: Floats
    is_compiled: Mask
    kind: Indices
    weight: Floats
    member: Indices
    first_device: Indices
    first_member: Indices
    outside: Floats
    buy: Floats
    sell: Floats
    capacity: Floats
    recover_penalty: bool
    price_min: Floats
    price_max: Floats
    draw_low: Floats  # Moves draw prices from this range.
    draw_high: Floats
    margin: float
    least_factor: float  # Prices are scaled afterwards; the margin must survive a factor as small as this.
    in_pairs: bool


class Stage(NamedTuple):
    """One point of the cooling schedule."""

    temperature: float
    penalty: Floats
    budget_penalty: float


class Search(NamedTuple):
    prices: Floats  # (groups, steps)
    power: Floats  # (devices, steps); right only for devices that have a weight
    net: Floats
    collectible: Floats  # (groups,): the most that scaling can collect
    unaffordable: Floats  # (groups,): how far bills stay above outside costs, however they are scaled
    factor: Floats  # (groups,): the smallest factor at which the margin is known to hold; 0 while it does not
    totals: Floats
    # The rest is scratch space for the move under way.
    trial: Floats
    answer: Floats
    new_power: Floats
    new_net: Floats
    old_prices: Floats
    old_net: Floats
    unused: Floats
    bills: Floats
    changed: Mask
    order: Indices


def new_problem(day: Day, margin: float, bound: float, band: float | None) -> Problem:
    """`band` is the share of the top price that moves draw from. With None, or no room for it, they use all of it."""
    structure, fleet, market, hours = day.structure, day.structure.fleet, day.market, day.horizon.step_hours
    members, groups = structure.group.argsort(kind="stable"), np.arange(structure.groups + 1)
    reach = (fleet.tables[:, POWER_MAX] - fleet.tables[:, POWER_MIN]).max(axis=1, initial=0)
    devices = np.lexsort((-reach[structure.kind] * np.abs(day.weights), structure.group[structure.owner]))
    low, high, top = market.price_min.copy(), market.price_max.copy(), market.price_max.min()
    if band is not None and top > max(low.max(), 0):
        low, high = np.maximum(low, (1 - band) * top), np.minimum(high, top)
    revenue = hours * high @ (day.weights @ day.best_responses(np.tile(high, (len(members), 1))))
    return Problem(
        tables=fleet.tables,
        keep=fleet.keep,
        gain=fleet.gain,
        is_compiled=fleet.compiled,
        kind=structure.kind[devices],
        weight=day.weights[devices],
        member=members.argsort()[structure.owner[devices]],
        first_device=structure.group[structure.owner[devices]].searchsorted(groups),
        first_member=structure.group[members].searchsorted(groups),
        outside=structure.outside_costs[members] / hours,
        buy=market.buy,
        sell=market.sell,
        capacity=market.capacity_kw,
        recover_penalty=market.recover_penalty,
        price_min=market.price_min,
        price_max=market.price_max,
        draw_low=low,
        draw_high=high,
        margin=1.001 * margin,
        # The revenue will be scaled down to about the bound. Should that take less, the surplus is kept.
        least_factor=float(np.clip(0.7 * bound / revenue, 0.1, 1)) if revenue > 0 else 0.5,
        in_pairs=bool(fleet.compiled.all()),  # A pair asks for several responses, which LPs are too slow to give.
    )


def new_search(p: Problem, random: np.random.Generator) -> Search:
    """Each group starts with evenly spaced prices in a random order, which are as far from ties as can be."""
    groups, steps, devices = len(p.first_member) - 1, len(p.buy), len(p.kind)
    ladder = random.permuted(np.tile(np.linspace(0, 1, steps), (groups, 1)), axis=1)
    by_step = ("net", "trial", "answer", "new_net", "old_prices", "old_net", "unused")
    shapes = dict.fromkeys(by_step, (steps,)) | dict.fromkeys(("collectible", "unaffordable", "factor"), (groups,))
    return Search(
        prices=p.draw_low + ladder * (p.draw_high - p.draw_low),
        power=np.zeros((devices, steps)),
        new_power=np.zeros((devices, steps)),
        totals=np.zeros(3),
        bills=np.zeros(len(p.outside)),
        changed=np.zeros(devices, bool),
        order=np.zeros(steps, np.intp),
        **{name: np.zeros(shape) for name, shape in shapes.items()},
    )
