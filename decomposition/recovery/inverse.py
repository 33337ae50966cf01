"""The inverse problem: which prices make given schedules best responses, and keep the rules?

For a set of prosumers with one price vector, those prices form a polyhedron on which the bills are linear. Two LPs give
the lowest and the highest revenue under the set's own rows, and any revenue between them is a mix of the two. One LP
over all sets is needed only where other rows tie them together, or where the leader cares which prices it gets.
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from bips.problem.verifier import broken_rows
from decomposition.recovery.price_rules import PriceRules
from decomposition.recovery.support import Support


class _Inverse:
    """`group` gives each prosumer its price vector."""

    def __init__(self, day: Day, schedules: Floats, group: Indices, deadline: Deadline) -> None:
        self.day, self.schedules, self.group, self.deadline = day, schedules, group, deadline
        self.steps, self.loads, self.rules = day.horizon.steps, day.loads(schedules), PriceRules(day, schedules, group)

    def supporting(self, members: Indices, vector: Indices) -> tuple[NamedLp, Floats]:
        """An LP of the prices that support these prosumers, each with its `vector`; and each price's revenue."""
        day, structure = self.day, self.day.structure
        distinct = {}  # Equal devices with one schedule ask the same of their prices.
        for member, own in zip(members, vector, strict=True):
            for device in range(structure.starts[member], structure.starts[member + 1]):
                if day.weights[device]:
                    distinct[own, structure.kind[device], self.schedules[device].tobytes()] = device, own
        devices, vectors = np.array(list(distinct.values()), dtype=np.intp).reshape(-1, 2).T
        support = Support(day, devices.tolist(), vectors, int(vector.max()) + 1, self.deadline, self.schedules[devices])
        lp, (gaps, own_costs) = support.lp(), support.gaps(self.schedules[devices])
        lp.add_rows("gaps", gaps, upper=1e-9 - own_costs)
        return lp, support.at_prices(day.horizon.step_hours * self.loads[members], vector).sum(axis=0)

    def extremes(self, members: Indices, rows: Indices) -> Floats | None:
        """One vector's prices of lowest and of highest revenue, of shape (2, steps); None where there are none."""
        lp, revenue = self.supporting(members, np.zeros_like(members))
        first = self.steps * self.group[members[0]]
        matrix = self.rules.matrix[rows][:, first : first + self.steps]
        lp.add_rows("rules", {"prices": matrix}, upper=self.rules.room[rows])
        simplex, cost = lp.simplex().within(self.deadline), lp.objective(prices=revenue)
        lowest = simplex.solve(cost)
        highest = None if lowest is None else simplex.solve(-cost)
        return None if lowest is None or highest is None else np.array([lowest, highest])[:, lp.columns["prices"]]

    def mixed(self) -> Floats | None:
        """Prices that keep each vector's own rows, with revenue as near as can be to what is owed."""
        day, book, group = self.day, self.day.rulebook, self.group
        vector_of_row = book.group
        if not group.any():  # With one vector for all, the rows that tie groups together are its own too.
            vector_of_row = np.where(book.rows_with(book.scaled) & ~book.of_leader, 0, -1)
        ends = np.empty((2, len(group), self.steps))
        for vector, members in enumerate(np.split(group.argsort(kind="stable"), np.bincount(group).cumsum()[:-1])):
            if (extremes := self.extremes(members, np.flatnonzero(vector_of_row == vector))) is None:
                return None
            ends[:, members] = extremes[:, None]
        lowest, highest = (day.bills(prices, self.schedules).sum() for prices in ends)
        share = np.clip((self.rules.owed - lowest) / (highest - lowest), 0, 1) if highest > lowest else 1
        return self.in_band(ends[0] + share * (ends[1] - ends[0]))

    def joint(self, short: bool) -> Floats | None:
        """The leader's best prices, by one LP over all rows. With `short`, as little less as will do may be owed."""
        book, (lp, _) = self.day.rulebook, self.supporting(np.arange(len(self.group)), self.group)
        rows = np.flatnonzero(~book.on_loads)
        lp.add_columns("shortfall", lower=np.zeros(1), upper=np.inf if short else 0, cost=1)
        self.rules.add_to(lp, rows, cost_share=0 if short else 1)
        lp.add_term("rules", "shortfall", -book.on_owed[rows, None])
        simplex = lp.simplex().within(self.deadline)
        is_menu = self.day.structure.fleet.is_menu
        if is_menu.any():  # It turns each option's multiplier into a plain row on the prices.
            simplex.highs.setOptionValue("presolve", "on")
        if is_menu.any() and not is_menu.all():  # With other followers' rows too, the dual simplex method can stall.
            simplex.highs.setOptionValue("solver", "ipm")
        point = simplex.solve()
        return None if point is None else self.in_band(point[lp.columns["prices"]].reshape(-1, self.steps)[self.group])

    def in_band(self, prices: Floats) -> Floats:
        return np.asarray(np.clip(prices, self.day.market.price_min, self.day.market.price_max))


def keeps_rules(day: Day, prices: Floats | None, schedules: Floats, short: bool = False) -> bool:
    """Whether there are prices, and they keep every row. With `short`, the revenue may be too low."""
    return prices is not None and not len(broken_rows(day, day.quantities(prices, schedules), short, 1e-7)[0])


def supporting_prices(day: Day, schedules: Floats, deadline: Deadline, short: bool = False) -> Floats | None:
    """Prices that support the schedules and keep the rules; with `short`, with as little shortfall as can be.

    One price vector for everybody is preferred to one for each group. Past the deadline it raises TimeoutError.
    """
    group = day.structure.group
    if not day.leader.variables.on_loads.all():
        inverse = _Inverse(day, schedules, group, deadline)
        prices = inverse.joint(short=False)
        return inverse.joint(short=True) if prices is None and short else prices
    if group.any():
        common = _Inverse(day, schedules, np.zeros_like(group), deadline).mixed()
        if keeps_rules(day, common, schedules):
            return common
    inverse = _Inverse(day, schedules, group, deadline)
    if keeps_rules(day, prices := inverse.mixed(), schedules):
        return prices
    # The mix has the best revenue that the groups' own rows allow, so a joint LP can only help with other rows.
    if prices is None or keeps_rules(day, prices, schedules, short=True):
        return prices if short else None
    prices = inverse.joint(short)
    return prices if keeps_rules(day, prices, schedules, short) else None
