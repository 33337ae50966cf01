"""Look for solutions: generate columns, and dive until each group has one price vector."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bips import Day, Options
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import OUT_OF_TIME, Deadline
from decomposition.column_generation.kin import families
from decomposition.column_generation.master import FREE, Master
from decomposition.column_generation.subproblem.requests import Adopt, Begin, Improve, Request, ask
from decomposition.local_search.groups import Column, price_groups

_COLUMNS_A_GROUP, _COLUMNS_BESIDES = 80, 200  # With more than these, the master is pruned.
_SMOOTHING = 0.5  # How much of the earlier duals the annealing still sees.
_GROUPS_FREED = (3, 4, 6, 8, 12)
_DRAWN_DIVES = 0.3  # The share of dives around the best that draw their prices.
# Kin share their finds. In a family of more than so many, each anneals less, down to this share of the moves.
_SMALL_FAMILY, _FEWEST_MOVES = 4, 0.4
_PATIENCE = 3  # Idle rounds in a row.
_ROUNDS_BETWEEN_TIES = 4  # Only in each so many rounds do the fixed groups get columns too.
_GRACE_SECONDS = 0.5  # After the time limit no columns are generated, but a dive has this long to reach a solution.


class Effort(NamedTuple):
    """So many rounds of the master at most, in each of which every free group anneals for so many moves.

    A round is idle if it finds nothing, or gains less than the share `least_gain` of the master's value.
    """

    rounds: int
    moves: int
    least_gain: float = -np.inf


class DiveEffort(NamedTuple):
    """The groups are fixed in so many batches, and after each, columns are generated for the rest."""

    batches: int
    effort: Effort


_SETTLE_TIES = Effort(rounds=30, moves=0)


class Diver:
    """`best_keys` has each group's mix key in the best dive so far, and `best_value` the master's value with them."""

    def __init__(self, day: Day, options: Options, deadline: Deadline) -> None:
        self._day, self._options, self._deadline = day, options, deadline
        self.random = np.random.default_rng(options.seed)
        self.groups = price_groups(day)
        self.master = Master(day, self.groups, Deadline(deadline.left + _GRACE_SECONDS))
        self.families = families(day, self.groups)
        self._family_of = {group: family for family in self.families for group in family}
        room_kw = day.structure.fleet.room_kw.max(axis=1, initial=0)
        self.sizes_kw = np.array([np.abs(group.weight) @ room_kw[group.follower] for group in self.groups])
        self.best_keys, self.best_value = np.full(len(self.groups), FREE), np.inf
        self.best_is_artificial = True

    def ask(self, requests: Sequence[Request]) -> list[Column]:
        return ask(self._day, requests, self._options, self.random, self._deadline)

    def begin(self, starts: Sequence[Floats], moves: int) -> list[int]:
        """Give each group first columns, from these prices of shape (steps,). Return the groups left with none."""
        master = self.master
        pairs = zip(self.groups, master.subproblems(master.row_duals).objectives, strict=True)
        columns = self.ask([Begin(group, objective, starts, moves) for group, objective in pairs])
        if not self._deadline.left:
            raise TimeoutError(OUT_OF_TIME)
        master.add(columns)
        return sorted(set(range(len(self.groups))) - set(master.group.tolist()))

    def adopted(self, columns: Sequence[Column]) -> list[Column]:
        """What the master may take for columns from elsewhere. Some may be left out."""
        groups = np.array([column.group for column in columns], np.intp)
        pairs = zip(columns, self.master.subproblems(self.master.row_duals, groups).objectives, strict=True)
        return self.ask([Adopt(self.groups[column.group], objective, column) for column, objective in pairs])

    def columns_at(self, prices: Floats) -> list[Column]:
        """For each group whose rows allow it, a column at or near these prices, of shape (prosumers, steps)."""
        fleet, columns = self._day.structure.fleet, []
        self.master.free()
        self.master.solve()
        for group in self.groups:
            own = prices[group.members[:1]]
            power, own_cost = fleet.minimise(group.follower, own, np.zeros_like(group.follower))
            columns.append(Column(group.number, own[0], power, own_cost, group.is_discrete))
        return self.adopted(columns)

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
            before = master.value
            master.prune(self.best_keys, _COLUMNS_A_GROUP * len(self.groups) + _COLUMNS_BESIDES)
            master.add(found)
            master.solve()
            idle = 0 if found and before - master.value >= effort.least_gain * max(1, abs(before)) else idle + 1

    def _round(self, smoothed_duals: Floats, moves: int, groups: Indices) -> list[Column]:
        """These groups' columns of negative reduced cost."""
        master = self.master
        free = groups[master.fixed[groups] == FREE]
        smoothed = dict(zip(free.tolist(), master.subproblems(smoothed_duals, free).objectives, strict=True))
        # Each group starts from a random one of its columns in use: the last in a shuffled list of them all.
        in_use = self.random.permutation(np.flatnonzero(master.shares > 1e-9))
        start_of = dict(zip(master.group[in_use].tolist(), in_use.tolist(), strict=True))
        requests = []
        for at, objective in zip(groups.tolist(), master.subproblems(master.row_duals, groups).objectives, strict=True):
            family, start = self._family_of[at], master.columns[start_of[at]]
            relative = family[self.random.integers(len(family))]
            hint = None if relative == at else master.columns[start_of[relative]].prices
            share = min(max((_SMALL_FAMILY / len(family)) ** 0.5, _FEWEST_MOVES), 1)
            own_moves = int(share * moves) if at in smoothed else 0
            to_beat = master.convexity_duals[at]
            requests.append(Improve(self.groups[at], objective, smoothed.get(at), start, hint, to_beat, own_moves))
        return self.ask(requests)

    def dive(self, dive: DiveEffort, drawn: bool = False) -> bool:
        """Fix each free group at its heaviest prices, or at `drawn` ones. Say whether that beat the best dive.

        The groups with the largest devices go first, roughly, so that the smaller ones can make up for them.
        """
        master = self.master
        free = np.flatnonzero(master.fixed == FREE)
        order = free[np.argsort(-self.sizes_kw[free] * self.random.uniform(0.7, 1.3, len(free)))]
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
        is_best = (master.is_artificial, value) < (self.best_is_artificial, self.best_value)
        if is_best:
            self.best_keys, self.best_value = master.fixed.copy(), master.value
            self.best_is_artificial = master.is_artificial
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
