"""The compiled search for prices under which every device has a single best response.

A move changes a few prices of one price group, and recomputes only that group's responses. It is kept by the Metropolis
rule, on the community's cost plus the budget rules' violation, and only if no device is then near a tie.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bips.signatures.kernels import compiled, holds, respond, workspace
from bips.signatures.store import POWER_MAX, POWER_MIN
from bips.values import Floats, Indices, Mask

# Called for a type that is not compiled, as (kind, margin). With margin 0 it writes the response to `Search.trial`
# into `Search.answer`; otherwise it returns whether that response holds by the margin.
Callback = Callable[[int, float], bool]


class Problem(NamedTuple):
    """Devices and prosumers are sorted by price group; `first_device` and `first_member` say where each begins."""

    tables: Floats
    keep: Floats
    gain: Floats
    is_compiled: Mask
    kind: Indices
    weight: Floats
    member: Indices
    first_device: Indices
    first_member: Indices
    outside: Floats  # Like every sum of money here, divided by step_hours.
    buy: Floats
    sell: Floats
    penalty: Floats
    capacity: Floats
    recover_penalty: bool
    price_min: Floats
    price_max: Floats
    draw_low: Floats  # Moves draw prices from this range.
    draw_high: Floats
    margin: float
    least_factor: float  # Prices are scaled afterwards; the margin must survive a factor as small as this.


class Search(NamedTuple):
    prices: Floats  # (groups, steps)
    power: Floats  # (devices, steps); right only for devices that have a weight
    net: Floats
    collectible: Floats  # (groups,): the most that scaling can collect
    unaffordable: Floats  # (groups,): how far bills stay above outside costs, however they are scaled
    factor: Floats  # (groups,): the smallest factor at which the margin is known to hold; 0 while it does not
    trial: Floats
    answer: Floats


@compiled
def _budget(p: Problem, group: int, prices: Floats, bills: Floats) -> tuple[float, float, float]:
    """The group's `collectible`, `unaffordable` and `factor`, were it to have these prices and bills."""
    low, high = 0.0, 1.0
    for t in range(len(prices)):
        if prices[t] > 0 and p.price_min[t] > 0:
            low = max(low, p.price_min[t] / prices[t])
        elif prices[t] < 0 and p.price_max[t] < 0:
            low = max(low, p.price_max[t] / prices[t])
    low, total, over = max(low, 0.02), 0.0, 0.0
    for member in range(p.first_member[group], p.first_member[group + 1]):
        total += bills[member]
        if bills[member] > 0:
            high = min(high, max(p.outside[member] / bills[member], low))
    for member in range(p.first_member[group], p.first_member[group + 1]):
        over += max(high * bills[member] - p.outside[member], 0.0)
    return high * total, over, min(high, max(low, p.least_factor))


@compiled
def _energy(p: Problem, net: Floats, collectible: float, unaffordable: float, strictness: float) -> float:
    """`strictness` grows to 1, and lets the early search cross the capacity and the budget rules cheaply."""
    energy = penalty = eased = 0.0
    for t in range(len(net)):
        energy += net[t] * (p.buy[t] if net[t] > 0 else p.sell[t])
        if net[t] > p.capacity[t]:
            penalty += p.penalty[t] * (net[t] - p.capacity[t])
    eased = strictness * penalty
    owed = energy + (eased if p.recover_penalty else 0.0)
    return energy + eased + (2 + 20 * strictness) * (max(owed - collectible, 0.0) + unaffordable)


@compiled
def _propose(p: Problem, prices: Floats, trial: Floats, dice: Floats) -> tuple[int, int]:
    """Write a neighbour of `prices` into `trial`, and return the two steps that may differ."""
    steps = len(prices)
    trial[:] = prices
    first, choice = int(dice[1] * steps), dice[2]
    if choice < 0.3:
        trial[first] = p.draw_low[first] + dice[3] * (p.draw_high[first] - p.draw_low[first])
        return first, first
    if choice < 0.6:
        nudged = prices[first] + 0.4 * (dice[3] - 0.5) * (p.draw_high[first] - p.draw_low[first])
        trial[first] = nudged if p.draw_low[first] <= nudged <= p.draw_high[first] else prices[first]
        return first, first
    near = first + int((dice[3] - 0.5) * steps / 3)
    second = int(dice[3] * steps) if choice < 0.75 else near % steps
    trial[first] = min(max(prices[second], p.draw_low[first]), p.draw_high[first])
    trial[second] = min(max(prices[first], p.draw_low[second]), p.draw_high[second])
    return first, second


@compiled
def anneal(p: Problem, s: Search, dice: Floats, temperature: float, strictness: float, callback: Callback) -> None:
    """Make one move for each row of `dice`, which holds five uniform numbers.

    A group whose `factor` is 0 has no prices yet. It takes the first draw in which nothing is near a tie.
    """
    steps, groups = len(s.net), len(s.prices)
    order, unused = workspace(steps)
    power, bills, net, trial = np.empty_like(s.power), np.empty(len(p.outside)), np.empty(steps), s.trial
    changed = np.zeros(len(p.kind), np.bool_)
    collectible, unaffordable = s.collectible.sum(), s.unaffordable.sum()
    energy = _energy(p, s.net, collectible, unaffordable, strictness)
    for move in range(len(dice)):
        group = int(dice[move, 0] * groups)
        first, second = _propose(p, s.prices[group], trial, dice[move])
        fresh = s.factor[group] == 0
        devices = range(p.first_device[group], p.first_device[group + 1])
        net[:] = s.net
        bills[p.first_member[group] : p.first_member[group + 1]] = 0
        for device in devices:
            kind, weight = p.kind[device], p.weight[device]
            table = p.tables[kind]
            changed[device] = fresh or not p.is_compiled[kind]
            changed[device] |= table[POWER_MIN, first] < table[POWER_MAX, first]
            changed[device] |= table[POWER_MIN, second] < table[POWER_MAX, second]
            if weight == 0:
                continue
            bill = 0.0
            if changed[device]:
                if p.is_compiled[kind]:
                    respond(table, p.keep[kind], p.gain[kind], trial, power[device], order, unused)
                else:
                    callback(kind, 0.0)
                    power[device] = s.answer
                for t in range(steps):
                    net[t] += weight * (power[device, t] - s.power[device, t])
                    bill += trial[t] * power[device, t]
            else:
                for t in range(steps):
                    bill += trial[t] * s.power[device, t]
            bills[p.member[device]] += weight * bill
        most, over, factor = _budget(p, group, trial, bills)
        new_collectible = collectible + most - s.collectible[group]
        new_unaffordable = unaffordable + over - s.unaffordable[group]
        new_energy = _energy(p, net, new_collectible, new_unaffordable, strictness)
        if not fresh and new_energy - energy > -temperature * np.log(dice[move, 4]):
            continue

        firm = True
        for device in devices:
            kind = p.kind[device]
            if not firm or not (changed[device] or factor < s.factor[group]):
                continue
            if not p.is_compiled[kind]:
                firm = callback(kind, p.margin / factor)
                continue
            if p.weight[device] == 0 or not changed[device]:
                respond(p.tables[kind], p.keep[kind], p.gain[kind], trial, power[device], order, unused)
            firm = holds(p.tables[kind], p.keep[kind], p.gain[kind], trial, power[device], p.margin / factor)
        if fresh or firm:
            s.prices[group] = trial
        if firm:
            for device in devices:
                if changed[device]:
                    s.power[device] = power[device]
            s.net[:] = net
            s.collectible[group], s.unaffordable[group], s.factor[group] = most, over, factor
            collectible, unaffordable, energy = new_collectible, new_unaffordable, new_energy
