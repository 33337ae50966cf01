"""What one step of a store does, if a unit of state after it has the value v:

    minimise  sum over slices of (price + own cost - v * gain) * flow  +  square * power**2

The slices fill in the order of their own cost less v * gain, each while its marginal cost is negative. That order
changes only at the v where two slices *cross*. So the flows are piecewise linear in v, and what they add to the state
rises with v. The step's *curve* lists the corners. Where the optimum is not unique, two corners have the same v.

A slice is named by its first `row` in the store's table.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined, inner
from bips.signatures.table import COST, FIRST_SLICE, GAIN, HIGH, LOW, SLICE_ROWS

VALUE, ADDED, FIRST_FLOW = range(3)  # The columns of a curve. Each slice's flow has one.
_EMPTY, _FULL = range(2)  # The columns of `marginal`.
_SAME = 1e-13  # Crossings this near, as a share of their size, are one.


def most_corners(slices: int, crossings: int) -> int:
    return (crossings + 1) * (2 * slices + 2) + 1


@inlined
def _room(table: Floats, row: int, t: int) -> float:
    return float(table[row + HIGH, t] - table[row + LOW, t])


@inlined
def _crossing(table: Floats, t: int, own_share: float, row: int, other: int) -> float:
    """The v at which two slices of different gains are equally cheap."""
    dearer_by = own_share * (table[row + COST, t] - table[other + COST, t])
    return float(dearer_by / (table[row + GAIN, t] - table[other + GAIN, t]))


@inlined
def _next_crossing(table: Floats, t: int, own_share: float, value: float) -> float:
    nearest = np.inf
    for row in range(FIRST_SLICE, len(table), SLICE_ROWS):
        for other in range(FIRST_SLICE, row, SLICE_ROWS):
            if _room(table, row, t) and _room(table, other, t) and table[row + GAIN, t] != table[other + GAIN, t]:
                crossing = _crossing(table, t, own_share, row, other)
                if value < crossing < nearest:
                    nearest = crossing
    return nearest


@inlined
def _comes_before(table: Floats, t: int, own_share: float, value: float, row: int, other: int) -> bool:
    """Whether a slice fills before another, at the v just above this one."""
    gain, other_gain = table[row + GAIN, t], table[other + GAIN, t]
    if gain == other_gain:
        return bool((own_share * table[row + COST, t], row) < (own_share * table[other + COST, t], other))
    return bool((gain > other_gain) == (_crossing(table, t, own_share, row, other) <= value))


@inlined
def _write_marginal_costs(
    table: Floats, t: int, price: float, square: float, own_share: float, value: float, marginal: Floats
) -> None:
    """Each slice's marginal cost as it begins to fill and as it is full, without the state's value."""
    for k in range(len(marginal)):
        row, power = FIRST_SLICE + k * SLICE_ROWS, 0.0
        for other in range(FIRST_SLICE, len(table), SLICE_ROWS):
            is_full = other != row and _comes_before(table, t, own_share, value, other, row)
            power += table[other + (HIGH if is_full else LOW), t]
        marginal[k, _EMPTY] = price + own_share * table[row + COST, t] + 2 * square * power
        marginal[k, _FULL] = marginal[k, _EMPTY] + 2 * square * _room(table, row, t)


@inlined
def _filled_share(empty: float, full: float, gain: float, value: float, from_above: bool) -> float:
    """How full a slice is. At a v where it jumps, that depends on the side from which v is approached."""
    if gain == 0:
        return 0.0 if empty >= 0 else 1.0 if full <= 0 else empty / (empty - full)
    begins, ends = empty / gain, full / gain
    if begins != ends:
        return min(max((value - begins) / (ends - begins), 0.0), 1.0)
    is_past = value > begins or (value == begins and from_above)
    return 1.0 if is_past == (gain > 0) else 0.0


@inlined
def _add_corner(
    table: Floats, t: int, marginal: Floats, value: float, from_above: bool, curve: Floats, count: int
) -> int:
    """Add the corner at this v to the first `count`, unless it repeats the last. Return the new count."""
    added = 0.0
    for k in range(len(marginal)):
        row = FIRST_SLICE + k * SLICE_ROWS
        share = _filled_share(marginal[k, _EMPTY], marginal[k, _FULL], table[row + GAIN, t], value, from_above)
        curve[count, FIRST_FLOW + k] = (1 - share) * table[row + LOW, t] + share * table[row + HIGH, t]
        added += table[row + GAIN, t] * curve[count, FIRST_FLOW + k]
    if count:
        added = max(added, curve[count - 1, ADDED])  # Rounding must not let the curve fall.
        if value == curve[count - 1, VALUE] and added == curve[count - 1, ADDED]:
            return count
    curve[count, VALUE], curve[count, ADDED] = value, added
    return count + 1


@inlined
def _next_corner(table: Floats, t: int, marginal: Floats, value: float, end: float) -> float:
    """The next v at which a slice begins or ends to move, or else `end`."""
    for k in range(len(marginal)):
        row = FIRST_SLICE + k * SLICE_ROWS
        if table[row + GAIN, t] and _room(table, row, t):
            for side in _EMPTY, _FULL:
                if value < marginal[k, side] / table[row + GAIN, t] < end:
                    end = marginal[k, side] / table[row + GAIN, t]
    return end


@inner
def write_curve(
    table: Floats, t: int, price: float, square: float, own_share: float, marginal: Floats, curve: Floats
) -> int:
    """Write step t's curve, and return its number of corners. `marginal` is scratch space of shape (slices, 2)."""
    count, start = 0, -np.inf
    while start < np.inf:  # From one crossing to the next.
        end = _next_crossing(table, t, own_share, start)
        if end - start >= _SAME * min(abs(start), abs(end)):
            _write_marginal_costs(table, t, price, square, own_share, start, marginal)
            value = start
            while value < end:
                if value > -np.inf:
                    count = _add_corner(table, t, marginal, value, True, curve, count)
                value = _next_corner(table, t, marginal, value, end)
                if value < np.inf:
                    count = _add_corner(table, t, marginal, value, False, curve, count)
        start = end
    return count or _add_corner(table, t, marginal, 0.0, True, curve, 0)
