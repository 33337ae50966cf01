"""The compiled search for a group's best column: anneal its prices against the master's objective.

Good prices sit at the band's edges, or tie with each other for some device. So a move takes one step, all steps that
tie, or a run of steps, to such a level. Devices settle their ties for the master: they see its objective, made tiny.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from bips.problem.rules.community import BILL, PRICE
from bips.signatures.compiling import inner
from bips.signatures.kernels import copy, respond
from bips.signatures.table import COST, FIRST_SLICE, HIGH, LOW, RATE, SLICE_ROWS
from decomposition.local_search.groups import Group, Objective

Callback = Callable[[int], bool]  # Lets a device that is not compiled answer `trial`, into `new_power` and `new_own`.
DICE = 7  # The uniform numbers that one move takes.
_TIED = 1e-11
_KEPT = 1e-9
_SHORTENINGS = 3


class Walk(NamedTuple):
    tables: Floats
    keep: Floats
    lean: Floats  # (devices, steps): what is added to the prices, to settle ties
    own_share: Floats  # (devices,): the same for the own cost
    prices: Floats
    power: Floats  # (devices, steps)
    own: Floats
    excess: Floats  # Of each of the group's rows.
    best_prices: Floats
    # The rest is scratch space for the move under way.
    trial: Floats
    seen: Floats
    new_power: Floats
    new_own: Floats
    new_excess: Floats
    changed: Mask
    bills: Floats
    own_costs: Floats
    flow: Floats
    queue: Indices
    offers: Floats


@inner
def _evaluate(g: Group, w: Walk, objective: Objective, fresh: bool, ask: Callback) -> tuple[float, float]:
    """The objective at `trial`, and by how much that breaks the group's rows in all."""
    value, steps = 0.0, len(w.trial)
    w.bills[:] = 0
    w.own_costs[:] = 0
    for t in range(steps):
        value += objective.price[t] * w.trial[t]
    for d in range(len(g.follower)):
        w.changed[d] = fresh
        for t in range(steps):
            w.changed[d] |= g.listens[d, t] and w.trial[t] != w.prices[t]
        if w.changed[d] and not g.is_store[d]:
            ask(d)
        elif w.changed[d]:
            for t in range(steps):
                w.seen[t] = w.trial[t] + w.lean[d, t]
            kind = g.follower[d]
            w.new_own[d] = respond(w.tables[kind], w.keep[kind], w.seen, w.own_share[d], w.flow, w.queue, w.offers)
            copy(w.flow[0], w.new_power[d])
            for k in range(1, len(w.flow)):
                for t in range(steps):
                    w.new_power[d, t] += w.flow[k, t]
        power, member, bill, worth = w.new_power[d] if w.changed[d] else w.power[d], g.member[d], 0.0, 0.0
        for t in range(steps):
            bill += w.trial[t] * power[t]
            worth += objective.load[member, t] * power[t]
        own = w.new_own[d] if w.changed[d] else w.own[d]
        w.bills[member] += g.weight[d] * bill
        w.own_costs[member] += g.weight[d] * own
        value += g.weight[d] * (worth + objective.bill[member] * bill + objective.own_cost[member] * own)
    rows, broken = g.rows, 0.0
    for at in range(len(w.excess)):
        row = rows.first_row[g.number] + at
        excess = -rows.limit[row]
        for entry in range(rows.first_entry[row], rows.first_entry[row + 1]):
            source = (
                w.trial if rows.quantity[entry] == PRICE else w.bills if rows.quantity[entry] == BILL else w.own_costs
            )
            excess += rows.value[entry] * source[rows.at[entry]]
        w.new_excess[at] = excess
        broken += excess if excess > _KEPT else 0.0
    return value, broken


@inner
def _set(g: Group, w: Walk, step: int, price: float) -> None:
    for t in range(len(w.trial)):
        if g.block[t] == g.block[step]:
            w.trial[t] = min(max(price, g.low[t]), g.high[t])


@inner
def _terms(g: Group, w: Walk, d: int, die: float, t: int) -> tuple[float, float]:
    """The own cost and the rate of one of a device's slices, at which its scaled price is (price + cost) * rate."""
    if d >= 0 and g.is_store[d]:
        table, slices = w.tables[g.follower[d]], len(w.flow)
        for k in range(slices):
            row = FIRST_SLICE + (k + int(die * slices)) % slices * SLICE_ROWS
            if table[row + LOW, t] < table[row + HIGH, t]:
                return table[row + COST, t], table[row + RATE, t]
    return 0.0, 1.0


@inner
def _propose(g: Group, w: Walk, dice: Floats) -> None:
    steps, d = len(w.trial), int(dice[0] * len(g.follower)) if len(g.follower) else -1
    first, other = int(dice[1] * steps), int(dice[2] * steps)
    for _ in range(steps if d >= 0 else 0):  # On to steps in which the device has a choice.
        first = first if g.listens[d, first] else (first + 7) % steps
        other = other if g.listens[d, other] else (other + 11) % steps
    copy(w.prices, w.trial)
    cost, rate = _terms(g, w, d, dice[6], first)
    if dice[3] < 0.5:
        other_cost, other_rate = _terms(g, w, d, dice[6] * 16 % 1, other)
        price = w.prices[other] if dice[3] < 0.35 else g.high[other] if dice[3] < 0.45 else g.low[other]
        level = (price + other_cost) * other_rate
    elif dice[3] < 0.97:
        level = ((g.high[first] if dice[3] < 0.8 else g.low[first]) + cost) * rate
    else:
        level = (g.low[first] + dice[2] * (g.high[first] - g.low[first]) + cost) * rate
    to_own_edge = 0.5 <= dice[3] < 0.6 or 0.8 <= dice[3] < 0.85
    old_level, length = (w.prices[first] + cost) * rate, 1 + int(dice[4] * 8 % 1 * steps / 3)
    for t in range(steps):
        cost, rate = _terms(g, w, d, dice[6], t)
        ties = abs((w.prices[t] + cost) * rate - old_level) < _TIED
        if t == first or (0.45 <= dice[4] < 0.75 and ties) or (dice[4] >= 0.75 and first < t <= first + length):
            edge = g.high[t] if dice[3] < 0.8 else g.low[t]
            _set(
                g,
                w,
                t,
                edge if to_own_edge or (rate == 0 and dice[3] >= 0.5) else level / rate - cost if rate else -cost,
            )


@inner
def _shorten(w: Walk) -> bool:
    """Go back along the move to where the first row that it broke would just hold, were that row linear."""
    share = 1.0
    for row in range(len(w.excess)):
        if w.excess[row] <= _KEPT < w.new_excess[row]:
            share = min(share, w.excess[row] / (w.excess[row] - w.new_excess[row]))
    for t in range(len(w.trial) if 1e-6 < share < 1 else 0):
        w.trial[t] = w.prices[t] + share * (w.trial[t] - w.prices[t])
    return 1e-6 < share < 1


@inner
def _accept(w: Walk) -> None:
    copy(w.trial, w.prices)
    copy(w.new_excess, w.excess)
    for d in range(len(w.own)):
        if w.changed[d]:
            copy(w.new_power[d], w.power[d])
            w.own[d] = w.new_own[d]


@inner
def anneal(g: Group, w: Walk, objective: Objective, heat: float, dice: Floats, ask: Callback) -> tuple[float, float]:
    """Start from `trial`, and end on the best prices seen. Return their objective, and how far they break the rows.

    Breaking the rows less comes before all else. The temperature begins at `heat` times the mean uphill move.
    """
    value, broken = _evaluate(g, w, objective, True, ask)
    _accept(w)
    copy(w.prices, w.best_prices)
    best, uphill, seen = (broken, value), 0.0, 1
    for move in range(len(dice)):
        _propose(g, w, dice[move])
        moved = False
        for t in range(len(w.trial)):
            moved |= w.trial[t] != w.prices[t]
        if not moved:
            continue
        new_value, new_broken = _evaluate(g, w, objective, False, ask)
        for _ in range(_SHORTENINGS):
            if new_broken > broken and _shorten(w):
                new_value, new_broken = _evaluate(g, w, objective, False, ask)
        if new_value > value:
            uphill, seen = uphill + new_value - value, seen + 1
        temperature = heat * uphill / seen * (1 - move / len(dice)) ** 2
        if (new_broken, new_value) <= (broken, value - temperature * np.log(dice[move, 5])):
            _accept(w)
            value, broken = new_value, new_broken
            if (broken, value) < best:
                best = broken, value
                copy(w.prices, w.best_prices)
    if (broken, value) > best:
        copy(w.best_prices, w.trial)
        value, broken = _evaluate(g, w, objective, False, ask)
        _accept(w)
    return value, broken
