"""Look for solutions: generate columns, and dive until each group has one price vector."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline, in_time
from decomposition.column_generation.master import FREE, Master
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.local_search.groups import Column, Objective, price_groups

_COLUMNS_A_GROUP, _COLUMNS_BESIDES = 80, 200  # With more than these, the master is pruned.
_SMOOTHING = 0.5  # How much of the earlier duals the annealing still sees.
_FROM_ONE_STORE = 0.35  # The share of annealing runs that begin at the prices that are best for one store.
_GROUPS_FREED = (3, 4, 6, 8, 12)
_DRAWN_DIVES = 0.3  # The share of dives around the best that draw their prices.
_PATIENCE = 3  # Rounds in a row that find nothing.
_ROUNDS_BETWEEN_TIES = 4  # Only in each so many rounds do the fixed groups get columns too.
_GRACE_SECONDS = 0.5  # After the time limit no columns are generated, but a dive has this long to reach a solution.


class Effort(NamedTuple):
    """So many rounds of the master at most, in each of which every free group anneals for so many moves."""

    rounds: int
    moves: int


class DiveEffort(NamedTuple):
    """The groups are fixed in so many batches, and after each, columns are generated for the rest."""

    batches: int
    effort: Effort


_SETTLE_TIES = Effort(rounds=30, moves=0)


class Diver:
    """`best_keys` has each group's price key in the best dive so far, and `best_value` the master's value with them."""

    def __init__(self, day: Day, seed: int, deadline: Deadline) -> None:
        self._day, self._deadline, self.random = day, deadline, np.random.default_rng(seed)
        self.groups = price_groups(day)
        self._pricers = [Pricer(day, group) for group in in_time(self.groups, deadline)]
        self.master = Master(day, self.groups, Deadline(deadline.left + _GRACE_SECONDS))
        room_kw = day.structure.fleet.room_kw.max(axis=1, initial=0)
        self._sizes = np.array([np.abs(group.weight) @ room_kw[group.follower] for group in self.groups])
        self.best_keys, self.best_value = np.full(len(self.groups), FREE), np.inf

    def begin(self, starts: Sequence[Floats], moves: int) -> list[int]:
        """Give each group first columns, from these prices of shape (steps,). Return the groups left with none."""
        master, columns = self.master, list[Column]()
        objectives = master.subproblems(master.row_duals).objectives
        for pricer, objective in in_time(zip(self._pricers, objectives, strict=True), self._deadline):
            columns += self._first_columns(pricer, objective, starts, moves)
        master.add(columns)
        return sorted(set(range(len(self.groups))) - set(master.group.tolist()))

    def _first_columns(
        self, pricer: Pricer, objective: Objective, starts: Sequence[Floats], moves: int
    ) -> list[Column]:
        """Those starts that keep the group's own rows as they are; else the first that annealing brings there."""
        as_they_are = [pricer.column_at(objective, start, self.random)[1] for start in starts]
        if any(as_they_are):
            return [column for column in as_they_are if column]
        for start in starts:
            if column := pricer.search(objective, start, moves, self.random)[1]:
                return [column]
        return []

    def generate(self, effort: Effort) -> None:
        """Solve the master and add columns, for at most the effort's rounds, and while some are found.

        A fixed group gets only other best responses to its fixed prices: it settles its convex devices' ties anew.
        """
        master, idle = self.master, 0
        master.solve()
        smoothed_duals, free = master.row_duals, np.flatnonzero(master.fixed == FREE)
        for number in range(effort.rounds):
            if not self._deadline.left or idle == (_PATIENCE if len(free) else 1):
                break
            smoothed_duals = _SMOOTHING * smoothed_duals + (1 - _SMOOTHING) * master.row_duals
            asks_all = not len(free) or number % _ROUNDS_BETWEEN_TIES == 0
            found = self._round(smoothed_duals, effort.moves, np.arange(len(self.groups)) if asks_all else free)
            idle = 0 if found else idle + 1
            master.prune(self.best_keys, _COLUMNS_A_GROUP * len(self.groups) + _COLUMNS_BESIDES)
            master.add(found)
            master.solve()

    def _round(self, smoothed_duals: Floats, moves: int, groups: Indices) -> list[Column]:
        """These groups' columns of negative reduced cost. Annealing sees the smoothed duals, and ties the true ones."""
        master, found = self.master, list[Column]()
        true, smoothed = (master.subproblems(duals, groups).objectives for duals in (master.row_duals, smoothed_duals))
        # Each group starts from a random one of its columns in use: the last in a shuffled list of them all.
        in_use = self.random.permutation(np.flatnonzero(master.shares > 1e-9))
        start_of = dict(zip(master.group[in_use].tolist(), in_use.tolist(), strict=True))
        for at, objective, smoothed_objective in zip(groups.tolist(), true, smoothed, strict=True):
            if not self._deadline.left:
                break
            pricer, start = self._pricers[at], master.columns[start_of[at]]
            prices = start.prices
            if moves and master.fixed[at] == FREE:
                prices = self._annealed(pricer, smoothed_objective, start, moves)
            value, column = pricer.column_at(objective, prices, self.random)
            if column is not None and master.fixed[at] != FREE and column.is_discrete.any():
                column = column.with_choices_of(start)
                value = objective.of(pricer.group, column)
            if column is not None and value < master.convexity_duals[at] - 1e-9 * max(1, abs(value)):
                found.append(column)
        return found

    def _annealed(self, pricer: Pricer, objective: Objective, start: Column, moves: int) -> Floats:
        prices = start.prices
        if self.random.random() < _FROM_ONE_STORE:
            prices = pricer.best_prices_for_one_store(objective, start, self.random)
        column = pricer.search(objective, prices, moves, self.random)[1]
        return (column or start).prices

    def dive(self, dive: DiveEffort, drawn: bool = False) -> bool:
        """Fix each free group at its heaviest prices, or at `drawn` ones. Say whether that beat the best dive.

        The groups with the largest devices go first, roughly, so that the smaller ones can make up for them.
        """
        master = self.master
        free = np.flatnonzero(master.fixed == FREE)
        order = free[np.argsort(-self._sizes[free] * self.random.uniform(0.7, 1.3, len(free)))]
        for batch in np.array_split(order, min(dive.batches, len(order))):
            price_keys = master.fixed.copy()
            price_keys[batch] = master.price_key[master.heaviest_columns(self.random if drawn else None)[batch]]
            master.fix(price_keys)
            self.generate(dive.effort)
        self.generate(_SETTLE_TIES)
        is_best = master.value < self.best_value - 1e-9 * abs(master.value)
        if is_best:
            self.best_keys, self.best_value = master.fixed.copy(), master.value
        return is_best

    def dive_around_best(self, freed: Effort, diving: Effort) -> bool:
        """Free a few groups of the best dive, and dive again if the master then gains. Say whether that beat it."""
        price_keys, count = self.best_keys.copy(), int(self.random.choice(_GROUPS_FREED))
        price_keys[self.random.choice(len(price_keys), min(count, len(price_keys)), replace=False)] = FREE
        self.master.fix(price_keys)
        self.generate(freed)
        if not self.master.value < self.best_value - 1e-6 * abs(self.best_value):
            return False
        return self.dive(DiveEffort(batches=count, effort=diving), drawn=self.random.random() < _DRAWN_DIVES)

    def answer(self) -> tuple[Floats, Floats]:
        """The prices and schedules of the master's solution, once every group is fixed."""
        day, master = self._day, self.master
        prices = np.array([master.columns[at].prices for at in master.heaviest_columns()])[day.structure.group]
        schedules = day.best_responses(prices) * (day.weights == 0)[:, None]
        totals = np.bincount(master.group, master.shares)
        for at in np.flatnonzero(master.shares):
            column = master.columns[at]
            schedules[self.groups[column.group].devices] += master.shares[at] / totals[column.group] * column.power
        return prices, schedules
