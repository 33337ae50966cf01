"""The master LP: mix each price group's columns, under the balance and the rules that tie groups together.

It counts money by the hour. Each hard row has a dear slack, so the LP has a solution once each group has a column.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.lp.named import NamedLp
from bips.problem.rules.community import BILL, NET_LOAD, OWED, OWN_COST, PRICE
from decomposition.local_search.flat_rules import local_rows
from decomposition.local_search.groups import Column, Group, Objective
from decomposition.relaxation.grid import add_grid

_DEAR = 1e3  # A slack's cost, for a unit of money. Revenue adequacy's multiplier is often in the hundreds.


@dataclass(frozen=True, eq=False)
class Duals:
    """For any multipliers, `constant` plus each group's least objective is a lower bound on the cost an hour."""

    objectives: list[Objective]
    constant: float


class Master:
    """`shares` has each of the `columns`' part in the last solution, and `slack` says whether that broke a row."""

    def __init__(self, day: Day, groups: Sequence[Group]) -> None:
        self.day, self.groups, self.columns = day, groups, list[Column]()
        book, market, hours = day.rulebook, day.market, day.horizon.step_hours
        self._rows = rows = np.flatnonzero(~local_rows(day))
        self._hard, self._on_owed, self._limit = book.hard[rows], book.on_owed[rows], book.limit[rows] / hours
        self._matrices = _by_group(day, groups, rows)

        self._lp = lp = NamedLp()
        lp.add_rows("balance", {"grid": add_grid(lp, market)}, equal=0)
        owed = lp.cost - (not market.recover_penalty) * np.concatenate([np.zeros(2 * len(market.buy)), market.penalty])
        self._prices = np.where(self._hard, _DEAR / _sizes(day)[rows], book.penalty[rows])
        lp.add_columns("slack", lower=np.zeros(len(rows)), cost=self._prices)
        paid = np.where(self._hard, 0, book.penalty[rows]) * market.recover_penalty
        slack = sp.csr_array(self._on_owed[:, None]) @ sp.csr_array(paid[None]) - sp.eye_array(len(rows))
        lp.add_rows("rules", {"grid": np.outer(self._on_owed, owed), "slack": slack}, upper=self._limit)
        lp.add_rows("mix", {"slack": sp.coo_array((len(groups), len(rows)))}, equal=1)
        self._simplex = lp.simplex().primal()
        self._offers: dict[bytes, int] = {}
        self.group, self.offer = np.empty((2, 0), np.intp)  # Of each column.
        self.fixed = np.full(len(groups), -1)  # The offer to which each group is held, or -1.
        self.shares, self.value, self.slack = np.empty(0), np.inf, True
        self.row_duals = np.zeros(len(lp.row_lower))
        self.row_duals[lp.rows["balance"]] = market.buy

    def add(self, columns: Sequence[Column]) -> None:
        if not columns:
            return
        entries, cost = np.zeros((len(columns), self._lp.rows["mix"].start)), np.zeros(len(columns))
        for at, column in enumerate(columns):
            group = self.groups[column.group]
            quantities = column.quantities(group)
            entries[at] = np.concatenate([-group.weight @ column.power, self._matrices[column.group] @ quantities])
            cost[at] = group.weight @ column.own_cost * self.day.market.count_own_costs
        owners = np.array([column.group for column in columns])
        mix = sp.csr_array((np.ones(len(owners)), owners, np.arange(len(owners) + 1)), (len(owners), len(self.groups)))
        self._simplex.add_columns(cost, sp.hstack([sp.csr_array(entries), mix], format="csr").T)
        self.columns += columns
        offers = [self._offers.setdefault(column.price_key, len(self._offers)) for column in columns]
        self.group, self.offer = np.append(self.group, owners), np.append(self.offer, offers)
        self.shares = np.append(self.shares, np.zeros(len(columns)))
        if (self.fixed[owners] >= 0).any():
            self.fix(self.fixed)

    def fix(self, offers: Indices) -> None:
        """Hold each group to its offer, or free it with -1."""
        self.fixed, count = offers.copy(), len(self.columns)
        allowed = (offers[self.group] < 0) | (offers[self.group] == self.offer)
        places = len(self._lp.cost) + np.arange(count, dtype=np.int32)
        self._simplex.highs.changeColsBounds(count, places, np.zeros(count), np.where(allowed, np.inf, 0))

    def raise_slack_costs(self, factor: float) -> None:
        self._prices = np.where(self._hard, factor * self._prices, self._prices)
        places = np.arange(len(self._lp.cost), dtype=np.int32)[self._lp.columns["slack"]]
        self._simplex.highs.changeColsCost(len(places), places, self._prices)

    def solve(self) -> None:
        point, lp = self._simplex.optimum(), self._lp
        self.shares, self.value = np.maximum(point[len(lp.cost) :], 0), self._simplex.highs.getObjectiveValue()
        self.slack = bool(point[lp.columns["slack"]][self._hard].max(initial=0) > 1e-7)
        self.row_duals = self._simplex.row_duals

    @property
    def worth(self) -> Floats:
        """A group's column improves the LP if its objective is below this."""
        return self.row_duals[self._lp.rows["mix"]]

    def leading(self, random: np.random.Generator | None = None) -> Indices:
        """For each group, a column of the offer that has the largest share; or of one that is drawn by its share."""
        used = np.flatnonzero(self.shares > 1e-9)
        _, first, which = np.unique(
            [self.group[used], self.offer[used]], axis=1, return_index=True, return_inverse=True
        )
        share, column = np.bincount(which.ravel(), self.shares[used]), used[first]
        order = np.lexsort(
            (share if random is None else share / random.exponential(size=len(share)), self.group[column])
        )
        is_last = np.append(np.diff(self.group[column[order]]) > 0, True)
        return np.asarray(column[order[is_last]])

    def duals(self, row_duals: Floats, only: Indices | None = None) -> Duals:
        """The Lagrangian at these duals, after they are moved to where the grid's part of it has a least value.

        It has the objectives of all groups, or `only` of some.
        """
        market, steps = self.day.market, self.day.horizon.steps
        multipliers = np.maximum(-row_duals[self._lp.rows["rules"]], 0)
        on_energy = float(1 + multipliers @ self._on_owed)
        if on_energy < 0:
            multipliers, on_energy = multipliers / (1 - on_energy), 0.0
        on_penalty = on_energy if market.recover_penalty else 1.0
        multipliers = np.where(self._hard, multipliers, np.minimum(multipliers, on_penalty * self._prices))
        buy = on_energy * market.buy
        marginal = np.clip(
            row_duals[self._lp.rows["balance"]], on_energy * market.sell, buy + on_penalty * market.penalty
        )
        objectives = []
        for at in range(len(self.groups)) if only is None else only.tolist():
            count, slopes = len(self.groups[at].members), multipliers @ self._matrices[at]
            load, (bill, own) = slopes[steps : -2 * count].reshape(count, steps), slopes[-2 * count :].reshape(2, count)
            objectives.append(Objective(slopes[:steps], load + marginal, bill, own + market.count_own_costs))
        return Duals(objectives, float(-market.capacity_kw @ np.maximum(marginal - buy, 0) - multipliers @ self._limit))

    def prune(self, keep: Indices, most: int) -> None:
        """Above `most` columns, drop the half with the highest reduced costs, but none with an offer in `keep`."""
        if len(self.columns) > most:
            first = len(self._lp.cost)
            reduced = np.array(self._simplex.highs.getSolution().col_dual)[first:]
            dropped = (reduced > max(np.median(reduced), 1e-6)) & (self.offer != keep[self.group])
            self._simplex.highs.deleteCols(int(dropped.sum()), first + np.flatnonzero(dropped).astype(np.int32))
            self.columns = [column for column, gone in zip(self.columns, dropped, strict=True) if not gone]
            self.group, self.offer, self.shares = self.group[~dropped], self.offer[~dropped], self.shares[~dropped]


def _sizes(day: Day) -> Floats:
    """For each row, the most that it moves for a unit of money, with a kWh or a price taken at the market's level."""
    book, level, size = day.rulebook, np.abs(day.market.buy).max() or 1.0, np.zeros(len(day.rulebook.limit))
    hours = day.horizon.step_hours
    unit = np.select([book.quantity == NET_LOAD, book.quantity == PRICE], [1 / (level * hours), 1 / (24 * hours)], 1)
    np.maximum.at(size, book.row, np.abs(book.value) * unit)
    return np.where(size > 0, size, 1)


def _by_group(day: Day, groups: Sequence[Group], rows: Indices) -> list[Any]:
    """These rows of the rulebook on each group's prices, loads, bills and own costs, one after another."""
    book, steps, place = day.rulebook, day.horizon.steps, np.empty(len(day.structure.group), np.intp)
    for group in groups:
        place[group.members] = np.arange(len(group.members))
    used = np.isin(book.row, rows) & (book.quantity != OWED)
    quantity, member, step = book.quantity[used], place[book.prosumer[used]], book.step[used]
    owner, sizes = day.structure.group[book.prosumer[used]], np.bincount(day.structure.group)
    widths, after_loads = steps + sizes * (steps + 2), steps * (1 + sizes[owner])
    within = np.select(
        [quantity == PRICE, quantity == NET_LOAD, quantity == BILL, quantity == OWN_COST],
        [step, steps * (1 + member) + step, after_loads + member, after_loads + sizes[owner] + member],
    )
    values = book.value[used] / np.where(quantity <= NET_LOAD, day.horizon.step_hours, 1)
    firsts = widths.cumsum() - widths
    whole = sp.csc_array(
        (values, (rows.searchsorted(book.row[used]), firsts[owner] + within)), (len(rows), widths.sum())
    )
    parts = (whole[:, first : first + width] for first, width in zip(firsts, widths, strict=True))
    return [part.toarray() if np.prod(part.shape) < 10_000 else part for part in parts]
