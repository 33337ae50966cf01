"""Look for solutions: generate columns, dive to one offer for each group, and dive again around the best so far."""

from collections.abc import Sequence

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline
from decomposition.column_generation.master import Master
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.local_search.groups import Column, Group, Objective

_COLUMNS_A_GROUP = 80
_SMOOTHING = 0.5
_LEAPS = 0.35  # The share of annealing runs that begin with a leap.
_GROUPS_FREED = (3, 4, 6, 8, 12)
_DRAWN_DIVES = 0.3
_PATIENCE = 3  # Rounds in a row that find nothing.
_ROUNDS_BETWEEN_TIES = 4


class Search:
    """`best` is the offer of each group in the best dive so far, and `best_value` the master's value with them."""

    def __init__(self, day: Day, groups: list[Group], seed: int, deadline: Deadline) -> None:
        self.day, self.groups, self.deadline, self.random = day, groups, deadline, np.random.default_rng(seed)
        self.master, self.pricers = Master(day, groups), [Pricer(day, group) for group in groups]
        room = day.structure.fleet.room_kw.max(axis=1, initial=0)
        self._sizes = np.array([np.abs(group.weight) @ room[group.follower] for group in groups])
        self.best, self.best_value = np.full(len(groups), -1), np.inf

    def begin(self, starts: Sequence[Floats], moves: int) -> list[int]:
        """Give each group first columns, from these prices of shape (steps,). Return the groups left with none."""
        master, columns = self.master, list[Column | None]()
        for pricer, objective in zip(self.pricers, master.duals(master.row_duals).objectives, strict=True):
            found = [pricer.search(objective, start, 0, self.random)[1] for start in starts]
            annealed = (
                pricer.search(objective, start, moves, self.random)[1] for start in starts if self.deadline.left
            )
            columns += found if any(found) else [next(filter(None, annealed), None)]
        master.add(list(filter(None, columns)))
        return sorted(set(range(len(self.groups))) - set(master.group.tolist()))

    def free(self) -> None:
        self.master.fix(np.full(len(self.groups), -1))

    def _annealed(self, pricer: Pricer, objective: Objective, start: Column, moves: int) -> Floats:
        leaps = self.random.random() < _LEAPS
        prices = pricer.leap(objective, start, self.random) if leaps else start.prices
        column = pricer.search(objective, prices, moves, self.random)[1]
        return (column or start).prices

    def _round(self, centre: Floats, moves: int, groups: Indices) -> list[Column]:
        """The columns that improve the master. Annealing sees the smoothed duals `centre`, and ties the exact ones."""
        master, found = self.master, list[Column]()
        exact, smooth = master.duals(master.row_duals, groups), master.duals(centre, groups)
        used, starts = self.random.permutation(np.flatnonzero(master.shares > 1e-9)), np.empty_like(master.fixed)
        starts[master.group[used]] = used
        for at, objective, smoothed in zip(groups.tolist(), exact.objectives, smooth.objectives, strict=True):
            pricer, start = self.pricers[at], master.columns[starts[at]]
            prices = self._annealed(pricer, smoothed, start, moves) if moves and master.fixed[at] < 0 else start.prices
            value, column = pricer.search(objective, prices, 0, self.random)
            if column is not None and value < master.worth[at] - 1e-9 * max(1, abs(value)):
                found.append(column)
        return found

    def generate(self, rounds: int, moves: int) -> None:
        """Add columns until no more are found. A fixed group only settles its ties, now and then."""
        master, idle = self.master, 0
        master.solve()
        centre, free, every = master.row_duals, np.flatnonzero(master.fixed < 0), np.arange(len(self.groups))
        for number in range(rounds):
            if not self.deadline.left or idle == (_PATIENCE if len(free) else 1):
                break
            centre = _SMOOTHING * centre + (1 - _SMOOTHING) * master.row_duals
            found = self._round(centre, moves, free if len(free) and number % _ROUNDS_BETWEEN_TIES else every)
            idle = 0 if found else idle + 1
            master.prune(self.best, _COLUMNS_A_GROUP * len(self.groups) + 200)
            master.add(found)
            master.solve()

    def dive(self, levels: int, rounds: int, moves: int, drawn: bool = False) -> bool:
        """Fix the free groups at their leading or drawn offers, largest devices first. Say if that beat the best."""
        master = self.master
        free = np.flatnonzero(master.fixed < 0)
        order = free[np.argsort(-self._sizes[free] * self.random.uniform(0.7, 1.3, len(free)))]
        for chosen in np.array_split(order, min(levels, len(order))):
            offers = master.fixed.copy()
            offers[chosen] = master.offer[master.leading(self.random if drawn else None)[chosen]]
            master.fix(offers)
            self.generate(rounds, moves)
        self.generate(30, 0)
        if better := master.value < self.best_value - 1e-9 * abs(master.value):
            self.best, self.best_value = master.fixed.copy(), master.value
        return better

    def around_best(self, rounds: int, moves: int) -> bool:
        """Free some groups of the best dive, and dive again if the master then gains."""
        offers, count = self.best.copy(), int(self.random.choice(_GROUPS_FREED))
        offers[self.random.choice(len(offers), min(count, len(offers)), replace=False)] = -1
        self.master.fix(offers)
        self.generate(rounds, moves)
        return self.master.value < self.best_value - 1e-6 * abs(self.best_value) and self.dive(
            count, 2, moves, self.random.random() < _DRAWN_DIVES
        )

    def answer(self) -> tuple[Floats, Floats]:
        """The prices and schedules of the master's solution, once every group is fixed."""
        day, master = self.day, self.master
        prices = np.array([master.columns[at].prices for at in master.leading()])[day.structure.group]
        schedules = day.best_responses(prices) * (day.weights == 0)[:, None]
        totals = np.bincount(master.group, master.shares)
        for at in np.flatnonzero(master.shares):
            column = master.columns[at]
            schedules[self.groups[column.group].devices] += master.shares[at] / totals[column.group] * column.power
        return prices, schedules
