"""The leader's dealings with the grid and its rules, compiled once. Its prices are not here: they are each method's.

    balance:   import + overload - export == the net import        in each step
    limits:    a rule's row on the loads - its excess <= rhs       a hard row has no excess
    0 <= import <= capacity,   overload, export, excess >= 0

Each of these variables has a rate for energy and one for penalties. The leader's `cost`, and what is `owed` to it, are
two weighted sums of energy, penalties and the prosumers' own costs. All those numbers are set here alone. A method asks
for the leader's `value` at some loads, for its part of an LP (`add_to`), or for its part of a Lagrangian bound
(`admissible` and `dual_value`). `Tiers` and the assembler rewrite the same data for compiled loops and for Pyomo.

Each variable stands in one row, which is why the value and the bound have closed forms. Here and in every method, money
*an hour* or *by the hour* is the day's money divided by step_hours: LPs leave that factor out.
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
    """A sum of money, as the weight with which each kind counts in it."""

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
        limit_rows: The rulebook's rows that are limits; `limit_rhs` has their right-hand sides.
        soft: The places, among the limits, of those that have an excess.
        exports, imports, overloads, excesses: The slices of its variables, which the remaining arrays describe.
        row: The one row in which each variable stands.
        sign: 1 where a variable grows with the load in its row, and -1 where it grows as that turns negative.
        threshold: The load above which it is used, because the cheaper variables of its row are full.
        upper: Its upper bound.
        energy_rate, penalty_rate: What a unit of it costs an hour.
        softened_at: The price per kWh at which its hard limits were `softened`, if they were.
    """

    def __init__(self, rulebook: Rulebook, softened_at: float | None = None) -> None:
        self.softened_at = softened_at
        market, horizon = rulebook.community.market, rulebook.community.horizon
        self.rulebook, self.steps, self.hours = rulebook, horizon.steps, horizon.step_hours
        self.cost = Account(energy=1.0, penalties=1.0, own_costs=float(market.count_own_costs))
        self.owed = Account(energy=1.0, penalties=float(market.recover_penalty), own_costs=0.0)
        self.limit_rows: Indices = np.flatnonzero(rulebook.on_loads)
        self.limit_rhs: Floats = rulebook.limit[self.limit_rows]
        self.soft: Indices = np.flatnonzero(~rulebook.hard[self.limit_rows])

        steps, each_step = self.steps, np.arange(self.steps)
        self.exports, self.imports = slice(0, steps), slice(steps, 2 * steps)
        self.overloads, self.excesses = slice(2 * steps, 3 * steps), slice(3 * steps, None)
        self.row: Indices = np.concatenate([each_step, each_step, each_step, steps + self.soft])
        self.sign = self._by_variable(exports=-1, imports=1, overloads=1, excesses=1)
        self.threshold = self._by_variable(exports=0, imports=0, overloads=market.capacity_kw, excesses=0)
        self.upper = self._by_variable(exports=np.inf, imports=market.capacity_kw, overloads=np.inf, excesses=np.inf)
        self.energy_rate = self._by_variable(exports=-market.sell, imports=market.buy, overloads=market.buy, excesses=0)
        of_rules = rulebook.penalty[self.limit_rows[self.soft]] / self.hours
        self.penalty_rate = self._by_variable(exports=0, imports=0, overloads=market.penalty, excesses=of_rules)

    def _by_variable(self, exports: Any, imports: Any, overloads: Any, excesses: Any) -> Floats:
        """Each argument is one number, or one for each variable of that kind."""
        values = np.empty(len(self.row))
        values[self.exports], values[self.imports] = exports, imports
        values[self.overloads], values[self.excesses] = overloads, excesses
        return values

    @property
    def retail(self) -> Floats:
        """What a kWh within the capacity costs in each step. Searches start from these prices."""
        return np.asarray(self.energy_rate[self.imports])

    @cached_property
    def zones(self) -> int:
        """The number of sets of prosumers that the limits tell apart; see `Rulebook.zone`."""
        return int(self.rulebook.zone.max()) + 1

    def rates(self, account: Account) -> Floats:
        """What a unit of each variable adds to an account, an hour."""
        return np.asarray(account.energy * self.energy_rate + account.penalties * self.penalty_rate)

    # Its value at some loads

    def variables_at(self, net_kw: Floats, loads: Floats | None) -> Floats:
        """The cheapest variables for a net import of shape (steps,), and loads of shape (prosumers, steps).

        Without `loads`, no limit has an excess.
        """
        book, excess = self.rulebook, np.zeros(len(self.limit_rows))
        if loads is not None:
            excess = book.sums(book.value * loads[book.prosumer, book.step])[self.limit_rows] - self.limit_rhs
        demand = np.concatenate([net_kw, excess])[self.row]
        return np.asarray(np.minimum(np.maximum(self.sign * demand - self.threshold, 0), self.upper))

    def largest_variables(self, largest_kw: Floats) -> Floats:
        """Upper bounds on `variables_at`, for loads whose sizes are at most these, of shape (prosumers, steps)."""
        book = self.rulebook
        excess = book.sums(np.abs(book.value) * largest_kw[book.prosumer, book.step])[self.limit_rows] - self.limit_rhs
        demand = np.concatenate([largest_kw.sum(axis=0), excess])[self.row]
        return np.asarray(np.clip(demand - self.threshold, 0, self.upper))

    def value(self, account: Account, variables: Floats, own_costs: float = 0.0) -> float:
        """An account's sum for the day, where `own_costs` is that of all prosumers."""
        return float(self.hours * (self.rates(account) @ variables) + account.own_costs * own_costs)

    # Its part of an LP

    @cached_property
    def _matrices(self) -> tuple[Any, Any]:
        """The variables' coefficients in the balance, and in the limits."""
        grid, columns = slice(self.excesses.start), np.arange(len(self.row))
        balance = sp.coo_array((self.sign[grid], (self.row[grid], columns[grid])), (self.steps, len(columns)))
        excesses = -self.sign[self.excesses], (self.soft, columns[self.excesses])
        return balance, sp.coo_array(excesses, (len(self.limit_rows), len(columns)))

    def add_to(self, lp: NamedLp, loads: Loads | None = None, suffix: str = "") -> None:
        """Add its variables as the columns `leader`, and the rows `balance` and `limits`, each name with the `suffix`.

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
        if not len(self.limit_rows):
            return {}, self.limit_rhs
        on_zones = self.rulebook.on_zones
        terms = {group: on_zones @ matrix for group, matrix in loads.terms.items()}
        return terms, self.limit_rhs - on_zones @ loads.fixed_kw.ravel()

    def _over_zones(self, matrix: Any) -> Any:
        """Sum the zones' rows, step by step."""
        entries = matrix.tocoo()
        return sp.coo_array((entries.data, (entries.row % self.steps, entries.col)), (self.steps, matrix.shape[1]))

    # Its part of a Lagrangian bound

    def admissible(self, multipliers: Multipliers, account: Account | None = None) -> Multipliers:
        """The nearest multipliers that leave no unbounded variable a negative reduced cost, as `dual_value` needs."""
        rates, unbounded = self.rates(account or self.cost), self.upper == np.inf
        lowest = np.concatenate([np.full(self.steps, -np.inf), np.zeros(len(self.limit_rows))])
        highest = np.full(len(lowest), np.inf)
        taking, giving = unbounded & (self.sign > 0), unbounded & (self.sign < 0)
        lowest[self.row[giving]], highest[self.row[taking]] = -rates[giving], rates[taking]
        clipped = np.clip(np.concatenate(multipliers), lowest, highest)
        return Multipliers(clipped[: self.steps], clipped[self.steps :])

    def dual_value(self, multipliers: Multipliers, account: Account | None = None) -> float:
        """The Lagrangian's least value an hour over the leader's variables, at `admissible` multipliers."""
        reduced_costs = self.rates(account or self.cost) - self.sign * np.concatenate(multipliers)[self.row]
        bounded = self.upper < np.inf
        return float(
            self.upper[bounded] @ np.minimum(reduced_costs[bounded], 0) - self.limit_rhs @ multipliers.on_limits
        )

    def zone_prices(self, multipliers: Multipliers) -> Floats:
        """What the Lagrangian charges for a kWh in each zone, of shape (zones, steps)."""
        if not len(self.limit_rows):
            return multipliers.marginal[None]
        for_limits = self.rulebook.on_zones.T @ multipliers.on_limits
        return np.asarray(multipliers.marginal + for_limits.reshape(self.zones, self.steps))

    # Hard rows made soft

    def penalties_if_soft(self, per_kwh: float, per_money: float = np.inf) -> Floats:
        """A penalty for each of the rulebook's rows. A soft one keeps its own, and a hard one gets

            the least, over its entries, of (the price of a unit of that quantity) / |coefficient|

        A kWh has the price `per_kwh`, and a unit of money `per_money`. A price counts as the money of 1 kW for a day.
        """
        book = self.rulebook
        of_unit = np.full(len(book.row), float(per_money))
        of_unit[book.quantity == NET_LOAD] = per_kwh * self.hours
        of_unit[book.quantity == PRICE] = per_money * _HOURS_A_DAY * self.hours
        has_entries = np.bincount(book.row, minlength=len(book.limit)) > 0
        penalty = np.where(has_entries, np.inf, per_money)
        np.minimum.at(penalty, book.row, of_unit / np.abs(book.value))
        return np.where(book.hard, penalty, book.penalty)

    def softened(self, per_kwh: float) -> Leader:
        """The leader that may break each hard limit on loads, for `per_kwh`."""
        book = copy.copy(self.rulebook)
        book.penalty = np.where(book.on_loads, self.penalties_if_soft(per_kwh), book.penalty)
        book.hard = book.penalty == np.inf
        return Leader(book, softened_at=per_kwh)
