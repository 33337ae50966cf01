"""The best response of a store with squares, by dynamic programming on the state's marginal cost.

The least cost of reaching a state is convex. So the state is a rising, piecewise linear function of its marginal cost,
whose corners form a *graph*. Each step carries that graph forward:

1. Add the step's `curve` sideways: at equal marginal costs, the states add up.
2. Cut the sum at the state's limits.
3. Add the slope of the state's own square to each marginal cost.

What is left over is worth nothing, so the day ends where the marginal cost is 0. Each corner of a sum is kept in a
*trail*, with the state before the step, along which the schedule is read back. Own costs are by the hour.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import inlined, inner
from bips.signatures.quadratic.curve import ADDED, FIRST_FLOW, VALUE, most_corners, write_curve
from bips.signatures.table import (
    COST,
    DRIFT,
    FIRST_SLICE,
    HABIT,
    PREFERRED,
    SLICE_ROWS,
    SQUARE,
    STATE_MAX,
    STATE_MIN,
    STATE_SQUARE,
)

_STATE, _BEFORE = 1, 2  # With VALUE, the columns of the trail. A graph has the first two.


class Workspace(NamedTuple):
    state: Floats  # (steps,): of the last response
    curves: Floats  # (steps, corners, FIRST_FLOW + slices)
    corners: Indices  # (steps,): of each curve
    marginal: Floats  # (slices, 2)
    graph: Floats  # (corners, 2)
    trail: Floats  # (corners, 3)
    trail_start: Indices  # (steps + 1,)


def workspace(slices: int, steps: int, equal_gains: bool = False) -> Workspace:
    """It is as large as the worst case, of which memory holds only the part that is used."""
    a_step = most_corners(slices, crossings=0 if equal_gains else slices * (slices - 1) // 2) + 2
    return Workspace(
        state=np.empty(steps),
        curves=np.empty((steps, a_step, FIRST_FLOW + slices)),
        corners=np.empty(steps, np.intp),
        marginal=np.empty((slices, 2)),
        graph=np.empty((steps * a_step + 1, 2)),
        trail=np.empty((steps * (steps + 1) // 2 * a_step + steps, 3)),
        trail_start=np.zeros(steps + 1, np.intp),
    )


@inlined
def _between(points: Floats, first: int, end: int, following: int, known: int, at: float, wanted: int) -> float:
    """One column's value where another is `at`, on the line that leads to the point `following`.

    The points run from `first` up to `end`. Before and after them, the line is flat.
    """
    if following == first:
        return float(points[first, wanted])
    before = following - 1
    if following == end:
        return float(points[before, wanted])
    share = (at - points[before, known]) / (points[following, known] - points[before, known])
    return float(points[before, wanted] + share * (points[following, wanted] - points[before, wanted]))


@inlined
def _first_above(points: Floats, first: int, end: int, column: int, at: float) -> int:
    while first < end and points[first, column] <= at:
        first += 1
    return first


@inlined
def _add_sideways(
    graph: Floats, size: int, curve: Floats, corners: int, keep: float, drift: float, trail: Floats, at: int
) -> int:
    """Write the sum's corners into the trail from `at`, and return where they end."""
    i, j, first = 0, int(corners == 1), at  # A curve of one corner only shifts the graph.
    while i < size or j < corners:
        if j == corners or (i < size and graph[i, VALUE] <= curve[j, VALUE]):
            value, before = graph[i, VALUE], graph[i, _STATE]
            added = _between(curve, 0, corners, j, VALUE, value, ADDED)
            i += 1
        else:
            value, added = curve[j, VALUE], curve[j, ADDED]
            before = _between(graph, 0, size, i, VALUE, value, _STATE)
            j += 1
        state = keep * before + drift + added
        trail[at, VALUE], trail[at, _BEFORE] = value, before
        trail[at, _STATE] = state if at == first else max(state, trail[at - 1, _STATE])
        at += 1
    return at


@inlined
def _cut(trail: Floats, first: int, end: int, floor: float, ceiling: float, graph: Floats) -> int:
    """Write the part of a sum that is within the limits, or else its nearest end. Return the number of corners."""
    least, most = trail[first, _STATE], trail[end - 1, _STATE]
    floor, ceiling = min(max(floor, least), most), min(max(ceiling, least), most)
    at = _first_above(trail, first, end, _STATE, floor)
    graph[0, VALUE], graph[0, _STATE] = _between(trail, first, end, at, _STATE, floor, VALUE), floor
    if floor == ceiling:
        return 1
    size = 1
    while trail[at, _STATE] < ceiling:
        graph[size, VALUE], graph[size, _STATE] = trail[at, VALUE], trail[at, _STATE]
        at, size = at + 1, size + 1
    graph[size, VALUE], graph[size, _STATE] = _between(trail, first, end, at, _STATE, ceiling, VALUE), ceiling
    return size + 1


@inlined
def _read_back(table: Floats, keep: float, squares: Floats, state: float, flow: Floats, work: Workspace) -> float:
    """Write the flows and the states that lead to this last state, and return their own cost."""
    trail, own_cost = work.trail, 0.0
    for t in range(len(work.state) - 1, -1, -1):
        first, end = work.trail_start[t], work.trail_start[t + 1]
        following = _first_above(trail, first, end, _STATE, state)
        before = _between(trail, first, end, following, _STATE, state, _BEFORE)
        added, curve, corners = state - keep * before - table[DRIFT, t], work.curves[t], work.corners[t]
        following, power = _first_above(curve, 0, corners, ADDED, added), 0.0
        for k in range(len(flow)):
            flow[k, t] = _between(curve, 0, corners, following, ADDED, added, FIRST_FLOW + k)
            power += flow[k, t]
            own_cost += table[FIRST_SLICE + k * SLICE_ROWS + COST, t] * flow[k, t]
        own_cost += squares[SQUARE, t] * (power - squares[HABIT, t]) ** 2
        own_cost += squares[STATE_SQUARE, t] * (state - squares[PREFERRED, t]) ** 2
        work.state[t], state = state, before
    return own_cost


@inner
def respond(
    table: Floats,
    keep: float,
    squares: Floats,
    prices: Floats,
    own_share: float,
    proximal: float,
    flow: Floats,
    work: Workspace,
) -> float:
    """Write the flow that minimises `prices @ power + own_share * own cost + proximal / 2 * |power|**2`.

    Return its own cost. A store without squares has zeros for them. Only it may get a negative `own_share`.
    """
    graph, trail, size = work.graph, work.trail, 1
    graph[0, VALUE] = graph[0, _STATE] = 0.0
    for t in range(len(prices)):
        square, curve, first = own_share * squares[SQUARE, t], work.curves[t], work.trail_start[t]
        price = prices[t] - 2 * square * squares[HABIT, t]
        work.corners[t] = write_curve(table, t, price, square + proximal / 2, own_share, work.marginal, curve)
        end = _add_sideways(graph, size, curve, work.corners[t], keep, table[DRIFT, t], trail, first)
        work.trail_start[t + 1] = end
        size = _cut(trail, first, end, table[STATE_MIN, t], table[STATE_MAX, t], graph)
        slope, preferred = 2 * own_share * squares[STATE_SQUARE, t], squares[PREFERRED, t]
        if slope or keep != 1:  # A unit of the next step's state takes 1 / keep of this one's.
            for at in range(size):
                graph[at, VALUE] = (graph[at, VALUE] + slope * (graph[at, _STATE] - preferred)) / keep
    last_state = _between(graph, 0, size, _first_above(graph, 0, size, VALUE, 0.0), VALUE, 0.0, _STATE)
    return _read_back(table, keep, squares, last_state, flow, work)


def best_response(table: Floats, keep: float, squares: Floats, prices: Floats) -> Floats:
    """One store's power."""
    flow = np.empty(((len(table) - FIRST_SLICE) // SLICE_ROWS, len(prices)))
    respond(table, keep, squares, prices, 1.0, 0.0, flow, workspace(*flow.shape))
    return np.asarray(flow.sum(axis=0))
