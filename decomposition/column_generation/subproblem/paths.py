"""One store's own bilevel problem, solved exactly as a shortest path.

    minimise  sum over t of (load[t] + bill * price[t]) * power[t] + own_cost * its own cost[t] + toll[t](price[t])
    over prices in a band, and the store's best responses to them

Each toll is linear between some *knots*, of which the first is the band's lower edge and the last its upper one.

A schedule is a best response where some *value* V of the state makes each slice run flat out if its scaled price is
below V, and stand still if it is above. V may fall only at the state's floor, and rise only at its ceiling. For a given
schedule the rest is an LP, at whose vertices each V is the scaled price of a knot. So V has few candidates.
For given V a step's cost is concave in its power, so between two visits to a bound, one step at most is partial.

A *label* is a way to arrive at a step with some V. It is a point of the state, or, after the partial step, an interval
over which the cost is linear. Labels are dropped only where another is cheaper at the same state. Tolerances only ever
allow more, so the result is a lower bound.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import compiled, inner
from bips.signatures.table import COST, DRIFT, FIRST_SLICE, GAIN, HIGH, LOW, RATE, SLICE_ROWS, STATE_MAX, STATE_MIN

_TIE = 2e-9  # Prices this near, as a share of the largest, may tie.
_AT = 1e-8  # A state this near a bound may be at it.
_SAME = 1e-11
_MOST_LABELS = 600  # For one step and value. With more, it gives up.

# The columns of a label, and of a step's option. An option has what it adds to the state in the first two.
_FROM, _TO, _COST, _SLOPE, _PARTIAL, _PRICE, _TRAIL = range(7)


class Costs(NamedTuple):
    load: Floats
    bill: float
    own_cost: float
    knots: Floats  # (steps, knots), in order; they may repeat
    tolls: Floats  # At each knot.


@inner
def _tie(table: Floats, k: int, t: int, value: float) -> float:
    """The price at which a slice is indifferent."""
    row = FIRST_SLICE + k * SLICE_ROWS
    return float((value / table[row + RATE, t] if table[row + RATE, t] else 0.0) - table[row + COST, t])


@inner
def _is_free(table: Floats, k: int, t: int) -> bool:
    return bool(table[FIRST_SLICE + k * SLICE_ROWS + LOW, t] < table[FIRST_SLICE + k * SLICE_ROWS + HIGH, t])


@inner
def _toll(costs: Costs, t: int, price: float) -> float:
    knots, tolls, at = costs.knots[t], costs.tolls[t], 0
    while at + 1 < len(knots) and knots[at] < price:
        at += 1
    if knots[at] == price:
        return float(tolls[at])
    return float(tolls[at] + (tolls[at - 1] - tolls[at]) * (knots[at] - price) / (knots[at] - knots[at - 1]))


@compiled
def _values(table: Floats, slices: int, knots: Floats) -> Floats:
    """The candidates for V, sorted: 0, and each slice's scaled price at a knot or where it ties with another slice."""
    found = [0.0]
    for t in range(len(knots)):
        for k in range(slices):
            rate, cost = table[FIRST_SLICE + k * SLICE_ROWS + RATE, t], table[FIRST_SLICE + k * SLICE_ROWS + COST, t]
            if rate and _is_free(table, k, t):
                found += [(knot + cost) * rate for knot in knots[t]]
                for row in range(FIRST_SLICE, FIRST_SLICE + slices * SLICE_ROWS, SLICE_ROWS):
                    if table[row + RATE, t] != rate:
                        other_rate, other_cost = table[row + RATE, t], table[row + COST, t]
                        price = (
                            (other_cost * other_rate - cost * rate) / (rate - other_rate) if other_rate else -other_cost
                        )
                        if knots[t, 0] < price < knots[t, -1]:
                            found.append((price + cost) * rate)
    return np.unique(np.array(found))


@inner
def _options(table: Floats, slices: int, t: int, value: float, tie: float, costs: Costs, out: Floats) -> int:
    """Write what a step can do at this V, and return how many options there are."""
    count, knots = 0, costs.knots[t]
    for candidate in range(-slices, len(knots)):
        if candidate < 0:
            price = _tie(table, -1 - candidate, t, value)
            if not (knots[0] <= price <= knots[-1] and _is_free(table, -1 - candidate, t)):
                continue
        elif candidate and knots[candidate] == knots[candidate - 1]:
            continue
        else:
            price = knots[candidate]
        toll = _toll(costs, t, price)
        for flat_out in range(1 << slices):  # A bit for each slice.
            added, cost, possible = 0.0, toll, True
            for k in range(slices):
                row, up, above = FIRST_SLICE + k * SLICE_ROWS, flat_out >> k & 1, price - _tie(table, k, t, value)
                possible &= (above <= tie if up else above >= -tie) if _is_free(table, k, t) else not up
                flow = table[row + (HIGH if up else LOW), t]
                added += table[row + GAIN, t] * flow
                cost += (costs.load[t] + costs.bill * price + costs.own_cost * table[row + COST, t]) * flow
            if not possible:
                continue
            at = 0
            while at < count and (out[at, _PARTIAL] or out[at, _FROM] != added):
                at += 1
            if at == count or cost < out[at, _COST]:
                _write(out[at], added, added, cost, 0.0, 0.0, price)
                count = max(count, at + 1)
            for k in range(slices):  # A tied slice that stands still here could also run in part.
                row = FIRST_SLICE + k * SLICE_ROWS
                gain, tied = table[row + GAIN, t], abs(price - _tie(table, k, t, value)) <= tie
                if gain and tied and _is_free(table, k, t) and not flat_out >> k & 1:
                    span = gain * (table[row + HIGH, t] - table[row + LOW, t])
                    slope = (costs.load[t] + costs.bill * price + costs.own_cost * table[row + COST, t]) / gain
                    first = min(span, 0.0)
                    _write(out[count], added + first, added + max(span, 0.0), cost + slope * first, slope, 1.0, price)
                    count += 1
    return count


@inner
def _write(into: Floats, first: float, last: float, cost: float, slope: float, partial: float, price: float) -> None:
    into[_FROM], into[_TO], into[_COST], into[_SLOPE] = first, last, cost, slope
    into[_PARTIAL], into[_PRICE] = partial, price


@inner
def _cost_at(label: Floats, state: float) -> float:
    return float(label[_COST] + label[_SLOPE] * (state - label[_FROM]))


@inner
def _trim(label: Floats, rival: Floats) -> None:
    """Cut from either end of an interval what a rival interval has as cheaply. An empty one gets an infinite cost."""
    steeper = rival[_SLOPE] - label[_SLOPE]
    for side in range(2):
        end = label[_TO if side else _FROM]
        lead = _cost_at(label, end) - _cost_at(rival, end)
        if not (rival[_FROM] - _SAME <= end <= rival[_TO] + _SAME and lead >= -_SAME):
            continue
        if side:
            label[_TO] = min(end, max(rival[_FROM], end + max(lead, 0.0) / steeper if steeper < 0 else -np.inf))
        else:
            first = max(end, min(rival[_TO], end + max(lead, 0.0) / steeper if steeper > 0 else np.inf))
            label[_FROM], label[_COST] = first, _cost_at(label, first)
        if label[_FROM] >= label[_TO] - _SAME:
            label[_COST] = np.inf
            return


@inner
def _prune(labels: Floats, count: int) -> None:
    """Give an infinite cost to each label that is never the cheapest way to its state."""
    for at in range(count):
        label = labels[at]
        for other in range(count):
            rival = labels[other]
            if rival[_FROM] > label[_TO] + _SAME or rival[_TO] < label[_FROM] - _SAME:
                continue
            if other == at or rival[_COST] == np.inf:
                continue
            if label[_PARTIAL] and rival[_PARTIAL]:
                _trim(label, rival)
            elif not label[_PARTIAL]:
                # A point can still take a partial step, so an interval must be strictly cheaper to replace it.
                lead = label[_COST] - _cost_at(rival, label[_FROM])
                if lead >= (1e-9 * (1 + abs(label[_COST])) if rival[_PARTIAL] else 0):
                    label[_COST] = np.inf
            if label[_COST] == np.inf:
                break


@compiled
def _viable(table: Floats, slices: int, keep: float) -> Floats:
    """The least and the greatest state after each step from which the day can be finished."""
    viable = table[STATE_MIN : STATE_MAX + 1].copy()
    for t in range(table.shape[1] - 1, 0, -1):
        least = most = table[DRIFT, t]
        for row in range(FIRST_SLICE, FIRST_SLICE + slices * SLICE_ROWS, SLICE_ROWS):
            ends = table[row + GAIN, t] * table[row + LOW, t], table[row + GAIN, t] * table[row + HIGH, t]
            least, most = least + min(ends), most + max(ends)
        viable[0, t - 1] = max(viable[0, t - 1], (viable[0, t] - most) / keep)
        viable[1, t - 1] = min(viable[1, t - 1], (viable[1, t] - least) / keep)
    return viable


@inner
def _extend(old: Floats, options: Floats, keep: float, drift: float, least: float, most: float, new: Floats) -> int:
    """Write each label followed by each option, within the viable states. Return their number, or -1 if too many."""
    count = 0
    for label in old:
        for option in options:
            if label[_PARTIAL] and option[_PARTIAL]:
                continue
            first, last = (keep * label[_FROM] + drift + option[_FROM], keep * label[_TO] + drift + option[_TO])
            if first > most + _AT or last < least - _AT:
                continue
            if count == len(new):
                return -1
            slope, start = label[_SLOPE] / keep + option[_SLOPE], min(max(first, least - _AT), last)
            cost, partial = label[_COST] + option[_COST] + slope * (start - first), label[_PARTIAL] + option[_PARTIAL]
            _write(new[count], start, max(min(last, most + _AT), start), cost, slope, partial, option[_PRICE])
            new[count, _TRAIL] = label[_TRAIL]
            count += 1
    return count


@compiled
def trail_space(steps: int) -> tuple[Indices, Floats]:
    """For each label that was kept: the one before it, and its price."""
    size = min(2_000 * steps**2, 20_000_000)
    return np.empty(size, np.intp), np.empty(size)


@compiled
def shortest_path(table: Floats, keep: float, costs: Costs, before: Indices, trail: Floats) -> tuple[float, Floats]:
    """The least objective, and prices that reach it. It is minus infinity where there were too many labels."""
    slices, steps = (len(table) - FIRST_SLICE) // SLICE_ROWS, len(costs.knots)
    values, viable, prices = _values(table, slices, costs.knots), _viable(table, slices, keep), np.zeros(steps)
    tie = _TIE * max(np.abs(costs.knots).max(), 1e-3)
    labels, new = np.empty((len(values), _MOST_LABELS + 2, 7)), np.empty((4 * _MOST_LABELS, 7))
    options = np.empty(((slices + costs.knots.shape[1]) * (slices + 1) << slices, 7))
    counts, kept = np.ones(len(values), np.intp), 0
    labels[:, 0] = 0
    labels[:, 0, _TRAIL] = -1
    at_bound = np.empty((2, len(values), 2))  # For the floor and the ceiling, by V: the least cost, and its trail.
    for t in range(steps):
        at_bound[:] = np.inf
        for v, value in enumerate(values):
            if not counts[v]:
                continue
            choices = _options(table, slices, t, value, tie, costs, options)
            old = labels[v, : counts[v]]
            count = _extend(old, options[:choices], keep, table[DRIFT, t], viable[0, t], viable[1, t], new)
            if count < 0 or kept + count > len(trail):
                return -np.inf, prices
            if choices > 1:
                _prune(new, count)
            counts[v] = 0
            for label in new[:count]:
                if label[_COST] == np.inf:
                    continue
                if counts[v] == _MOST_LABELS:
                    return -np.inf, prices
                before[kept], trail[kept], label[_TRAIL] = label[_TRAIL], label[_PRICE], kept
                for column in range(7):
                    labels[v, counts[v], column] = label[column]
                counts[v], kept = counts[v] + 1, kept + 1
                for side in range(2):
                    bound = table[STATE_MAX if side else STATE_MIN, t]
                    if label[_FROM] - 2 * _AT <= bound <= label[_TO] + 2 * _AT:
                        cost = _cost_at(label, min(max(bound, label[_FROM]), label[_TO]))
                        if cost < at_bound[side, v, 0]:
                            at_bound[side, v, 0], at_bound[side, v, 1] = cost, label[_TRAIL]
        _change_value(at_bound, table[STATE_MIN, t], table[STATE_MAX, t], labels, counts)
    # What is left over is worth nothing, so the path ends with V = 0.
    least, last, v = np.inf, -1, int(np.searchsorted(values, 0.0))
    for label in labels[v, : counts[v]]:
        cost = min(label[_COST], _cost_at(label, label[_TO]))
        if cost < least:
            least, last = cost, int(label[_TRAIL])
    for t in range(steps - 1 if last >= 0 else -1, -1, -1):
        prices[t], last = trail[last], before[last]
    return least if least < np.inf else -np.inf, prices


@inner
def _change_value(at_bound: Floats, floor: float, ceiling: float, labels: Floats, counts: Indices) -> None:
    """Give each V a point at the floor, from the cheapest of any higher V; and at the ceiling, from any lower V."""
    for side in range(2):
        cost, trail, state = np.inf, -1.0, ceiling if side else floor
        for at in range(len(counts)):
            v = at if side else len(counts) - 1 - at
            if at_bound[side, v, 0] < cost:
                cost, trail = at_bound[side, v, 0], at_bound[side, v, 1]
            if cost < np.inf:
                place = 0
                while place < counts[v] and (
                    labels[v, place, _PARTIAL] or abs(labels[v, place, _FROM] - state) > _SAME
                ):
                    place += 1
                if place == counts[v] or cost < labels[v, place, _COST]:
                    _write(labels[v, place], state, state, cost, 0.0, 0.0, 0.0)
                    labels[v, place, _TRAIL], counts[v] = trail, max(counts[v], place + 1)
