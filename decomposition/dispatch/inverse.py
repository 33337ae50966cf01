"""The inverse problem: which prices make given schedules best responses?

For a set of prosumers with one price vector, those prices form a polyhedron on which the bills are linear. Two LPs give
the lowest and the highest revenue that keeps every outside cost, and any revenue between them is a mix of the two.
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline
from bips.problem.verifier import exceeds
from decomposition.shared.support import Support


def _extremes(
    day: Day, members: Indices, schedules: Floats, loads: Floats, limits: Floats, deadline: Deadline
) -> Floats | None:
    """The supporting prices of lowest and of highest revenue, of shape (2, steps); None where there are none."""
    structure = day.structure
    theirs = (device for member in members for device in range(*structure.starts[member : member + 2]))
    distinct = {(structure.kind[at], schedules[at].tobytes()): at for at in theirs if day.weights[at]}
    devices = list(distinct.values())
    support = Support(day, devices, np.zeros(len(devices), np.intp), 1)
    lp, bills = support.lp(), support.at_prices(day.horizon.step_hours * loads[members], 0 * members)
    gaps, own = support.gaps(schedules[devices])
    lp.add_rows("gaps", gaps, upper=1e-9 - own)
    lp.add_rows("bills", {"prices": bills}, upper=limits[members])
    simplex, revenue = lp.simplex().within(deadline), lp.objective(prices=bills.sum(axis=0))
    lowest = simplex.solve(revenue)
    highest = None if lowest is None else simplex.solve(-revenue)
    return None if lowest is None or highest is None else np.array([lowest, highest])[:, lp.columns["prices"]]


def _mixed(day: Day, group: Indices, schedules: Floats, deadline: Deadline) -> Floats | None:
    loads, ends = day.loads(schedules), np.empty((2, len(group), day.horizon.steps))
    limits = day.structure.outside_costs - day.own_costs(schedules)
    for members in np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1]):
        extremes = _extremes(day, members, schedules, loads, limits, deadline)
        if extremes is None:
            return None
        ends[:, members] = extremes[:, None]
    lowest, highest = (day.bills(prices, schedules).sum() for prices in ends)
    share = np.clip((day.owed(schedules) - lowest) / (highest - lowest), 0, 1) if highest > lowest else 1
    return np.asarray(np.clip(ends[0] + share * (ends[1] - ends[0]), day.market.price_min, day.market.price_max))


def covers(day: Day, prices: Floats | None, schedules: Floats) -> bool:
    """Whether there are prices, and they keep revenue adequacy."""
    return prices is not None and not exceeds(day.owed(schedules), day.bills(prices, schedules).sum(), 1e-7)


def supporting_prices(day: Day, schedules: Floats, deadline: Deadline) -> Floats | None:
    """Prices that support the schedules and keep the outside costs, with revenue as near as can be to what is owed.

    One price vector for everybody is preferred to one for each group. Past the deadline it raises TimeoutError.
    """
    group = day.structure.group
    shared = _mixed(day, 0 * group, schedules, deadline)
    return shared if covers(day, shared, schedules) or not group.any() else _mixed(day, group, schedules, deadline)
