"""The labels of a store's shortest path, and how one dominates another.

A *label* is a way to reach the end of a step. It covers an interval of the store's state, over which its cost is

    cost(state) = COST_AT_START + SLOPE * (state - START),     START <= state <= END

It is a point until the path takes a *partial* step, in which a slice may lie anywhere between its limits. An *arc* is
one way through a step. It is stored like a label, with what it adds to the state in place of the state.

A label is dropped only where another is as cheap at the same state. Tolerances only ever allow more paths.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined, inner

FIELDS = 7
# PRICE is that of the last step. TRAIL is the label's place in the trail, from which a path's prices are read back.
START, END, COST_AT_START, SLOPE, IS_PARTIAL, PRICE, TRAIL = range(FIELDS)

AT_BOUND = 1e-8  # A state this near a bound may be at it.
SAME = 1e-11  # States or costs this near are equal.
_CLEARLY_CHEAPER = 1e-9  # As a share of the cost.
TOO_MANY = -1


@inlined
def write(label: Floats, start: float, end: float, cost: float, slope: float, is_partial: bool, price: float) -> None:
    label[START] = start
    label[END] = end
    label[COST_AT_START] = cost
    label[SLOPE] = slope
    label[IS_PARTIAL] = is_partial
    label[PRICE] = price


@inlined
def cost_at(label: Floats, state: float) -> float:
    return float(label[COST_AT_START] + label[SLOPE] * (state - label[START]))


@inner
def extend(old: Floats, arcs: Floats, keep: float, drift: float, least: float, most: float, new: Floats) -> int:
    """Write into `new` each old label followed by each arc, cut to the states from `least` to `most`.

    The state becomes keep * state + drift + what the arc adds. All three arrays have shape (any, FIELDS). Return the
    number of new labels, or TOO_MANY.
    """
    count = 0
    for label in old:
        for arc in arcs:
            if label[IS_PARTIAL] and arc[IS_PARTIAL]:
                continue
            start = keep * label[START] + drift + arc[START]
            end = keep * label[END] + drift + arc[END]
            if start > most + AT_BOUND or end < least - AT_BOUND:
                continue
            if count == len(new):
                return TOO_MANY
            cut_start = min(max(start, least - AT_BOUND), end)
            cut_end = max(min(end, most + AT_BOUND), cut_start)
            slope = label[SLOPE] / keep + arc[SLOPE]  # At most one of the two has a slope.
            cost = label[COST_AT_START] + arc[COST_AT_START] + slope * (cut_start - start)
            is_partial = label[IS_PARTIAL] + arc[IS_PARTIAL] > 0
            write(new[count], cut_start, cut_end, cost, slope, is_partial, arc[PRICE])
            new[count, TRAIL] = label[TRAIL]
            count += 1
    return count


@inlined
def _rivals_lead(label: Floats, rival: Floats, state: float) -> float:
    """How much cheaper the rival is at a state; negative where it is dearer, or does not reach that state."""
    lead = cost_at(label, state) - cost_at(rival, state)
    if rival[START] - SAME <= state <= rival[END] + SAME and lead >= -SAME:
        return max(lead, 0.0)
    return -np.inf


@inner
def _trim(label: Floats, rival: Floats) -> None:
    """Cut from either end of an interval what a rival interval has as cheaply. An empty one gets an infinite cost."""
    steeper = rival[SLOPE] - label[SLOPE]
    lead = _rivals_lead(label, rival, label[START])
    if lead >= 0:
        crossing = label[START] + lead / steeper if steeper > 0 else np.inf
        start = max(label[START], min(rival[END], crossing))
        label[COST_AT_START] = cost_at(label, start)
        label[START] = start
        if label[START] >= label[END] - SAME:
            label[COST_AT_START] = np.inf
            return
    lead = _rivals_lead(label, rival, label[END])
    if lead >= 0:
        crossing = label[END] + lead / steeper if steeper < 0 else -np.inf
        label[END] = min(label[END], max(rival[START], crossing))
        if label[START] >= label[END] - SAME:
            label[COST_AT_START] = np.inf


@inner
def prune(labels: Floats, count: int) -> None:
    """Give an infinite cost to each of the first `count` labels that is never the cheapest way to its state."""
    for at in range(count):
        label = labels[at]
        for other in range(count):
            rival = labels[other]
            if rival[START] > label[END] + SAME or rival[END] < label[START] - SAME:
                continue
            if other == at or rival[COST_AT_START] == np.inf:
                continue
            if label[IS_PARTIAL] and rival[IS_PARTIAL]:
                _trim(label, rival)
            elif not label[IS_PARTIAL]:
                # A point can still take a partial step, so an interval must be strictly cheaper to replace it.
                cost = label[COST_AT_START]
                needed = _CLEARLY_CHEAPER * (1 + abs(cost)) if rival[IS_PARTIAL] else 0.0
                if cost - cost_at(rival, label[START]) >= needed:
                    label[COST_AT_START] = np.inf
            if label[COST_AT_START] == np.inf:
                break
