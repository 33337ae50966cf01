"""The leader's dealings with the grid and its rules, compiled once. Its prices are not here: they are each method's.

    balance:   import + overload - export == the loads + the assets' power          in each step
    limits:    a rule's row on the loads and its variables - its excess <= rhs      a hard row has no excess
    0 <= import <= capacity,   overload, export, excess >= 0

Each of these *grid variables* has a rate for energy and one for penalties. The assets' own costs, and the charges on
the rules' variables, count as energy. The leader's `cost`, and what is `owed` to it, are two `Account`s of those. All
such numbers are set here alone. A method asks for the leader's `value` at some loads, for its part of an LP (`add_to`),
or for its part of a Lagrangian bound (`admissible` and `dual_value`). `Tiers` and the assembler rewrite the same data
for compiled loops and for Pyomo.

Each grid variable stands in one row, which is why its value and bound have closed forms. Here and in every method,
money *an hour* or *by the hour* is the day's money divided by step_hours: LPs leave that factor out.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Indices
from bips.lp.named import NamedLp
from bips.problem.assets import Assets
from bips.problem.rulebook import Rulebook
from bips.problem.rules.community import ASSET_LOAD, NET_LOAD, PRICE
from bips.problem.variables import Variables

_HOURS_A_DAY = 24
_ROUNDING = 1e-8  # A reduced cost is 0 if it is this small a share of its terms.
_PROHIBITIVE = 1e5


class Account(NamedTuple):
    """A sum of money, as the weight with which each kind counts in it."""

    energy: float
    penalties: float
    own_costs: float
    aim: float = 0.0  # The cost of the objective's own variables.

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
        paid: All that it pays.
        owed: What the bills must cover.
        is_priced: Whether `cost` depends on the prices, and not on the schedules alone.
        central: What central dispatch minimises, without the variables that depend on prices. It is `cost`, unless
            the objective has such variables; then it is all that is paid, plus the own costs.
        limit_rows: The rulebook's rows that are limits; `limit_rhs` has their right-hand sides.
        soft: The places, among the limits, of those that have an excess.
        exports, imports, overloads, excesses: The slices of its grid variables, which the remaining arrays describe.
        row: The one row in which each variable stands.
        sign: 1 where a variable grows with the load in its row, and -1 where it grows as that turns negative.
        threshold: The load above which it is used, because the cheaper variables of its row are full.
        upper: Its upper bound.
        energy_rate, penalty_rate: What a unit of it costs an hour.
        softened_at: The price per kWh at which its hard limits were `softened`, if they were.
    """

    def __init__(self, rulebook: Rulebook, assets: Assets, softened_at: float | None = None) -> None:
        self.assets, self.variables, self.softened_at = assets, Variables(rulebook), softened_at
        market, horizon = rulebook.community.market, rulebook.community.horizon
        self.rulebook, self.steps, self.hours = rulebook, horizon.steps, horizon.step_hours
        self.paid = Account(energy=1.0, penalties=1.0, own_costs=0.0)
        self.owed = Account(energy=1.0, penalties=float(market.recover_penalty), own_costs=0.0)
        weights, on_loads = rulebook.weights, self.variables.on_loads
        self.cost = (
            Account(0.0, 0.0, weights.own_costs, aim=1.0).plus(self.paid, weights.paid).plus(self.owed, weights.owed)
        )
        self.is_priced = self.needs_prices(self.cost)
        self.central = self.paid._replace(own_costs=1.0) if self.variables.aim[~on_loads].any() else self.cost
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
        """What a unit of each grid variable adds to an account, an hour."""
        return np.asarray(account.energy * self.energy_rate + account.penalties * self.penalty_rate)

    def variable_costs(self, account: Account) -> Floats:
        """What a unit of each of the rules' variables adds to an account, for the day."""
        return np.asarray(account.energy * self.variables.charge + account.aim * self.variables.aim)

    def needs_prices(self, account: Account) -> bool:
        return bool(len(self.variables) and self.variable_costs(account)[~self.variables.on_loads].any())

    # Its value at some loads

    def variables_at(self, net_kw: Floats, loads: Floats | None) -> Floats:
        """The cheapest grid variables for a net import of shape (steps,), and loads of shape (prosumers, steps).

        What the loads leave of the net import is the assets' power. Without `loads`, no limit has an excess.
        """
        book, excess = self.rulebook, np.zeros(len(self.limit_rows))
        if loads is not None:
            power = loads[book.prosumer, book.step]
            if len(self.assets):
                power = np.where(book.quantity == ASSET_LOAD, (net_kw - loads.sum(axis=0))[book.step], power)
            excess = book.sums(book.value * power)[self.limit_rows] - self.limit_rhs
        demand = np.concatenate([net_kw, excess])[self.row]
        return np.asarray(np.minimum(np.maximum(self.sign * demand - self.threshold, 0), self.upper))

    def best_asset_schedules(self, loads: Floats) -> Floats:
        """Those that suit `central` best, for these loads. They break hard limits only as far as they must."""
        by_zone, assets = np.zeros((self.zones, self.steps)), self.assets
        np.add.at(by_zone, self.rulebook.zone, loads)
        fixed = Loads({}, by_zone, loads.sum(axis=0))
        if not assets.are_convex:
            milp = NamedLp()
            self.add_to(milp, fixed)
            chosen = assets.linear.schedules(milp, self._least_breaching(milp, milp.branching))
            if not assets.exact.square.any():
                return chosen
        lp = NamedLp()
        self.add_to(lp, fixed, with_squares=True)
        if not assets.are_convex:  # The MILP had secants for the squares, so only its whole choices stand.
            assets.exact.hold(lp, chosen, ~assets.fleet.is_convex)
        return assets.exact.schedules(lp, self._least_breaching(lp, lp.solver))

    def _least_breaching(self, lp: NamedLp, solver: Callable[[], Any]) -> Floats:
        if (point := solver().solve()) is None:
            self.add_breaches(lp, self.high_penalties(_PROHIBITIVE))
            point = solver().optimum()
        return np.asarray(point)

    def largest_variables(self, largest_kw: Floats) -> Floats:
        """Upper bounds on `variables_at` with no assets, for loads up to these sizes, of shape (prosumers, steps)."""
        book = self.rulebook
        excess = book.sums(np.abs(book.value) * largest_kw[book.prosumer, book.step])[self.limit_rows] - self.limit_rhs
        demand = np.concatenate([largest_kw.sum(axis=0), excess])[self.row]
        return np.asarray(np.clip(demand - self.threshold, 0, self.upper))

    def value(self, account: Account, variables: Floats, own_costs: float = 0.0) -> float:
        """The grid variables' and the prosumers' part of an account's sum for the day."""
        return float(self.hours * (self.rates(account) @ variables) + account.own_costs * own_costs)

    # Its part of an LP

    @cached_property
    def _matrices(self) -> tuple[Any, Any]:
        """The variables' coefficients in the balance, and in the limits."""
        grid, columns = slice(self.excesses.start), np.arange(len(self.row))
        balance = sp.coo_array((self.sign[grid], (self.row[grid], columns[grid])), (self.steps, len(columns)))
        excesses = -self.sign[self.excesses], (self.soft, columns[self.excesses])
        return balance, sp.coo_array(excesses, (len(self.limit_rows), len(columns)))

    def add_to(
        self,
        lp: NamedLp,
        loads: Loads | None = None,
        suffix: str = "",
        *,
        with_prices: bool = False,
        with_squares: bool = False,
    ) -> None:
        """Add the columns `leader`, `variables` and `assets`, where it has such, and the rows `balance` and `limits`.

        They cost `central`, or `cost` in an LP `with_prices`. Each name gets the `suffix`, but the assets are added
        once. A master LP gives no `loads`, and adds its columns to those rows later. Without `with_squares`, the
        assets are `linear`.
        """
        name, (in_balance, in_limits) = f"leader{suffix}", self._matrices
        account, variables = self.cost if with_prices else self.central, self.variables
        loads = loads or Loads({}, np.zeros((self.zones, self.steps)), np.zeros(self.steps))
        lp.add_columns(name, lower=np.zeros(len(self.row)), upper=self.upper, cost=self.rates(account))
        nets = {group: -self._over_zones(matrix) for group, matrix in loads.terms.items()}
        terms, room = self.limits_on(loads)
        if len(variables):
            cost = self.variable_costs(account) * (variables.on_loads | with_prices) / self.hours
            lp.add_columns(f"variables{suffix}", lower=variables.lower, upper=variables.upper, cost=cost)
            terms[f"variables{suffix}"] = variables.matrix[self.limit_rows]
        if len(self.assets):
            assets = self.assets.exact if with_squares else self.assets.linear
            assets.add_to(lp, account.energy)
            nets["assets"], terms["assets"] = -assets.load, self.rulebook.on_assets[self.limit_rows] @ assets.load
        lp.add_rows(f"balance{suffix}", {**nets, name: in_balance}, equal=loads.fixed_net_kw)
        lp.add_rows(f"limits{suffix}", {**terms, name: in_limits}, upper=room)

    def add_rules(self, lp: NamedLp, rows: Indices, room: Floats) -> None:
        """Add other rows of the rulebook as `rules`, by the hour, to an LP that it was added to `with_prices`.

        They get its own terms: on its variables, the assets' power and what is owed. The caller adds the prosumers'.
        """
        book, on_owed = self.rulebook, sp.csr_array(self.rulebook.on_owed[rows, None])
        # This is rates(owed). Keep its rounding: a master's duals steer the annealing, and so studies' rows.
        owed_rates = self.rates(self.cost) - self.rates(self.cost.plus(self.owed, -1))
        terms = {"leader": on_owed @ sp.csr_array(owed_rates[None])}
        if len(variables := self.variables):
            terms["variables"] = (variables.matrix[rows] + on_owed @ sp.csr_array(variables.charge[None])) / self.hours
        if len(self.assets):
            assets = self.assets.linear
            terms["assets"] = book.on_assets[rows] @ assets.load / self.hours + on_owed @ sp.csr_array(
                assets.own_rate[None]
            )
        lp.add_rows("rules", terms, upper=room / self.hours)

    def asset_schedules(self, lp: NamedLp, point: Floats) -> Floats | None:
        """At a point of an LP that it was added to; None without assets, or if the LP may have mixed their choices."""
        return self.assets.linear.schedules(lp, point) if len(self.assets) and self.assets.are_convex else None

    def add_breaches(self, lp: NamedLp, penalties: Floats, rules: Indices | None = None) -> None:
        """Add the columns `breaches`, by which each hard limit, and then each of any `rules`, may be broken.

        `penalties` has the day's money for a unit of each of the rulebook's rows.
        """
        is_hard, of_rules = self.rulebook.hard[self.limit_rows], np.empty(0) if rules is None else penalties[rules]
        cost = np.append(penalties[self.limit_rows[is_hard]] / self.hours, of_rules)
        lp.add_columns("breaches", lower=np.zeros(len(cost)), cost=cost)
        is_breached = np.append(is_hard, np.ones(len(of_rules), bool))
        entries = -sp.eye_array(len(is_breached), format="csr")[:, is_breached]
        lp.add_term("limits", "breaches", entries[: len(is_hard)])
        if rules is not None:
            lp.add_term("rules", "breaches", entries[len(is_hard) :])

    def limits_on(self, loads: Loads) -> tuple[dict[str, Any], Floats]:
        """The limits' part on the loads, as `terms <= room`."""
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
        """The nearest multipliers that leave no unbounded grid variable a negative reduced cost."""
        rates, unbounded = self.rates(account or self.central), self.upper == np.inf
        lowest = np.concatenate([np.full(self.steps, -np.inf), np.zeros(len(self.limit_rows))])
        highest = np.full(len(lowest), np.inf)
        taking, giving = unbounded & (self.sign > 0), unbounded & (self.sign < 0)
        lowest[self.row[giving]], highest[self.row[taking]] = -rates[giving], rates[taking]
        clipped = np.clip(np.concatenate(multipliers), lowest, highest)
        return Multipliers(clipped[: self.steps], clipped[self.steps :])

    def dual_value(
        self, multipliers: Multipliers, account: Account | None = None, on_rules: Floats | None = None
    ) -> float:
        """The Lagrangian's least value an hour over all that the leader decides, at `admissible` multipliers.

        It is minus infinity where they leave a rule's variable a way to gain without end. A Lagrangian with prices has
        an `account` of its own, and multipliers `on_rules`: one for each row of the rulebook, and 0 for the limits.
        """
        account = account or self.central
        reduced_costs = self.rates(account) - self.sign * np.concatenate(multipliers)[self.row]
        bounded = self.upper < np.inf
        value = self.upper[bounded] @ np.minimum(reduced_costs[bounded], 0) - self.limit_rhs @ multipliers.on_limits
        if not (len(self.assets) or len(self.variables)):
            return float(value)
        on_rows = np.zeros(len(self.rulebook.limit)) if on_rules is None else on_rules.copy()
        on_rows[self.limit_rows] = multipliers.on_limits
        if len(self.assets):
            value += self.assets.least_cost(multipliers.marginal + on_rows @ self.rulebook.on_assets, account.energy)
        if len(self.variables):
            counted = self.variables.on_loads | (on_rules is not None)
            value += self._least_over_variables(self.variable_costs(account) * counted / self.hours, on_rows)
        return float(value)

    def _least_over_variables(self, rates: Floats, on_rows: Floats) -> float:
        variables = self.variables
        reduced_costs = rates + on_rows @ variables.matrix
        best = np.where(reduced_costs > 0, variables.lower, variables.upper)
        is_zero = np.abs(reduced_costs) <= _ROUNDING * (np.abs(rates) + on_rows @ abs(variables.matrix))
        return float(reduced_costs @ np.where(is_zero & np.isinf(best), 0, best))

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
        of_unit[(book.quantity == NET_LOAD) | (book.quantity == ASSET_LOAD)] = per_kwh * self.hours
        of_unit[book.quantity == PRICE] = per_money * _HOURS_A_DAY * self.hours
        has_entries = np.bincount(book.row, minlength=len(book.limit)) > 0
        penalty = np.where(has_entries, np.inf, per_money)
        np.minimum.at(penalty, book.row, of_unit / np.abs(book.value))
        return np.where(book.hard, penalty, book.penalty)

    def high_penalties(self, times: float) -> Floats:
        """`penalties_if_soft` at so many times the dearest retail price, a unit of money or what a variable gains."""
        penalties = self.penalties_if_soft(per_kwh=times * (np.abs(self.retail).max() or 1), per_money=times)
        return np.asarray(np.maximum(penalties, times * self.variables.most_gained()))

    def softened(self, per_kwh: float) -> Leader:
        """The leader that may break each hard limit on loads, for `per_kwh`. A row with variables is no such limit."""
        book = copy.copy(self.rulebook)
        book.penalty = np.where(book.on_loads & ~book.has_variables, self.penalties_if_soft(per_kwh), book.penalty)
        book.hard = book.penalty == np.inf
        return Leader(book, self.assets, softened_at=per_kwh)
