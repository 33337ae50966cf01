"""Solve the master's LP in a time that grows only as fast as the number of groups.

The simplex method takes a pivot for each group that changes its column, and each pivot reads all columns. So where
groups are many, they form a hundred *teams*. HiGHS then sees only *line-ups*: sums of one column of each of a team's
groups. The best line-up at any duals is read off the columns' reduced costs, so this is Dantzig-Wolfe once more.
Where groups are few, each is a team, and a line-up is a column.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp

_MOST_ALONE, _TEAMS = 300, 100
_GAP_ALONE, _GAP_IN_TEAMS = 1e-10, 1e-4  # Shares of the LP's value. The last line-ups would gain next to nothing.
_LINE_UPS_A_TEAM = 20  # With more, the dearer half of those that stand for several columns is dropped.
_NOBODY = -1  # In a line-up of a team that has one group fewer.


class TeamLp:
    """An LP whose last rows make each team's line-ups sum to 1. `lp` has all else. Group g is in team g % teams.

    Attributes:
        group, cost, entries: Of each column; `entries` is a sparse matrix of shape (columns, the rows of `lp`).
        shares, reduced_costs: Of each column, in the last solution.
        convexity_duals: Of each group: the least that one of its allowed columns costs at that solution's duals.
    """

    def __init__(self, lp: NamedLp, groups: int) -> None:
        self._groups, self._teams = groups, groups if groups <= _MOST_ALONE else _TEAMS
        self._rows, self._first = len(lp.row_lower), len(lp.cost)
        lp.add_rows("convexity", {"leader": sp.coo_array((self._teams, len(lp.cost[lp.columns["leader"]])))}, equal=1)
        self._simplex = lp.simplex().primal()
        self.group, self.cost = np.empty(0, np.intp), np.empty(0)
        self.entries: Any = sp.csr_array((0, self._rows))
        self.shares, self.reduced_costs, self.convexity_duals = np.empty((3, 0))
        self._allowed: Mask = np.empty(0, bool)
        self._line_ups = np.empty((0, -(-groups // self._teams)), np.intp)

    def add(self, group: Indices, cost: Floats, entries: Any, allowed: Mask) -> None:
        self.group, self.cost = np.append(self.group, group), np.append(self.cost, cost)
        self.entries = sp.vstack([self.entries, entries], format="csr")
        self.shares = np.append(self.shares, np.zeros(len(cost)))
        self.reduced_costs = np.append(self.reduced_costs, np.zeros(len(cost)))
        self._allowed = np.append(self._allowed, allowed)

    def allow(self, allowed: Mask) -> None:
        """Let only these columns have a share."""
        self._allowed, count = allowed, len(self._line_ups)
        upper = np.where(self._looked_up(allowed, for_nobody=True).all(axis=1), np.inf, 0)
        self._simplex.highs.changeColsBounds(count, self._places(np.arange(count)), np.zeros(count), upper)

    def drop(self, dropped: Mask) -> None:
        self._drop_line_ups(self._looked_up(dropped, for_nobody=False).any(axis=1))
        kept = ~dropped
        self._line_ups = self._looked_up(kept.cumsum() - 1, for_nobody=_NOBODY)
        self.group, self.cost, self.entries = self.group[kept], self.cost[kept], self.entries[kept]
        self.shares, self.reduced_costs = self.shares[kept], self.reduced_costs[kept]
        self._allowed = self._allowed[kept]

    def change_costs(self, columns: slice, costs: Floats) -> None:
        """Of these columns of `lp`."""
        places = np.arange(self._first, dtype=np.int32)[columns]
        self._simplex.highs.changeColsCost(len(places), places, costs)

    @property
    def value(self) -> float:
        return float(self._simplex.highs.getObjectiveValue())

    def _looked_up(self, of_columns: Any, for_nobody: int) -> Any:
        """A value for each place in each line-up. As an index, `_NOBODY` takes the one that is appended."""
        return np.append(of_columns, for_nobody)[self._line_ups]

    def solve(self, duals: Floats, deadline: Deadline) -> tuple[Floats, Floats]:
        """The values of the columns of `lp`, and the duals of its rows. It begins with the best at `duals`."""
        highs, is_alone = self._simplex.highs, self._teams == self._groups
        if not is_alone and len(self._line_ups) > _LINE_UPS_A_TEAM * self._teams:
            reduced_costs = np.array(highs.getSolution().col_dual)[self._first :]
            if len(reduced_costs) == len(self._line_ups):
                self._drop_line_ups(reduced_costs > max(np.median(reduced_costs), 1e-6))
        self._add_line_ups(self._best_line_ups(duals))
        while True:
            point = self._simplex.within(deadline).optimum()
            duals, of_teams = np.split(self._simplex.row_duals, [self._rows])
            best = self._best_line_ups(duals)
            gains = of_teams - np.bincount(np.arange(self._groups) % self._teams, self.convexity_duals)
            enough = (_GAP_ALONE if is_alone else _GAP_IN_TEAMS) * max(1, abs(self.value))
            if gains.sum() <= enough or not self._add_line_ups(best[gains > enough / self._teams]):
                break
        line_up, place = np.nonzero(self._line_ups != _NOBODY)
        weights = np.maximum(point[self._first :], 0)[line_up]
        self.shares = np.bincount(self._line_ups[line_up, place], weights, len(self.cost)).astype(float)
        return point[: self._first], duals

    def _best_line_ups(self, duals: Floats) -> Indices:
        """Of shape (teams, groups a team). It also sets the reduced costs and the convexity duals."""
        values = self.cost - self.entries @ duals
        self.convexity_duals = np.full(self._groups, np.inf)
        np.minimum.at(self.convexity_duals, self.group, np.where(self._allowed, values, np.inf))
        self.reduced_costs = values - self.convexity_duals[self.group]
        columns = np.flatnonzero(self._allowed & (self.reduced_costs == 0))
        best = np.full(self._teams * self._line_ups.shape[1], _NOBODY)
        best[self.group[columns]] = columns
        return best.reshape(-1, self._teams).T

    def _add_line_ups(self, line_ups: Indices) -> bool:
        """Say whether any was new."""
        alike = self._line_ups[np.isin(self._line_ups[:, 0], line_ups[:, 0], kind="table")]
        known = {own.tobytes() for own in alike}
        line_ups = line_ups[[own.tobytes() not in known for own in line_ups]]
        if not len(line_ups):
            return False
        is_column = line_ups != _NOBODY
        columns, ends = line_ups[is_column], np.append(0, is_column.sum(axis=1).cumsum())
        summing = sp.csr_array((np.ones(len(columns)), columns, ends), (len(line_ups), len(self.cost)))
        entries, team = summing @ self.entries, self.group[line_ups[:, 0]]
        rows = np.insert(entries.indices, entries.indptr[1:], self._rows + team)
        values = np.insert(entries.data, entries.indptr[1:], 1.0)
        self._simplex.add_sparse_columns(summing @ self.cost, entries.indptr[:-1] + np.arange(len(team)), rows, values)
        self._line_ups = np.vstack([self._line_ups, line_ups])
        return True

    def _drop_line_ups(self, dropped: Mask) -> None:
        self._simplex.highs.deleteCols(int(dropped.sum()), self._places(np.flatnonzero(dropped)))
        self._line_ups = self._line_ups[~dropped]

    def _places(self, line_ups: Indices) -> Any:
        return (self._first + line_ups).astype(np.int32)
