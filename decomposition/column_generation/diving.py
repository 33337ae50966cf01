"""Look for solutions: generate columns, and dive until each group has one price vector."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bips import Day, Options
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline, in_time
from decomposition.column_generation.master import FREE, Master
from decomposition.column_generation.selection.pool import Pool
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.column_generation.subproblem.tie_proof_pricing import TieProofPricer
from decomposition.local_search.groups import Column, Objective, price_groups
from decomposition.recovery.ties import avoids_ties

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
    """`best_keys` has each group's mix key in the best dive so far, and `best_value` the master's value with them."""

    def __init__(self, day: Day, options: Options, deadline: Deadline) -> None:
        self._day, self._deadline, self.random = day, deadline, np.random.default_rng(options.seed)
        self.groups = price_groups(day)
        self._pricers = [
            TieProofPricer(day, group, options.margin) if avoids_ties(day, options) else Pricer(day, group)
            for group in in_time(self.groups, deadline)
        ]
        self.master = Master(day, self.groups, Deadline(deadline.left + _GRACE_SECONDS))
        self._pool = Pool(self.master)
        room_kw = day.structure.fleet.room_kw.max(axis=1, initial=0)
        self._sizes = np.array([np.abs(group.weight) @ room_kw[group.follower] for group in self.groups])
        self.best_keys, self.best_value = np.full(len(self.groups), FREE), np.inf
        self._best_is_artificial = True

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
            found = pricer.search(objective, start, moves, self.random)[1]
            if found and (column := pricer.adopted(objective, found, self.random)):
                return [column]
        return []

    def adopted(self, columns: Sequence[Column]) -> list[Column]:
        """What the master may take for columns from elsewhere. Some may be left out."""
        groups = np.array([column.group for column in columns], np.intp)
        objectives = self.master.subproblems(self.master.row_duals, groups).objectives
        pairs = zip(columns, objectives, strict=True)
        adopted = (self._pricers[column.group].adopted(objective, column, self.random) for column, objective in pairs)
        return [column for column in adopted if column]

    def generate(self, effort: Effort) -> None:
        """Solve the master and add columns, for at most the effort's rounds, and while some are found.

        A fixed group gets only columns that mix with its own.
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
            if master.fixed[at] != FREE:
                value, column = pricer.variant_of(objective, start, self.random)
            else:
                prices = self._annealed(pricer, smoothed_objective, start, moves) if moves else start.prices
                value, column = pricer.column_at(objective, prices, self.random)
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
            mix_keys = master.fixed.copy()
            mix_keys[batch] = master.mix_key[master.heaviest_columns(self.random if drawn else None)[batch]]
            master.fix(mix_keys)
            self.generate(dive.effort)
        return self._settle()

    def fix_at(self, columns: Sequence[Column]) -> bool:
        """Fix each group at its column among these. Say whether that beat the best dive."""
        self.master.add(columns)
        self.master.fix(self.master.mix_key[-len(columns) :])
        return self._settle()

    def _settle(self) -> bool:
        master = self.master
        self.generate(_SETTLE_TIES)
        value = master.value + 1e-9 * abs(master.value)
        is_best = (master.is_artificial, value) < (self._best_is_artificial, self.best_value)
        if is_best:
            self.best_keys, self.best_value = master.fixed.copy(), master.value
            self._best_is_artificial = master.is_artificial
        return is_best

    def dive_around_best(self, freed: Effort, diving: Effort) -> bool:
        """Free a few groups of the best dive, and dive again if the master then gains. Say whether that beat it."""
        mix_keys, count = self.best_keys.copy(), int(self.random.choice(_GROUPS_FREED))
        mix_keys[self.random.choice(len(mix_keys), min(count, len(mix_keys)), replace=False)] = FREE
        self.master.fix(mix_keys)
        self.generate(freed)
        if not self.master.value < self.best_value - 1e-6 * abs(self.best_value):
            return False
        return self.dive(DiveEffort(batches=count, effort=diving), drawn=self.random.random() < _DRAWN_DIVES)

    def select(self, columns: int, sweeps: int) -> bool:
        """Add so many columns a group to the pool, and anneal the best dive on it. Say whether that beat it."""
        master, random, pool = self.master, self.random, self._pool
        master.fix(self.best_keys)
        master.solve()
        start = [master.columns[at] for at in master.heaviest_columns()]
        master.free()
        master.solve()
        gap = self.best_value - master.value
        if gap <= 1e-9 * max(1, abs(master.value)):
            return False
        pool.add(master.columns)
        found = []
        for pricer, objective, own, pooled in zip(
            self._pricers, master.subproblems(master.row_duals).objectives, start, pool.columns
        ):
            for _ in range(columns if self._deadline.left else 0):
                noise = gap / self._sizes.sum() * 20 ** random.random() * random.normal(size=len(own.prices))
                noisy = objective._replace(load=objective.load + noise)
                near = own if random.random() < 0.5 else pooled[int(random.random() ** 2 * min(len(pooled), 200))]
                if random.random() < 0.5:
                    near = pricer.search(noisy, near.prices, 200, random)[1] or near
                if column := pricer.column_at(noisy, near.prices, random)[1]:
                    found.append(column)
        pool.add(found)
        return self.fix_at(pool.choose(start, gap, sweeps, random, self._deadline))

    def answer(self) -> tuple[Floats, Floats]:
        """The prices and schedules of the master's solution, once every group is fixed."""
        day, master = self._day, self.master
        prices = np.zeros((len(self.groups), day.horizon.steps))
        schedules = np.zeros((len(day.weights), day.horizon.steps))
        totals = np.bincount(master.group, master.shares)
        for at in np.flatnonzero(master.shares):
            column = master.columns[at]
            share = master.shares[at] / totals[column.group]
            prices[column.group] += share * column.prices
            schedules[self.groups[column.group].devices] += share * column.power
        prices = np.clip(prices, day.market.price_min, day.market.price_max)[day.structure.group]
        return prices, np.where(day.weights[:, None] == 0, day.best_responses(prices), schedules)
