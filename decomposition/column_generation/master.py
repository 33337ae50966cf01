"""The restricted master LP takes a convex combination of each price group's columns:

    minimise           the leader's cost + the cost of the artificial variables
    balance, limits    the leader's rows, on the combined loads          (marginal prices, multipliers of the limits)
    rules              the other linking rows, such as revenue adequacy  (multipliers of the rules)
    convexity          each group's weights, its `shares`, sum to 1      (convexity duals)

Each hard row has an artificial variable at a high cost, so the LP has a solution once each group has a column. Money is
divided by step_hours.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from bips.problem.leader import Multipliers
from bips.problem.rules.community import BILL, NET_LOAD, OWN_COST, PRICE
from decomposition.column_generation.teams import TeamLp
from decomposition.local_search.flat_rules import local_rows
from decomposition.local_search.groups import Column, Group, Objective

FREE = -1  # In place of a mix key.
_HIGH_COST = 1e3  # Of an artificial unit of money. Revenue adequacy's multiplier is often in the hundreds.
_LARGEST_DENSE = 10_000  # Entries. A smaller matrix is faster as an array.


@dataclass(frozen=True, eq=False)
class Subproblems:
    """The Lagrangian at some duals: `constant` plus each group's least objective bounds the cost an hour."""

    objectives: list[Objective]
    constant: float


class Master:
    """Only columns with the same `Column.mix_key` mix to a solution. Here the keys are numbered.

    Attributes:
        group, mix_key, shares: Of each of the `columns`. The shares are those of the last solve.
        fixed: The mix key to which each group is held, or FREE.
        value: The last solve's, divided by step_hours.
        is_artificial: Whether that solve used an artificial variable, and so broke a hard row.
        asset_schedules: Those of that solve.
        linking: Where the balance, the limits and the rules stand among the LP's rows. The last two are the
            rulebook's `book_rows`.
        artificial_costs: One for each of those that is hard.
    """

    def __init__(self, day: Day, groups: Sequence[Group], deadline: Deadline) -> None:
        self.day, self.groups, self.columns, self._deadline = day, groups, list[Column](), deadline
        book, leader, hours = day.rulebook, day.leader, day.horizon.step_hours
        self._rules = rules = np.flatnonzero(~local_rows(day) & ~book.on_loads)
        self._on_owed, self._rule_limit = book.on_owed[rules], book.limit[rules] / hours
        self.book_rows = np.concatenate([leader.limit_rows, rules])
        self._matrices = _by_group(day, groups, self.book_rows)

        self._lp = lp = NamedLp()
        leader.add_to(lp, with_prices=True)
        leader.add_rules(lp, rules, book.limit[rules])
        leader.add_breaches(lp, leader.high_penalties(_HIGH_COST), rules)
        self.artificial_costs = lp.cost[lp.columns["breaches"]]
        self.row_duals = np.zeros(len(lp.row_lower))
        self.row_duals[lp.rows["balance"]] = leader.retail
        self._teams = TeamLp(lp, len(groups))
        self.linking = slice(lp.rows["balance"].start, lp.rows["rules"].stop)

        self._key_numbers: dict[bytes, int] = {}
        self.mix_key = np.empty(0, np.intp)
        self.fixed = np.full(len(groups), FREE)
        self.value, self.is_artificial = np.inf, True

    @property
    def group(self) -> Indices:
        return self._teams.group

    @property
    def shares(self) -> Floats:
        return self._teams.shares

    def entries(self, columns: Sequence[Column]) -> tuple[Floats, Floats]:
        """The columns' entries in the `linking` rows, of shape (columns, rows); and their costs."""
        entries, cost = np.zeros((len(columns), self.linking.stop - self.linking.start)), np.zeros(len(columns))
        for at, column in enumerate(columns):
            group = self.groups[column.group]
            in_book_rows = self._matrices[column.group] @ column.quantities(group)
            entries[at] = np.concatenate([-group.weight @ column.power, in_book_rows])
            cost[at] = group.weight @ column.own_cost * self.day.leader.cost.own_costs
        return entries, cost

    def add(self, columns: Sequence[Column]) -> None:
        if not columns:
            return
        entries, cost = self.entries(columns)
        owners, matrix = np.array([column.group for column in columns]), sp.csr_array(entries)
        placed = matrix.data, matrix.indices + self.linking.start, matrix.indptr
        keys = np.array([self._key_numbers.setdefault(own.mix_key, len(self._key_numbers)) for own in columns])
        self._teams.add(
            owners, cost, sp.csr_array(placed, (len(cost), len(self.row_duals))), self._allows(owners, keys)
        )
        self.columns += columns
        self.mix_key = np.append(self.mix_key, keys)

    def _allows(self, groups: Indices, mix_keys: Indices) -> Mask:
        return np.asarray((self.fixed[groups] == FREE) | (self.fixed[groups] == mix_keys))

    def fix(self, mix_keys: Indices) -> None:
        """Hold each group to its mix key, unless that is FREE."""
        self.fixed = mix_keys.copy()
        self._teams.allow(self._allows(self.group, self.mix_key))

    def free(self) -> None:
        self.fix(np.full(len(self.groups), FREE))

    def raise_artificial_costs(self, factor: float) -> None:
        self.artificial_costs = factor * self.artificial_costs
        self._teams.change_costs(self._lp.columns["breaches"], self.artificial_costs)

    def solve(self) -> None:
        """Past the deadline it raises TimeoutError."""
        self._point, self.row_duals = self._teams.solve(self.row_duals, self._deadline)
        self.value = self._teams.value
        self.is_artificial = bool(self._point[self._lp.columns["breaches"]].max(initial=0) > 1e-7)
        self.asset_schedules = self.day.leader.asset_schedules(self._lp, self._point)

    def worst_breach(self) -> str:
        """Name the hard row that the last solve broke most dearly."""
        book, costs = self.day.rulebook, self.artificial_costs * self._point[self._lp.columns["breaches"]]
        row = self.book_rows[book.hard[self.book_rows]][costs.argmax()]
        return f"no prices keep every rule; the responses that came nearest break {book.name(row)}"

    def held_levels(self) -> Floats:
        """What the assets and the rules' variables put into the `linking` rows in that solve, less the rows' limits."""
        lp, held = self._lp, self._point.copy()
        held[lp.columns["leader"]] = held[lp.columns["breaches"]] = 0
        return np.asarray(lp.matrix() @ held - lp.row_upper)[self.linking]

    @property
    def convexity_duals(self) -> Floats:
        """A group's column improves the LP if its objective is below this."""
        return self._teams.convexity_duals

    def heaviest_columns(self, random: np.random.Generator | None = None) -> Indices:
        """For each group, a column of the mix key with the largest share, or else drawn by its share."""
        share_of: dict[tuple[int, int], float] = defaultdict(float)
        column_of: dict[tuple[int, int], int] = {}
        for column in np.flatnonzero(self.shares > 1e-9).tolist():
            pair = int(self.group[column]), int(self.mix_key[column])
            share_of[pair] += self.shares[column]
            column_of.setdefault(pair, column)
        heaviest, most = np.empty(len(self.groups), np.intp), np.zeros(len(self.groups))
        for (group, key), share in sorted(share_of.items()):
            # The greatest of the shares over exponential numbers is a draw in proportion to the shares.
            weight = share if random is None else share / random.exponential()
            if weight >= most[group]:
                heaviest[group], most[group] = column_of[group, key], weight
        return heaviest

    def subproblems(self, row_duals: Floats, only: Indices | None = None) -> Subproblems:
        """The Lagrangian at these duals, with the objectives of all groups or `only` of some.

            cost + rule_multipliers @ (rules - their limits) + the leader's multipliers @ its rows

        What is owed stands in the rules, so the leader minimises `cost + owed_multiplier * owed`. The duals are first
        moved to where that has a least value, so the bound holds for any.
        """
        leader, rows = self.day.leader, self._lp.rows
        rule_multipliers = np.maximum(-row_duals[rows["rules"]], 0)  # HiGHS gives an upper limit a negative dual.
        owed_multiplier = float(rule_multipliers @ self._on_owed)
        # Energy has the weight cost.energy + owed_multiplier. Were that negative, buying and selling at once would
        # gain without end. Scaling down the multipliers of the rows that hold what is owed mends that.
        if owed_multiplier < -leader.cost.energy:
            scaled = rule_multipliers / -owed_multiplier * leader.cost.energy
            is_kept = (self._on_owed == 0) & self.day.rulebook.has_variables[self._rules]
            rule_multipliers, owed_multiplier = np.where(is_kept, rule_multipliers, scaled), -leader.cost.energy
        account = leader.cost.plus(leader.owed, owed_multiplier)
        of_leader = leader.admissible(Multipliers(row_duals[rows["balance"]], -row_duals[rows["limits"]]), account)
        of_linking_rows, objectives = np.concatenate([of_leader.on_limits, rule_multipliers]), []
        for at in range(len(self.groups)) if only is None else only.tolist():
            price, load, bill, own_cost = Objective.from_vector(of_linking_rows @ self._matrices[at], self.groups[at])
            objectives.append(Objective(price, load + of_leader.marginal, bill, own_cost + account.own_costs))
        on_rules = np.zeros(len(self.day.rulebook.limit))
        on_rules[self._rules] = rule_multipliers / leader.hours
        constant = leader.dual_value(of_leader, account, on_rules) - rule_multipliers @ self._rule_limit
        return Subproblems(objectives, float(constant))

    def prune(self, keep: Indices, most: int) -> None:
        """Above `most` columns, drop the half with the highest reduced costs, but none with a mix key in `keep`."""
        if len(self.columns) <= most:
            return
        reduced_costs, is_kept = self._teams.reduced_costs, (self.mix_key == keep[self.group]) | (self.shares > 0)
        dropped = (reduced_costs > max(np.median(reduced_costs), 1e-6)) & ~is_kept
        self._teams.drop(dropped)
        self.columns = [column for column, gone in zip(self.columns, dropped, strict=True) if not gone]
        self.mix_key = self.mix_key[~dropped]


def _by_group(day: Day, groups: Sequence[Group], rows: Indices) -> list[Any]:
    """These rows of the rulebook, as a matrix on each group's `Column.quantities`.

    A column has its bills and own costs by the hour, so the rules are divided by a step's hours. Limits stay in kW.
    """
    book, steps = day.rulebook, day.horizon.steps
    place, position = np.empty(len(day.structure.group), np.intp), np.full(len(book.limit), -1)
    position[rows] = np.arange(len(rows))
    for group in groups:
        place[group.members] = np.arange(len(group.members))
    used = (position[book.row] >= 0) & (book.quantity <= OWN_COST)
    row, quantity, prosumer, step = (part[used] for part in (book.row, book.quantity, book.prosumer, book.step))
    member, owner, sizes = place[prosumer], day.structure.group[prosumer], np.bincount(day.structure.group)
    after_loads = steps * (1 + sizes[owner])
    within_group = np.select(
        [quantity == PRICE, quantity == NET_LOAD, quantity == BILL, quantity == OWN_COST],
        [step, steps * (1 + member) + step, after_loads + member, after_loads + sizes[owner] + member],
    )
    stays = (quantity == BILL) | (quantity == OWN_COST) | book.on_loads[row]
    values = book.value[used] / np.where(stays, 1, day.horizon.step_hours)
    widths = steps + sizes * (steps + 2)
    firsts = widths.cumsum() - widths
    whole = sp.csc_array((values, (position[row], firsts[owner] + within_group)), (len(rows), widths.sum()))
    parts = (whole[:, first : first + width] for first, width in zip(firsts, widths, strict=True))
    return [part.toarray() if np.prod(part.shape) < _LARGEST_DENSE else part for part in parts]
