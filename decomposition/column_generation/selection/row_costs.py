"""The master's objective as a function of its linking rows' *levels*, which compiled code can evaluate without an LP.

A level is the net import in a step, or by how much a limit or a rule is passed. Each row costs

    slope * level  +  rise[0] * max(level - kink[0], 0)  +  rise[1] * max(level - kink[1], 0)

and adds a like sum to what is owed, which in turn stands in some rules. The assets stay as the last LP had them. A row
that holds one of the leader's variables costs its dual while it has room, and that variable's cost beyond.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats
from bips.problem.leader import Account, Leader
from decomposition.column_generation.master import Master

# In the end, a hard row's room earns this share of its dual less, and a breach costs this share more.
_GIVEN_UP, _ADDED = 0.25, 0.5
_FIRST_KINKS, _KINKS_GROWN = 0.06, 0.7  # Their share of the true size at first, and the progress at which they have it.
_PROHIBITIVE = 1e3  # Times the artificial costs: no choice that breaks a hard row is better than one that keeps it.
_DELAY = 2.5  # A hard row's own penalty grows from 1 to its size, on a log scale, with this power of the progress.


class RowCosts(NamedTuple):
    """Money is counted by the hour. The balance comes first, then the limits, and then the rules."""

    kink: Floats  # (rows, 2)
    cost: Floats  # (rows, 3): the slope, and the two rises
    owed: Floats  # (rows, 3)
    on_owed: Floats  # (rows,)


def _of_grid_variables(leader: Leader, account: Account, rows: int) -> Floats:
    """The slopes and rises with which the balance and the soft limits enter an account."""
    rates, terms = leader.rates(account), np.zeros((rows, 3))
    sell, buy, overload = -rates[leader.exports], rates[leader.imports], rates[leader.overloads]
    terms[: leader.steps] = np.column_stack([sell, buy - sell, overload - buy])
    terms[leader.row[leader.excesses], 1] = rates[leader.excesses]
    return terms


class Landscape:
    """The row costs around the master's last solution. The `true` ones judge, and `eased` ones guide the search."""

    def __init__(self, master: Master) -> None:
        leader, book, steps = master.day.leader, master.day.rulebook, master.day.horizon.steps
        rows = steps + len(master.book_rows)
        self.signs = np.where(np.arange(rows) < steps, -1.0, 1.0)  # From the master's entries to levels.
        self.duals = -self.signs * master.row_duals[master.linking]  # What a unit of each level costs there.
        self.held = self.signs * master.held_levels()

        kink = np.zeros((rows, 2))
        kink[:steps, 1] = leader.threshold[leader.overloads]
        cost, owed = (_of_grid_variables(leader, account, rows) for account in (leader.cost, leader.owed))
        per_level = np.where(book.on_loads, 1 / leader.hours, 1)[master.book_rows]  # A limit's level is in kW.
        has_variables, duals = book.has_variables[master.book_rows], self.duals[steps:]
        beyond = np.maximum(per_level * leader.variables.most_gained()[master.book_rows] - duals, 0)
        cost[steps:][has_variables, :2] = np.column_stack([duals, beyond])[has_variables]
        self._hard = steps + np.flatnonzero(book.hard[master.book_rows] & ~has_variables)
        self._penalties = master.artificial_costs[~has_variables[book.hard[master.book_rows]]]
        cost[self._hard, 1] = _PROHIBITIVE * self._penalties
        self.true = RowCosts(kink, cost, owed, np.append(np.zeros(steps), book.on_owed[master.book_rows]))

    def eased(self, progress: float) -> RowCosts:
        """At first each row only costs its dual, so that the search can cross the kinks. Those then grow to their
        true size, and after that the hard rows' penalties do."""
        of_kinks = _FIRST_KINKS ** max(1 - progress / _KINKS_GROWN, 0)
        of_penalties = max(progress - _KINKS_GROWN, 0) / (1 - _KINKS_GROWN)
        cost, duals = self.true.cost.copy(), self.duals[self._hard]
        cost[self._hard, 0] = duals * (1 - _GIVEN_UP * of_penalties)
        grown_penalties = np.exp(np.log(self._penalties) * of_penalties**_DELAY)
        cost[self._hard, 1] = duals * (_GIVEN_UP + _ADDED) * of_penalties + grown_penalties
        cost *= of_kinks
        cost[:, 0] += (1 - of_kinks) * self.duals
        return self.true._replace(cost=cost, owed=of_kinks * self.true.owed)
