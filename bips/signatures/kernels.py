"""Compiled routines on a `Store`: its exact best response, that response's margin, and a schedule's violation.

A kW bought in step i adds gain * keep**(t - i) to the state in step t. So steps compete by their scaled price,
prices[i] * keep**i, whenever the comparison is made.
"""

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import compiled, inner
from bips.signatures.table import DECAY, DRIFT, POWER_MAX, POWER_MIN, STATE_MAX, STATE_MIN

_ROUNDING = 1e-12
_SLACK = 1e-9  # Less room than this, in kW or in the state's unit, is no room.


@compiled
def workspace(steps: int) -> tuple[Indices, Floats]:
    return np.empty(steps, np.intp), np.empty(steps)


@inner
def respond(
    table: Floats, keep: float, gain: float, prices: Floats, power: Floats, order: Indices, unused: Floats
) -> None:
    """Write a cheapest schedule into `power`.

    Walk through the steps with unused capacity sorted by scaled price. Buy the cheapest to meet a floor, and drop the
    dearest at a ceiling. `order[head:tail]` are the steps with capacity left, and `unused` holds how much.
    """
    head = tail = 0
    level = spare = 0.0
    for t in range(len(prices)):
        power[t] = table[POWER_MIN, t]
        level = keep * level + gain * power[t] + table[DRIFT, t]
        spare *= keep
        room = table[POWER_MAX, t] - power[t]
        if room > 0:
            scaled, at = prices[t] * table[DECAY, t], tail
            while at > head and prices[order[at - 1]] * table[DECAY, order[at - 1]] > scaled:
                order[at] = order[at - 1]
                at -= 1
            order[at], unused[t] = t, room
            tail += 1
            spare += gain * room
        while head < tail and table[STATE_MIN, t] - level > _ROUNDING:
            step, need = order[head], table[STATE_MIN, t] - level
            effect = gain * table[DECAY, t - step]
            bought = min(unused[step], need / effect)
            power[step] += bought
            unused[step] -= bought
            level += effect * bought
            spare -= effect * bought
            if unused[step] > 0:
                break
            head += 1
        while head < tail and level + spare - table[STATE_MAX, t] > _ROUNDING:
            step = order[tail - 1]
            effect = gain * table[DECAY, t - step]
            dropped = min(unused[step], (level + spare - table[STATE_MAX, t]) / effect)
            unused[step] -= dropped
            spare -= effect * dropped
            if unused[step] > 0:
                break
            tail -= 1


@inner
def holds(table: Floats, keep: float, gain: float, prices: Floats, power: Floats, margin: float) -> bool:
    """Whether `power` is the only best response, and stays so while no price moves by more than `margin`.

    Any other schedule differs by shifts between two steps, so it is enough that every possible shift costs money.
    """
    cheapest_to_raise, dearest_to_lower, level = np.inf, -np.inf, 0.0
    for t in range(len(prices)):
        low, high = (prices[t] - margin) * table[DECAY, t], (prices[t] + margin) * table[DECAY, t]
        can_raise, can_lower = table[POWER_MAX, t] - power[t] > _SLACK, power[t] - table[POWER_MIN, t] > _SLACK
        if (can_lower and cheapest_to_raise <= high) or (can_raise and low <= dearest_to_lower):
            return False
        if can_raise:
            cheapest_to_raise = min(cheapest_to_raise, low)
        if can_lower:
            dearest_to_lower = max(dearest_to_lower, high)
        level = keep * level + gain * power[t] + table[DRIFT, t]
        if table[STATE_MAX, t] - level <= _SLACK:
            cheapest_to_raise = np.inf
        if level - table[STATE_MIN, t] <= _SLACK:
            dearest_to_lower = -np.inf
    return True


@compiled
def respond_all(tables: Floats, keep: Floats, gain: Floats, kinds: Indices, prices: Floats, rows: Indices) -> Floats:
    """Row i answers `prices[rows[i]]` as store `kinds[i]`."""
    power = np.empty((len(kinds), prices.shape[1]))
    order, unused = workspace(prices.shape[1])
    for i, kind in enumerate(kinds):
        respond(tables[kind], keep[kind], gain[kind], prices[rows[i]], power[i], order, unused)
    return power


@compiled
def margins(tables: Floats, keep: Floats, gain: Floats, kinds: Indices, prices: Floats, power: Floats) -> Floats:
    """The largest margin at which each row of `power` holds, by bisection; infinite where there is no choice."""
    result = np.empty(len(kinds))
    for i, kind in enumerate(kinds):
        low, high = 0.0, 1.0 + np.abs(prices[i]).max()
        if holds(tables[kind], keep[kind], gain[kind], prices[i], power[i], high):
            result[i] = np.inf
            continue
        for _ in range(50):
            middle = (low + high) / 2
            if holds(tables[kind], keep[kind], gain[kind], prices[i], power[i], middle):
                low = middle
            else:
                high = middle
        result[i] = low
    return result


@compiled
def violations(tables: Floats, keep: Floats, gain: Floats, kinds: Indices, power: Floats) -> Floats:
    """By how much each row of `power` breaks a bound of its store, at worst."""
    result = np.empty(len(kinds))
    for i, kind in enumerate(kinds):
        table, level, worst = tables[kind], 0.0, 0.0
        for t in range(power.shape[1]):
            level = keep[kind] * level + gain[kind] * power[i, t] + table[DRIFT, t]
            worst = max(worst, table[POWER_MIN, t] - power[i, t], power[i, t] - table[POWER_MAX, t])
            worst = max(worst, table[STATE_MIN, t] - level, level - table[STATE_MAX, t])
        result[i] = worst
    return result
