"""Compiled routines on a store's table: its exact best response, and that response's margin.

A kW in step i adds gain * keep**(t - i) to the state in step t. So slices compete by their *scaled price*,
(price + own cost) * keep**i / gain, whenever the comparison is made. A `flow` has shape (slices, steps). Own costs are
divided by step_hours here, like `prices @ power`.
"""

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import compiled, inner
from bips.signatures.table import (
    COST,
    DECAY,
    DRIFT,
    FIRST_SLICE,
    GAIN,
    HIGH,
    LOW,
    RATE,
    SLICE_ROWS,
    STATE_MAX,
    STATE_MIN,
)

_ROUNDING = 1e-12
_SLACK = 1e-9  # Less room than this, in kW or in the state's unit, is no room.
_SLICE, _STEP = 0, 1  # The columns of `queue`.
_PRICE, _UNUSED = 0, 1  # The columns of `offers`.


@compiled
def workspace(size: int) -> tuple[Indices, Floats]:
    """The `queue` and the `offers` for `respond`, where `size` is slices times steps."""
    return np.empty((size, 2), np.intp), np.empty((size, 2))


@compiled
def new_flow(tables: Floats) -> Floats:
    return np.zeros(((tables.shape[1] - FIRST_SLICE) // SLICE_ROWS, tables.shape[2]))


@inner
def respond(
    table: Floats, keep: float, prices: Floats, own_share: float, flow: Floats, queue: Indices, offers: Floats
) -> float:
    """Write the flow that minimises `prices @ power + own_share * own cost`, and return its own cost.

    Start each slice where it adds least to the state, and queue its room by scaled price. Buy the cheapest to meet a
    floor, and drop the dearest at a ceiling. The places from `head` to `tail` hold what is still on offer.
    """
    head = tail = 0
    level = spare = own = 0.0
    last = len(prices) - 1
    for t in range(last + 1):
        level, spare = keep * level, keep * spare
        for k in range(len(flow)):
            row = FIRST_SLICE + k * SLICE_ROWS
            low, high, gain = table[row + LOW, t], table[row + HIGH, t], table[row + GAIN, t]
            price = prices[t] + own_share * table[row + COST, t]
            flow[k, t] = high if gain < 0 or (gain == 0 and price < 0) else low
            level += gain * flow[k, t]
            own += table[row + COST, t] * flow[k, t]
            if low < high and gain != 0:
                scaled, at = price * table[row + RATE, t], tail
                while at > head and offers[at - 1, _PRICE] > scaled:
                    queue[at, _SLICE], queue[at, _STEP] = queue[at - 1, _SLICE], queue[at - 1, _STEP]
                    offers[at, _PRICE], offers[at, _UNUSED] = offers[at - 1, _PRICE], offers[at - 1, _UNUSED]
                    at -= 1
                queue[at, _SLICE], queue[at, _STEP], offers[at, _PRICE], offers[at, _UNUSED] = k, t, scaled, high - low
                tail += 1
                spare += abs(gain) * (high - low)
        level += table[DRIFT, t]
        open_end = t == last and table[STATE_MIN, t] < table[STATE_MAX, t]
        while head < tail:
            # With an open end, what has a negative price is bought too, up to the ceiling.
            target = table[STATE_MAX if open_end and offers[head, _PRICE] < 0 else STATE_MIN, t]
            if target - level <= _ROUNDING:
                break
            k, step = queue[head, _SLICE], queue[head, _STEP]
            gain = table[FIRST_SLICE + k * SLICE_ROWS + GAIN, step]
            effect = abs(gain) * table[DECAY, t - step]
            bought = min(offers[head, _UNUSED], (target - level) / effect)
            change = bought if gain > 0 else -bought
            flow[k, step] += change
            own += table[FIRST_SLICE + k * SLICE_ROWS + COST, step] * change
            offers[head, _UNUSED] -= bought
            level += effect * bought
            spare -= effect * bought
            if offers[head, _UNUSED] > 0:
                break
            head += 1
        while head < tail and level + spare - table[STATE_MAX, t] > _ROUNDING:
            k, step = queue[tail - 1, _SLICE], queue[tail - 1, _STEP]
            effect = abs(table[FIRST_SLICE + k * SLICE_ROWS + GAIN, step]) * table[DECAY, t - step]
            dropped = min(offers[tail - 1, _UNUSED], (level + spare - table[STATE_MAX, t]) / effect)
            offers[tail - 1, _UNUSED] -= dropped
            spare -= effect * dropped
            if offers[tail - 1, _UNUSED] > 0:
                break
            tail -= 1
    return own


@inner
def _room(table: Floats, flow: Floats, k: int, t: int) -> tuple[bool, bool]:
    """Whether a slice can raise the state, and whether it can lower it. Without a gain, read "its power"."""
    row = FIRST_SLICE + k * SLICE_ROWS
    up, down = table[row + HIGH, t] - flow[k, t] > _SLACK, flow[k, t] - table[row + LOW, t] > _SLACK
    return (down, up) if table[row + GAIN, t] < 0 else (up, down)


@inner
def _holds_within_step(table: Floats, price: float, flow: Floats, t: int, margin: float) -> bool:
    """Whether it costs money to let one slice of a step stand in for another, where that would change the power."""
    for raised in range(len(flow)):
        row = FIRST_SLICE + raised * SLICE_ROWS
        rate = table[row + RATE, t]
        if rate != 0 and _room(table, flow, raised, t)[0]:
            for lowered in range(len(flow)):
                other = FIRST_SLICE + lowered * SLICE_ROWS
                other_rate = table[other + RATE, t]
                if other_rate != 0 and other_rate != rate and _room(table, flow, lowered, t)[1]:
                    extra = (price + table[row + COST, t]) * rate - (price + table[other + COST, t]) * other_rate
                    if extra <= margin * abs(rate - other_rate):
                        return False
    return True


@inner
def holds(table: Floats, keep: float, prices: Floats, flow: Floats, margin: float) -> bool:
    """Whether `flow` gives the only best power, and does while no price moves by more than `margin`.

    Any other schedule differs by shifts between two slices, or between one and the open end, or by a slice without a
    gain. So it is enough that every possible shift costs money.
    """
    cheapest_to_raise, dearest_to_lower, level = np.inf, -np.inf, 0.0
    for t in range(len(prices)):
        level, earlier_raise, earlier_lower = keep * level, cheapest_to_raise, dearest_to_lower
        for k in range(len(flow)):
            row = FIRST_SLICE + k * SLICE_ROWS
            level += table[row + GAIN, t] * flow[k, t]
            if table[row + LOW, t] == table[row + HIGH, t]:
                continue
            price, rate = prices[t] + table[row + COST, t], table[row + RATE, t]
            can_raise, can_lower = _room(table, flow, k, t)
            if rate == 0:
                if (can_raise and price <= margin) or (can_lower and price >= -margin):
                    return False
                continue
            low, high = (price - margin) * rate, (price + margin) * rate
            if rate < 0:
                low, high = high, low
            if (can_lower and earlier_raise <= high) or (can_raise and low <= earlier_lower):
                return False
            if can_raise:
                cheapest_to_raise = min(cheapest_to_raise, low)
            if can_lower:
                dearest_to_lower = max(dearest_to_lower, high)
        if len(flow) > 1 and not _holds_within_step(table, prices[t], flow, t, margin):
            return False
        level += table[DRIFT, t]
        if table[STATE_MAX, t] - level <= _SLACK:
            cheapest_to_raise = np.inf
        if level - table[STATE_MIN, t] <= _SLACK:
            dearest_to_lower = -np.inf
    return cheapest_to_raise > 0 > dearest_to_lower


@compiled
def respond_all(
    tables: Floats, keep: Floats, kinds: Indices, prices: Floats, rows: Indices, own_share: Floats
) -> tuple[Floats, Floats]:
    """The power and the own cost with which store `kinds[i]` answers `prices[rows[i]]`."""
    power, own, flow = np.empty((len(kinds), prices.shape[1])), np.empty(len(kinds)), new_flow(tables)
    queue, offers = workspace(flow.size)
    for i, kind in enumerate(kinds):
        own[i] = respond(tables[kind], keep[kind], prices[rows[i]], own_share[i], flow, queue, offers)
        for t in range(prices.shape[1]):
            power[i, t] = flow[0, t]
            for k in range(1, len(flow)):
                power[i, t] += flow[k, t]
    return power, own


@compiled
def margins(tables: Floats, keep: Floats, kinds: Indices, prices: Floats) -> Floats:
    """The largest margin at which the response to each row holds, by bisection; infinite where there is no choice."""
    result, flow = np.empty(len(kinds)), new_flow(tables)
    queue, offers = workspace(flow.size)
    for i, kind in enumerate(kinds):
        respond(tables[kind], keep[kind], prices[i], 1.0, flow, queue, offers)
        low, high = 0.0, 1.0 + np.abs(prices[i]).max()
        while high < 1e15 and holds(tables[kind], keep[kind], prices[i], flow, high):
            low, high = high, 1e3 * high
        for _ in range(50 if high < 1e15 else 0):
            middle = (low + high) / 2
            if holds(tables[kind], keep[kind], prices[i], flow, middle):
                low = middle
            else:
                high = middle
        result[i] = low if high < 1e15 else np.inf
    return result


@inner
def copy(source: Floats, target: Floats) -> None:
    """Without reference counts, a slice cannot be assigned."""
    for at in range(len(source)):
        target[at] = source[at]
