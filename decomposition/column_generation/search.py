"""Look for solutions: generate columns, dive to one offer for each group, and dive again around the best so far."""

from collections.abc import Sequence

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.column_generation.groups import Column, Group
from decomposition.column_generation.master import Master
from decomposition.column_generation.pricing import Pricer

_COLUMNS_A_GROUP = 80
_SMOOTHING = 0.5


class Search:
    """`best` is the offer of each group in the best dive so far, and `best_value` the master's value with them."""

    def __init__(self, day: Day, groups: list[Group], seed: int, deadline: Deadline) -> None:
        self.day, self.groups, self.deadline, self.random = day, groups, deadline, np.random.default_rng(seed)
        self.master, self.pricers = Master(day, groups), [Pricer(day, group) for group in groups]
        room = day.structure.fleet.room_kw.max(axis=1, initial=0)
        self._sizes = np.array([np.abs(group.weight) @ room[group.kind] for group in groups])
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

    def generate(self, rounds: int, moves: int) -> None:
        """Add columns until a round finds none. A fixed group only settles its ties."""
        master, centre = self.master, None
        master.solve()
        for _ in range(rounds):
            if not self.deadline.left:
                break
            centre = master.row_duals if centre is None else _SMOOTHING * centre + (1 - _SMOOTHING) * master.row_duals
            exact, smooth = master.duals(master.row_duals), master.duals(centre)
            used = np.flatnonzero(master.shares > 1e-9)
            starts = np.empty(len(self.groups), np.intp)
            used = self.random.permutation(used)
            starts[master.group[used]] = used
            found = list[Column]()
            for at, pricer in enumerate(self.pricers):
                prices = master.columns[starts[at]].prices
                if master.fixed[at] < 0 and moves:
                    _, column = pricer.search(smooth.objectives[at], prices, moves, self.random)
                    prices = prices if column is None else column.prices
                value, column = pricer.search(exact.objectives[at], prices, 0, self.random)
                if column is not None and value < master.worth[at] - 1e-9 * max(1, abs(value)):
                    found.append(column)
            master.prune(self.best, _COLUMNS_A_GROUP * len(self.groups) + 200)
            master.add(found)
            master.solve()
            if not found:
                break

    def dive(self, levels: int, rounds: int, moves: int) -> bool:
        """Fix the free groups at their leading offers, largest devices first. Say whether that beat the best."""
        master = self.master
        free = np.flatnonzero(master.fixed < 0)
        order = free[np.argsort(-self._sizes[free] * self.random.uniform(0.7, 1.3, len(free)))]
        for chosen in np.array_split(order, min(levels, len(order))):
            offers = master.fixed.copy()
            offers[chosen] = master.offer[master.leading(self.random if self.best_value < np.inf else None)[chosen]]
            master.fix(offers)
            self.generate(rounds, moves)
        self.generate(30, 0)
        if better := master.value < self.best_value - 1e-9 * abs(master.value):
            self.best, self.best_value = master.fixed.copy(), master.value
        return better

    def around_best(self, count: int, rounds: int, moves: int) -> bool:
        """Free some groups of the best dive, and dive again if the master then gains."""
        offers = self.best.copy()
        offers[self.random.choice(len(offers), min(count, len(offers)), replace=False)] = -1
        self.master.fix(offers)
        self.generate(rounds, moves)
        return self.master.value < self.best_value - 1e-6 * abs(self.best_value) and self.dive(count, 2, moves)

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
