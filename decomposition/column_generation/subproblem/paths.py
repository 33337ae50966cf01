"""One store's own bilevel problem, as a shortest path:

    minimise  sum over t of (load[t] + bill * price[t]) * power[t] + own_cost * its own cost[t] + f[t](price[t])
    over      prices in a band, and the store's best responses to them

Each f[t] is linear between some *knots*. A *store* is a follower whose power is a sum of flows, its *slices*, such as
charging and discharging. Each flow has limits and an own cost, and they drive one state between a floor and a ceiling:

    state[t] = keep * state[t - 1] + drift[t] + sum over slices of gain * flow[t]

Let V be that row's multiplier, the costate, times keep**t, so that it is constant between two visits to a bound. A
schedule is a best response exactly if, for some V, each slice is at its upper limit where the price is below
V / rate - own cost, and at its lower limit where it is above; `rate` is keep**t / gain, up to a factor. V may fall only
at the state's floor, and rise only at its ceiling.

For a given schedule the rest is an LP in the prices and V. At its vertices, V is 0, or makes a slice indifferent at a
knot or together with another slice. So V has few candidates. For given V a step's cost is concave in its power, so
between two visits to a bound, one step at most is *partial*, with a slice strictly between its limits.

The path therefore runs over step, V and state. For each V it carries `labels` forward along each step's `arcs`.
Tolerances only ever allow more, so the result is a lower bound. With too many labels it gives up, with minus infinity.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import compiled, inlined, inner
from bips.signatures.table import DRIFT, FIRST_SLICE, GAIN, HIGH, LOW, SLICE_ROWS, STATE_MAX, STATE_MIN
from decomposition.column_generation.subproblem.arcs import Costs, candidate_values, most_arcs, write_arcs
from decomposition.column_generation.subproblem.labels import (
    AT_BOUND,
    COST_AT_START,
    END,
    FIELDS,
    IS_PARTIAL,
    PRICE,
    SAME,
    START,
    TOO_MANY,
    TRAIL,
    cost_at,
    extend,
    prune,
    write,
)

_TIE = 2e-9  # Prices this near, as a share of the largest, may tie.
_LEAST_PRICE_SCALE = 1e-3
_MOST_LABELS = 600  # For one step and V. With more, it gives up.
_MOST_BEFORE_PRUNING = 4 * _MOST_LABELS
_TRAIL_A_STEP_SQUARED, _LONGEST_TRAIL = 2_000, 20_000_000  # There are about as many candidates for V as steps.
_NO_TRAIL = -1
_FLOOR, _CEILING = range(2)


class Trail(NamedTuple):
    """For each label that was kept, the place of the one before it, and its step's price."""

    before: Indices
    price: Floats


class _Front(NamedTuple):
    """The paths as far as they have come, for each candidate V."""

    values: Floats  # (values,): the candidates, in order
    labels: Floats  # (values, most labels + 2, FIELDS), with room for a point at each bound
    counts: Indices  # (values,): the labels in use
    bound_cost: Floats  # (2, values): the least cost of being at the floor, and at the ceiling,
    bound_place: Floats  # and the place in the trail of the label that has it
    arcs: Floats  # With `extended`, scratch space for one step and V.
    extended: Floats


@compiled
def new_trail(steps: int) -> Trail:
    size = min(_TRAIL_A_STEP_SQUARED * steps**2, _LONGEST_TRAIL)
    return Trail(np.empty(size, np.intp), np.empty(size))


@compiled
def _viable_states(table: Floats, keep: float) -> Floats:
    """The least and the greatest state after each step from which the day can be finished, of shape (2, steps)."""
    viable = table[STATE_MIN : STATE_MAX + 1].copy()
    least, most = viable[_FLOOR], viable[_CEILING]
    for t in range(len(least) - 1, 0, -1):
        least_added = most_added = table[DRIFT, t]
        for row in range(FIRST_SLICE, len(table), SLICE_ROWS):
            at_low = table[row + GAIN, t] * table[row + LOW, t]
            at_high = table[row + GAIN, t] * table[row + HIGH, t]
            least_added += min(at_low, at_high)
            most_added += max(at_low, at_high)
        least[t - 1] = max(least[t - 1], (least[t] - most_added) / keep)
        most[t - 1] = min(most[t - 1], (most[t] - least_added) / keep)
    return viable


@inlined
def _keep_labels(new: Floats, kept: Floats, trail: Trail, trail_length: int) -> int:
    """Copy the new labels that were not pruned, and add each to the trail. Return their number, or TOO_MANY."""
    count = 0
    for label in new:
        if label[COST_AT_START] == np.inf:
            continue
        if count == _MOST_LABELS:
            return TOO_MANY
        place = trail_length + count
        trail.before[place] = label[TRAIL]
        trail.price[place] = label[PRICE]
        for field in range(FIELDS):
            kept[count, field] = label[field]
        kept[count, TRAIL] = place
        count += 1
    return count


@inlined
def _cheapest_at(labels: Floats, bound: float) -> tuple[float, float]:
    """The least cost at which one of the labels is at a bound of the state, and that label's place in the trail."""
    least, place = np.inf, float(_NO_TRAIL)
    for label in labels:
        if label[START] - 2 * AT_BOUND <= bound <= label[END] + 2 * AT_BOUND:
            cost = cost_at(label, min(max(bound, label[START]), label[END]))
            if cost < least:
                least, place = cost, label[TRAIL]
    return least, place


@inlined
def _add_point(labels: Floats, count: int, state: float, cost: float, place: float) -> int:
    """Add a point to the first `count` labels, unless they have it as cheaply. Return the new count."""
    at = 0
    while at < count and (labels[at, IS_PARTIAL] or abs(labels[at, START] - state) > SAME):
        at += 1
    if at == count or cost < labels[at, COST_AT_START]:
        write(labels[at], state, state, cost, 0.0, False, 0.0)
        labels[at, TRAIL] = place
    return max(count, at + 1)


@inlined
def _change_value(front: _Front, side: int, bound: float) -> None:
    """Give each V a point at the floor, from the cheapest of any higher V; or at the ceiling, from any lower V."""
    cost, place = np.inf, float(_NO_TRAIL)
    for turn in range(len(front.values)):
        v = turn if side == _CEILING else len(front.values) - 1 - turn
        if front.bound_cost[side, v] < cost:
            cost, place = front.bound_cost[side, v], front.bound_place[side, v]
        if cost < np.inf:
            front.counts[v] = _add_point(front.labels[v], front.counts[v], bound, cost, place)


@inner
def _walk(table: Floats, keep: float, costs: Costs, viable: Floats, tie: float, front: _Front, trail: Trail) -> bool:
    """Carry the front through all steps. Say whether that could be done without too many labels."""
    labels, counts, arcs, extended = front.labels, front.counts, front.arcs, front.extended
    trail_length = 0
    for t in range(len(costs.load)):
        bounds = table[STATE_MIN, t], table[STATE_MAX, t]
        least, most = viable[_FLOOR, t], viable[_CEILING, t]
        front.bound_cost[:] = np.inf
        for v, value in enumerate(front.values):
            if counts[v] == 0:
                continue
            arc_count = write_arcs(table, costs, t, value, tie, arcs)
            count = extend(labels[v, : counts[v]], arcs[:arc_count], keep, table[DRIFT, t], least, most, extended)
            if count == TOO_MANY or trail_length + count > len(trail.price):
                return False
            if arc_count > 1:
                prune(extended, count)
            counts[v] = _keep_labels(extended[:count], labels[v], trail, trail_length)
            if counts[v] == TOO_MANY:
                return False
            trail_length += counts[v]
            for side, bound in enumerate(bounds):
                front.bound_cost[side, v], front.bound_place[side, v] = _cheapest_at(labels[v, : counts[v]], bound)
        for side, bound in enumerate(bounds):
            _change_value(front, side, bound)
    return True


@inner
def _read_back(labels: Floats, trail: Trail, prices: Floats) -> float:
    """Write the prices of the cheapest of the last step's labels, and return its cost; minus infinity without one."""
    least, place = np.inf, _NO_TRAIL
    for label in labels:
        cost = min(label[COST_AT_START], cost_at(label, label[END]))
        if cost < least:
            least, place = cost, int(label[TRAIL])
    if place == _NO_TRAIL:
        return -np.inf
    for t in range(len(prices) - 1, -1, -1):
        prices[t] = trail.price[place]
        place = trail.before[place]
    return least


@compiled
def shortest_path(table: Floats, keep: float, costs: Costs, trail: Trail) -> tuple[float, Floats]:
    """The least objective, and prices of shape (steps,) that reach it. With too many labels it is minus infinity."""
    values = candidate_values(table, costs.knots)
    front = _Front(
        values=values,
        labels=np.empty((len(values), _MOST_LABELS + 2, FIELDS)),
        counts=np.ones(len(values), np.intp),
        bound_cost=np.empty((2, len(values))),
        bound_place=np.empty((2, len(values))),
        arcs=np.empty((most_arcs(table, costs), FIELDS)),
        extended=np.empty((_MOST_BEFORE_PRUNING, FIELDS)),
    )
    front.labels[:, 0] = 0  # Each V begins with one point, at no cost.
    front.labels[:, 0, TRAIL] = _NO_TRAIL
    tie = _TIE * max(np.abs(costs.knots).max(), _LEAST_PRICE_SCALE)
    prices = np.zeros(len(costs.load))
    if not _walk(table, keep, costs, _viable_states(table, keep), tie, front, trail):
        return -np.inf, prices
    v = np.searchsorted(values, 0.0)  # What is left over is worth nothing, so the path ends with V = 0.
    return _read_back(front.labels[v, : front.counts[v]], trail, prices), prices
