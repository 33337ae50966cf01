"""Columns whose prices are tie-proof. The annealing still seeks ties, and its prices are then untied."""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.problem.rules.community import PRICE
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.local_search.groups import POWER_DECIMALS, Column, Group, Objective
from decomposition.local_search.tie_seeking.untying import Watch, dearest_first, is_tie_proof, parted, push, usual_width
from decomposition.local_search.tie_seeking.walk import break_ties

_MARGIN_SAFETY = 1.001  # So that rounding cannot take a margin below what was asked for.


def _with_room_to_untie(group: Group, width: float) -> Group:
    """Tighten the group's rows, such as a ramp, that could be broken by lowering some prices by this much."""
    rows = group.rows
    needed = width * np.bincount(rows.row, np.maximum(-rows.value, 0) * (rows.quantity == PRICE), len(rows.limit))
    has_room = rows.limit > 2 * needed  # A block of equal prices has none to give.
    return group._replace(rows=rows._replace(limit=rows.limit - needed * has_room))


class TieProofPricer(Pricer):
    def __init__(self, day: Day, group: Group, margin: float) -> None:
        super().__init__(day, _with_room_to_untie(group, usual_width(group, margin)))
        structure, fleet, self._true_group = day.structure, day.structure.fleet, group
        followers = np.unique(
            np.concatenate([structure.kind[slice(*structure.starts[n : n + 2])] for n in group.members])
        )
        watched = followers[fleet.can_tie[followers]]
        self._watch = Watch(
            follower=watched,
            is_store=fleet.is_store[watched],
            flow=np.zeros((len(watched), *self._walk.flow.shape)),
            margin=_MARGIN_SAFETY * margin,
        )
        self._is_linear = not group.is_quadratic.any()
        # Distances halve from the band's width down to the margin. A follower without an oracle is too slow for many.
        halvings = np.log2(max((group.high - group.low).max() / margin, 1))
        distances = margin * 2.0 ** np.arange(np.ceil(halvings), -2, -1)
        self._distances = distances if fleet.has_oracle[watched].all() else distances[:0]

    def column_at(
        self, objective: Objective, prices: Floats, random: np.random.Generator
    ) -> tuple[float, Column | None]:
        """The objective and the column at tie-proof prices near these; or no column."""
        group = self._true_group
        order = dearest_first(group, objective, random)
        for candidate in parted(group, np.clip(prices[group.block], group.low, group.high), order, self._watch.margin):
            value, column = self._pushed(objective, candidate, order)
            if column is not None:
                return value, column
        return np.inf, None

    def variant_of(
        self, objective: Objective, column: Column, random: np.random.Generator
    ) -> tuple[float, Column | None]:
        """Better prices for the same responses."""
        value, variant = self._pushed_from(objective, column)
        return value, variant if variant is not None and variant.mix_key == column.mix_key else None

    def adopted(self, objective: Objective, column: Column, random: np.random.Generator) -> Column | None:
        """The column at its own prices if those are tie-proof, and else near them."""
        return self._pushed_from(objective, column)[1] or self.column_at(objective, column.prices, random)[1]

    def _pushed_from(self, objective: Objective, column: Column) -> tuple[float, Column | None]:
        dearest_blocks_first = self._true_group.block[np.argsort(-column.prices)]
        return self._pushed(objective, column.prices, dearest_blocks_first)

    def _pushed(self, objective: Objective, prices: Floats, order: Indices) -> tuple[float, Column | None]:
        group, walk, watch, run = self._true_group, self._walk, self._watch, self._callback.run
        if not run(is_tie_proof, self._oracles, watch, prices, True):
            return np.inf, None
        break_ties(group, walk, objective, 0 * self._tie_break_sizes)
        walk.trial[:] = prices
        value, violation = run(push, group, self._oracles, walk, objective, watch, order, self._distances)
        if violation:
            return value, None
        if not self._is_linear:  # Its responses slide with the prices, so only equal prices mix.
            return value, self._present_column()
        if not watch.is_store.all():  # Such a follower may have been pushed to another response.
            run(is_tie_proof, self._oracles, watch, walk.prices, True)
        return value, self._present_column((watch.flow.sum(axis=1).round(POWER_DECIMALS) + 0.0).tobytes())
