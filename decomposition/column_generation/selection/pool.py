"""Many good columns for each group, and the choice of one of each."""

from collections.abc import Sequence

import numpy as np

from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.column_generation.master import Master
from decomposition.column_generation.selection.annealing import Choice, Choices, keep_if_best, sweep
from decomposition.column_generation.selection.row_costs import Landscape
from decomposition.local_search.groups import Column

_MOST_COLUMNS, _FEWEST_COLUMNS, _MOST_ENTRIES = 500, 10, 20_000_000  # For a group; and in the whole pool.
_STAGES = 40
_FIRST_HEAT, _LAST_HEAT = 1 / 40, 1 / 4  # Temperatures, as shares of the gap; the last, of each group's part of it.
_LOAD_DECIMALS = 4


class Pool:
    """`columns[group]` is sorted by reduced cost, and has no two with the same loads."""

    def __init__(self, master: Master) -> None:
        self._master, rows = master, len(master.row_duals[master.linking])
        self.columns: list[list[Column]] = [[] for _ in master.groups]
        self._entries = [np.empty((0, rows)) for _ in master.groups]
        self._cost = [np.empty(0) for _ in master.groups]
        self._most = int(np.clip(_MOST_ENTRIES // (len(master.groups) * rows), _FEWEST_COLUMNS, _MOST_COLUMNS))

    def add(self, columns: Sequence[Column]) -> None:
        """Keep the best, by the duals of the master's last solution."""
        master, steps = self._master, self._master.day.horizon.steps
        by_group: list[list[Column]] = [[] for _ in master.groups]
        for column in columns:
            by_group[column.group].append(column)
        for group, new in enumerate(by_group):
            new_entries, new_cost = master.entries(new)
            known = self.columns[group] + new
            entries, cost = np.vstack([self._entries[group], new_entries]), np.append(self._cost[group], new_cost)
            order = np.argsort(cost - entries @ master.row_duals[master.linking], kind="stable")
            first_of_loads = np.unique(entries[order, :steps].round(_LOAD_DECIMALS), axis=0, return_index=True)[1]
            kept = order[np.sort(first_of_loads)][: self._most]
            self.columns[group] = [known[at] for at in kept]
            self._entries[group], self._cost[group] = entries[kept], cost[kept]

    def choose(
        self, start: Sequence[Column], gap: float, sweeps: int, random: np.random.Generator, deadline: Deadline
    ) -> list[Column]:
        """Anneal from a column for each group, which cost `gap` an hour more than the master's last solution."""
        landscape, groups = Landscape(self._master), len(start)
        start_entries, start_cost = self._master.entries(start)
        entries = [np.vstack([own, pooled]) for own, pooled in zip(start_entries, self._entries, strict=True)]
        cost = [np.append(own, pooled) for own, pooled in zip(start_cost, self._cost, strict=True)]
        choices = _choices(entries, cost, landscape)
        level = landscape.held + landscape.signs * start_entries.sum(axis=0)
        choice = Choice(np.zeros(groups, np.intp), level, np.zeros(groups, np.intp), np.full(1, np.inf))
        keep_if_best(choices, choice, landscape.true)
        temperatures = gap * np.geomspace(_FIRST_HEAT, _LAST_HEAT / max(groups, 10), _STAGES)
        for stage, temperature in enumerate(temperatures.tolist(), start=1):
            if deadline.left:
                dice = random.random((max(sweeps // _STAGES, 1), groups))
                sweep(choices, choice, landscape.eased(stage / _STAGES), landscape.true, temperature, dice)
        return [[own, *pooled][at] for own, pooled, at in zip(start, self.columns, choice.best_column, strict=True)]


def _choices(entries: Sequence[Floats], cost: Sequence[Floats], landscape: Landscape) -> Choices:
    """`entries` has an array of shape (columns, rows) for each group. A rule on what is owed concerns every group."""
    rows = [np.flatnonzero((np.ptp(own, axis=0) > 0) | (landscape.true.on_owed != 0)) for own in entries]
    column_counts, row_counts = np.array([len(own) for own in cost]), np.array([len(own) for own in rows])
    shape = len(entries), row_counts.max(), column_counts.max()
    choices = Choices(column_counts, row_counts, np.zeros(shape[:2], np.intp), np.zeros(shape), np.zeros(shape[::2]))
    for group, own_rows in enumerate(rows):
        choices.row[group, : len(own_rows)] = own_rows
        levels = (landscape.signs * entries[group])[:, own_rows]
        choices.entry[group, : len(own_rows), : len(levels)] = levels.T
        choices.cost[group, : len(levels)] = cost[group]
    return choices
