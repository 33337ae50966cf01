"""What one step of a store can do, as part of a best response in which the state has the value V.

A slice is indifferent at the price V / rate - own cost. Below, it is at its upper limit, and above at its lower one.
Between those prices and the knots, the schedule is fixed and the objective is linear in the price. So only they need be
tried. A slice's *scaled price* is (price + own cost) * rate.

A slice is named by its first `row` in the store's table.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import compiled, inlined, inner
from bips.signatures.table import COST, FIRST_SLICE, GAIN, HIGH, LOW, RATE, SLICE_ROWS
from decomposition.column_generation.subproblem.labels import COST_AT_START, IS_PARTIAL, START, write


class Costs(NamedTuple):
    """A step costs (load + bill * price) * power + own_cost * the store's own cost + a function of the price alone.

    That function is linear between its knots, of which the first is the band's lower edge and the last its upper one.
    """

    load: Floats  # (steps,)
    bill: float
    own_cost: float
    knots: Floats  # (steps, knots), in order; they may repeat
    at_knots: Floats  # (steps, knots): the function's values


@inlined
def slice_count(table: Floats) -> int:
    return (len(table) - FIRST_SLICE) // SLICE_ROWS


@inlined
def _has_choice(table: Floats, row: int, t: int) -> bool:
    return bool(table[row + LOW, t] < table[row + HIGH, t])


@inlined
def _indifferent_price(table: Floats, row: int, t: int, value: float) -> float:
    """A slice without a rate leaves the state alone, so V does not matter to it."""
    rate = table[row + RATE, t]
    return float((value / rate if rate else 0.0) - table[row + COST, t])


@inlined
def _cost_of_price(costs: Costs, t: int, price: float) -> float:
    knots, heights = costs.knots[t], costs.at_knots[t]
    above = 0
    while above + 1 < len(knots) and knots[above] < price:
        above += 1
    if knots[above] == price:
        return float(heights[above])
    rise, width = heights[above - 1] - heights[above], knots[above] - knots[above - 1]
    return float(heights[above] + rise * (knots[above] - price) / width)


@compiled
def candidate_values(table: Floats, knots: Floats) -> Floats:
    """The candidates for V, sorted: 0, and each slice's scaled price at a knot or where it ties with another slice."""
    found = [0.0]
    for t in range(len(knots)):
        for row in range(FIRST_SLICE, len(table), SLICE_ROWS):
            rate, cost = table[row + RATE, t], table[row + COST, t]
            if rate == 0 or not _has_choice(table, row, t):
                continue
            for knot in knots[t]:
                found.append((knot + cost) * rate)
            for other in range(FIRST_SLICE, len(table), SLICE_ROWS):
                other_rate, other_cost = table[other + RATE, t], table[other + COST, t]
                if other_rate == rate:
                    continue
                price = (other_cost * other_rate - cost * rate) / (rate - other_rate) if other_rate else -other_cost
                if knots[t, 0] < price < knots[t, -1]:
                    found.append((price + cost) * rate)
    return np.unique(np.array(found))


@inlined
def most_arcs(table: Floats, costs: Costs) -> int:
    """For each price and each set of slices at their upper limit, there is a point, and an interval for each slice."""
    slices = slice_count(table)
    return int((slices + costs.knots.shape[1]) * 2**slices * (1 + slices))


@inlined
def _add_arcs_at_price(
    table: Floats, costs: Costs, t: int, value: float, price: float, tie: float, arcs: Floats, count: int
) -> int:
    """Add the step's best responses to one price to the first `count` of the `arcs`, and return the new count."""
    slices, cost_of_price = slice_count(table), _cost_of_price(costs, t, price)
    cost_of_kw = costs.load[t] + costs.bill * price
    for upper_slices in range(1 << slices):  # A bit for each slice.
        added, cost, is_best_response = 0.0, cost_of_price, True
        for k in range(slices):
            row, at_upper = FIRST_SLICE + k * SLICE_ROWS, upper_slices >> k & 1
            too_dear_by = price - _indifferent_price(table, row, t, value)
            if at_upper:
                is_best_response &= _has_choice(table, row, t) and too_dear_by <= tie
            elif _has_choice(table, row, t):
                is_best_response &= too_dear_by >= -tie
            flow = table[row + HIGH, t] if at_upper else table[row + LOW, t]
            added += table[row + GAIN, t] * flow
            cost += (cost_of_kw + costs.own_cost * table[row + COST, t]) * flow
        if not is_best_response:
            continue

        at = 0  # Of the points that add the same to the state, only the cheapest is kept.
        while at < count and (arcs[at, IS_PARTIAL] or arcs[at, START] != added):
            at += 1
        if at == count or cost < arcs[at, COST_AT_START]:
            write(arcs[at], added, added, cost, 0.0, False, price)
            count = max(count, at + 1)

        for k in range(slices):  # An indifferent slice at its lower limit here could also be partial.
            row, at_upper = FIRST_SLICE + k * SLICE_ROWS, upper_slices >> k & 1
            gain, is_indifferent = table[row + GAIN, t], abs(price - _indifferent_price(table, row, t, value)) <= tie
            if gain and is_indifferent and _has_choice(table, row, t) and not at_upper:
                span = gain * (table[row + HIGH, t] - table[row + LOW, t])
                least, most = min(span, 0.0), max(span, 0.0)
                slope = (cost_of_kw + costs.own_cost * table[row + COST, t]) / gain
                write(arcs[count], added + least, added + most, cost + slope * least, slope, True, price)
                count += 1
    return count


@inner
def write_arcs(table: Floats, costs: Costs, t: int, value: float, tie: float, arcs: Floats) -> int:
    """Write what step t can do at this V, and return how many arcs that is. Prices within `tie` count as equal."""
    count, knots = 0, costs.knots[t]
    for k in range(slice_count(table) - 1, -1, -1):
        row = FIRST_SLICE + k * SLICE_ROWS
        price = _indifferent_price(table, row, t, value)
        if knots[0] <= price <= knots[-1] and _has_choice(table, row, t):
            count = _add_arcs_at_price(table, costs, t, value, price, tie, arcs, count)
    for at in range(len(knots)):
        if at == 0 or knots[at] != knots[at - 1]:
            count = _add_arcs_at_price(table, costs, t, value, knots[at], tie, arcs, count)
    return count
