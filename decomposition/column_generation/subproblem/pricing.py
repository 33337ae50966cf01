"""Find a good column for one price group, by annealing its prices.

A column's objective bounds the group's least objective only from above, so nothing that is found here proves anything.
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from decomposition.column_generation.subproblem.arcs import Costs
from decomposition.column_generation.subproblem.paths import new_trail, shortest_path
from decomposition.local_search.groups import Column, Group, Objective
from decomposition.local_search.oracles import Callback, new_oracles
from decomposition.local_search.tie_seeking.annealing import anneal
from decomposition.local_search.tie_seeking.moves import DICE
from decomposition.local_search.tie_seeking.walk import break_ties, new_walk, tie_break_sizes

_SLOWER_BY_LP = 25  # A group with a type that has no oracle gets so many times fewer moves.
_FROM_ONE_STORE = 0.35  # The share of annealing runs that begin at the prices that are best for one store.
_HEATS = (0.003, 0.02, 0.1)  # Each run draws one. They are temperatures, as shares of the mean uphill move.


class Pricer:
    def __init__(self, day: Day, group: Group) -> None:
        fleet = day.structure.fleet
        self.group = group
        self._oracles = new_oracles(fleet)
        self._callback = Callback(fleet, self._oracles, use_best_response=False)
        self._walk = new_walk(group, fleet)
        self._tie_break_sizes = tie_break_sizes(group)
        # Of shape (devices,), over all steps. Shortest paths are for linear stores.
        self._room_kw = (
            np.abs(group.weight) * fleet.room_kw[group.follower].sum(axis=1) * (group.is_store & ~group.is_quadratic)
        )

    def search(
        self, objective: Objective, start: Floats, moves: int, random: np.random.Generator
    ) -> tuple[float, Column | None]:
        """The least objective that was found from the prices `start`, and its column if that keeps the group's rows."""
        group, walk = self.group, self._walk
        break_ties(group, walk, objective, self._tie_break_sizes)
        walk.trial[:] = np.clip(start[group.block], group.low, group.high)
        dice = random.random((moves if group.has_oracle.all() else moves // _SLOWER_BY_LP, DICE))
        heat = _HEATS[random.integers(len(_HEATS))] if moves else 0.0
        value, violation = self._callback.run(anneal, group, self._oracles, walk, objective, heat, dice)
        return value, None if violation else self._present_column()

    def _present_column(self, responses: bytes | None = None) -> Column:
        group, walk = self.group, self._walk
        parts = walk.prices.copy(), walk.power.copy(), walk.own_cost.copy()
        return Column(group.number, *parts, group.is_discrete, responses)

    def column_at(
        self, objective: Objective, prices: Floats, random: np.random.Generator
    ) -> tuple[float, Column | None]:
        """The objective at these prices, with the best responses that suit it best; and the column, as in `search`."""
        return self.search(objective, prices, 0, random)

    def variant_of(
        self, objective: Objective, column: Column, random: np.random.Generator
    ) -> tuple[float, Column | None]:
        """The best column that mixes with this one: its convex devices settle their ties anew."""
        value, variant = self.column_at(objective, column.prices, random)
        if variant is not None and variant.is_discrete.any():
            variant = variant.with_choices_of(column)
            value = objective.of(self.group, variant)
        return value, variant

    def adopted(self, objective: Objective, column: Column, random: np.random.Generator) -> Column | None:
        """What the master may take for a column from `search` or from a proof."""
        return column

    def better_of(self, objective: Objective, column: Column, prices: Floats, random: np.random.Generator) -> Column:
        """The column, or the one at these prices."""
        value, other = self.search(objective, prices, 0, random)
        return other if other and value < objective.of(self.group, column) else column

    def annealed(self, objective: Objective, start: Column, moves: int, random: np.random.Generator) -> Floats:
        """The prices of a `search` from a column, or from `_best_prices_for_one_store`."""
        prices = start.prices
        if random.random() < _FROM_ONE_STORE:
            prices = self._best_prices_for_one_store(objective, start, random)
        return (self.search(objective, prices, moves, random)[1] or start).prices

    def _best_prices_for_one_store(self, objective: Objective, column: Column, random: np.random.Generator) -> Floats:
        """The prices that would be best if one store, drawn by its size, answered them and all else kept its schedule.

        Annealing seldom finds these, for they can need many steps to tie at once.
        """
        group = self.group
        if not self._room_kw.any():
            return column.prices
        device = random.choice(len(self._room_kw), p=self._room_kw / self._room_kw.sum())
        follower, member, weight = group.follower[device], group.member[device], group.weight[device]

        # With their schedules fixed, the other devices' bills are linear in the prices.
        is_other = np.arange(len(group.follower)) != device
        on_price = objective.price + (group.weight * objective.bill[group.member] * is_other) @ column.power
        # A price stays where it is if it cannot matter to the store.
        low = np.where(group.listens[device], group.low, column.prices)
        high = np.where(group.listens[device], group.high, column.prices)
        knots = np.column_stack([low, high])
        costs = Costs(
            load=weight * objective.load[member],
            bill=weight * objective.bill[member],
            own_cost=weight * objective.own_cost[member],
            knots=knots,
            at_knots=knots * on_price[:, None],
        )
        table, keep = self._oracles.tables[follower], self._oracles.keep[follower]
        least, prices = shortest_path(table, keep, costs, new_trail(len(knots)))
        return prices if least > -np.inf else column.prices
