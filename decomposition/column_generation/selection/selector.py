"""Improve the best dive: gather columns around it, and choose among all that are known."""

from typing import NamedTuple

from bips.basics.deadline import Deadline
from decomposition.column_generation.diving import Diver
from decomposition.column_generation.selection.pool import Pool
from decomposition.column_generation.subproblem.requests import Vary

_MOST_NOISE = 20  # Noise lies between 1 and so many times the gap for each kW of the devices.
_BEST_POOLED = 200  # Half of the new columns start from one of so many, and the others from the best dive.


class SelectionEffort(NamedTuple):
    """So many new columns are tried for each group, and the annealing sweeps so often over the groups."""

    new_columns: int
    sweeps: int


class Selector:
    def __init__(self, diver: Diver, deadline: Deadline) -> None:
        self._diver, self._deadline, self._pool = diver, deadline, Pool(diver.master)

    def run(self, effort: SelectionEffort) -> bool:
        """Say whether it beat the best dive."""
        diver, master, pool, random = self._diver, self._diver.master, self._pool, self._diver.random
        master.fix(diver.best_keys)
        master.solve()
        start = [master.columns[at] for at in master.heaviest_columns()]
        master.free()
        master.solve()
        gap = diver.best_value - master.value
        if gap <= 1e-9 * max(1, abs(master.value)):
            return False

        pool.add(master.columns)
        requests = []
        for group, objective in zip(diver.groups, master.subproblems(master.row_duals).objectives, strict=True):
            pooled = pool.columns[group.number][:_BEST_POOLED]
            drawn = (len(pooled) * random.random(effort.new_columns // 2) ** 2).astype(int)  # The best most often.
            starts = [start[group.number].prices] * len(drawn) + [pooled[at].prices for at in drawn]
            noise = gap / (diver.sizes_kw.sum() or 1) * _MOST_NOISE ** random.random(len(starts))
            requests.append(Vary(group, objective, starts, noise))
        pool.add(diver.ask(requests))
        return diver.fix_at(pool.choose(start, gap, effort.sweeps, random, self._deadline))
