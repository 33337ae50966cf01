"""The leader's side of a day, compiled once into columns y and rows on the prosumers' loads:

    balance:   import + overload - export == the net import        in each step
    limits:    a rule's row on the loads - its excess <= limit     a hard row has no excess
    0 <= y <= upper

Each column has a rate for energy and one for penalties. The leader's `cost`, and what is `owed` to it, are two accounts
over those and the prosumers' own costs. No other module knows either formula. A method asks for the leader's `value` at
some loads, for its part of an LP (`add_to`), or for its part of a Lagrangian bound (`admissible` and `dual_value`).

Each column stands in one row, which is why all three have a closed form. LPs and bounds count money by the hour.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices
from bips.lp.named import NamedLp
from bips.problem.rulebook import Rulebook
from bips.problem.rules.community import NET_LOAD, PRICE

_HOURS_A_DAY = 24


class Account(NamedTuple):
    """The weight with which each kind of money counts in a sum."""

    energy: float
    penalties: float
    own_costs: float

    def plus(self, other: Account, times: float) -> Account:
        return Account(*(own + times * added for own, added in zip(self, other, strict=True)))


class Multipliers(NamedTuple):
    """Those of the leader's rows, per kWh."""

    marginal: Floats  # (steps,): of the balance, so the marginal prices at the grid connection
    on_limits: Floats  # (limits,), at least 0


class Loads(NamedTuple):
    """The zones' loads in an LP, zone after zone: a matrix on each group of its columns, plus a constant."""

    terms: Mapping[str, Any]
    fixed_kw: Floats  # (zones, steps)
    fixed_net_kw: Floats  # (steps,): its sum over the zones


class Leader:
    """`day.leader`. The rows are the balance in each step, and then the limits.

    Attributes:
        cost: What it minimises.
        owed: What the bills must cover.
        limits: The rulebook's rows that are limits; `limit` has their right-hand sides.
        soft: Those of the limits that have an excess.
        exports, imports, overloads, excesses: The slices of its columns.
        row: The one row in which each column stands.
        direction: 1 where a column takes up load in its row, and -1 where it takes up the lack of it.
        start: How much its row's cheaper columns take before a column is used.
        upper: The most that it takes.
        energy, penalties: What a unit of each column costs an hour.
    """

    def __init__(self, rulebook: Rulebook) -> None:
        market, horizon = rulebook.community.market, rulebook.community.horizon
        self.rulebook, self.steps, self.hours = rulebook, horizon.steps, horizon.step_hours
        self.cost = Account(energy=1.0, penalties=1.0, own_costs=float(market.count_own_costs))
        self.owed = Account(energy=1.0, penalties=float(market.recover_penalty), own_costs=0.0)
        self.limits: Indices = np.flatnonzero(rulebook.on_loads)
        self.limit: Floats = rulebook.limit[self.limits]
        self.soft: Indices = np.flatnonzero(~rulebook.hard[self.limits])

        each_step, excess_penalty = np.arange(self.steps), rulebook.penalty[self.limits[self.soft]] / self.hours
        groups = [  # row, direction, start, upper, energy, penalties
            (each_step, -1, 0, np.inf, -market.sell, 0),
            (each_step, 1, 0, market.capacity_kw, market.buy, 0),
            (each_step, 1, market.capacity_kw, np.inf, market.buy, market.penalty),
            (self.steps + self.soft, 1, 0, np.inf, 0, excess_penalty),
        ]
        firsts = np.cumsum([0, *(len(group[0]) for group in groups)]).tolist()
        self.exports, self.imports, self.overloads, self.excesses = slices = list(map(slice, firsts, firsts[1:]))
        table = np.empty((6, firsts[-1]))
        for columns, group in zip(slices, groups, strict=True):
            for field, values in zip(table, group, strict=True):
                field[columns] = values
        self.row: Indices = table[0].astype(np.intp)
        self.direction, self.start, self.upper, self.energy, self.penalties = table[1:]

    @property
    def retail(self) -> Floats:
        """What a kWh within the capacity costs in each step. Searches start from these prices."""
        return np.asarray(self.energy[self.imports])

    @cached_property
    def zones(self) -> int:
        """The number of sets of prosumers that the limits tell apart; see `Rulebook.zone`."""
        return int(self.rulebook.zone.max()) + 1

    def rates(self, account: Account) -> Floats:
        """What a unit of each column adds to an account, an hour."""
        return np.asarray(account.energy * self.energy + account.penalties * self.penalties)

    # Its value at some loads

    def columns_at(self, net_kw: Floats, loads: Floats | None) -> Floats:
        """The cheapest columns for a net import of shape (steps,), and loads of shape (prosumers, steps).

        Without `loads`, no limit has an excess.
        """
        book, excess = self.rulebook, np.zeros(len(self.limits))
        if loads is not None:
            excess = book.sums(book.value * loads[book.prosumer, book.step])[self.limits] - self.limit
        demand = np.concatenate([net_kw, excess])[self.row]
        return np.asarray(np.minimum(np.maximum(self.direction * demand - self.start, 0), self.upper))

    def largest_columns(self, largest_kw: Floats) -> Floats:
        """Upper bounds on `columns_at`, for loads whose sizes are at most these, of shape (prosumers, steps)."""
        book = self.rulebook
        excess = book.sums(np.abs(book.value) * largest_kw[book.prosumer, book.step])[self.limits] - self.limit
        demand = np.concatenate([largest_kw.sum(axis=0), excess])[self.row]
        return np.asarray(np.clip(demand - self.start, 0, self.upper))

    def value(self, account: Account, columns: Floats, own_costs: float = 0.0) -> float:
        """An account's sum for the day, where `own_costs` is that of all prosumers."""
        return float(self.hours * (self.rates(account) @ columns) + account.own_costs * own_costs)

    # Its part of an LP

    @cached_property
    def _matrices(self) -> tuple[Any, Any]:
        """The columns' coefficients in the balance, and in the limits."""
        grid, columns = slice(self.excesses.start), np.arange(len(self.row))
        balance = sp.coo_array((self.direction[grid], (self.row[grid], columns[grid])), (self.steps, len(columns)))
        excesses = -self.direction[self.excesses], (self.soft, columns[self.excesses])
        return balance, sp.coo_array(excesses, (len(self.limits), len(columns)))

    def add_to(self, lp: NamedLp, loads: Loads | None = None, suffix: str = "") -> None:
        """Add the columns `leader` at their cost, and the rows `balance` and `limits`, each name with the `suffix`.

        A master LP gives no `loads`, and adds its columns to those rows later.
        """
        name, (in_balance, in_limits) = f"leader{suffix}", self._matrices
        loads = loads or Loads({}, np.zeros((self.zones, self.steps)), np.zeros(self.steps))
        lp.add_columns(name, lower=np.zeros(len(self.row)), upper=self.upper, cost=self.rates(self.cost))
        nets = {group: -self._over_zones(matrix) for group, matrix in loads.terms.items()}
        lp.add_rows(f"balance{suffix}", {**nets, name: in_balance}, equal=loads.fixed_net_kw)
        terms, room = self.limits_on(loads)
        lp.add_rows(f"limits{suffix}", {**terms, name: in_limits}, upper=room)

    def limits_on(self, loads: Loads) -> tuple[dict[str, Any], Floats]:
        """The limits without their excesses, as `terms <= room`."""
        if not len(self.limits):
            return {}, self.limit
        on_zones = self.rulebook.on_zones
        terms = {group: on_zones @ matrix for group, matrix in loads.terms.items()}
        return terms, self.limit - on_zones @ loads.fixed_kw.ravel()

    def _over_zones(self, matrix: Any) -> Any:
        """Sum the zones' rows, step by step."""
        entries = matrix.tocoo()
        return sp.coo_array((entries.data, (entries.row % self.steps, entries.col)), (self.steps, matrix.shape[1]))

    # Its part of a Lagrangian bound

    def admissible(self, multipliers: Multipliers, account: Account | None = None) -> Multipliers:
        """The nearest multipliers at which no column without an upper bound pays, so that `dual_value` is finite."""
        rates, unbounded = self.rates(account or self.cost), self.upper == np.inf
        lowest = np.concatenate([np.full(self.steps, -np.inf), np.zeros(len(self.limits))])
        highest = np.full(len(lowest), np.inf)
        taking, giving = unbounded & (self.direction > 0), unbounded & (self.direction < 0)
        lowest[self.row[giving]], highest[self.row[taking]] = -rates[giving], rates[taking]
        clipped = np.clip(np.concatenate(multipliers), lowest, highest)
        return Multipliers(clipped[: self.steps], clipped[self.steps :])

    def dual_value(self, multipliers: Multipliers, account: Account | None = None) -> float:
        """The Lagrangian's least value an hour over the leader's columns, at `admissible` multipliers."""
        reduced_costs = self.rates(account or self.cost) - self.direction * np.concatenate(multipliers)[self.row]
        bounded = self.upper < np.inf
        return float(self.upper[bounded] @ np.minimum(reduced_costs[bounded], 0) - self.limit @ multipliers.on_limits)

    def zone_prices(self, multipliers: Multipliers) -> Floats:
        """What the Lagrangian charges for a kWh in each zone, of shape (zones, steps)."""
        if not len(self.limits):
            return multipliers.marginal[None]
        for_limits = self.rulebook.on_zones.T @ multipliers.on_limits
        return np.asarray(multipliers.marginal + for_limits.reshape(self.zones, self.steps))

    # Hard rows made soft

    def penalties_if_soft(self, per_kwh: float, per_money: float = np.inf) -> Floats:
        """A penalty for each of the rulebook's rows. A soft one keeps its own.

        A hard row gets the one at which no kWh moves it for more than `per_kwh`, and no unit of money for more than
        `per_money`. A price counts as that of 1 kW for a day.
        """
        book = self.rulebook
        is_load, is_price = book.quantity == NET_LOAD, book.quantity == PRICE
        a_unit = np.select(
            [is_load, is_price], [per_kwh * self.hours, per_money * _HOURS_A_DAY * self.hours], per_money
        )
        penalty = np.where(book.rows_with(np.ones(len(book.row), bool)), np.inf, per_money)
        np.minimum.at(penalty, book.row, a_unit / np.abs(book.value))
        return np.where(book.hard, penalty, book.penalty)

    def softened(self, per_kwh: float) -> Leader:
        """The leader that may break each hard limit on loads, for `per_kwh`."""
        book = copy.copy(self.rulebook)
        book.penalty = np.where(book.on_loads, self.penalties_if_soft(per_kwh), book.penalty)
        book.hard = book.penalty == np.inf
        return Leader(book)
