"""A bound on a cost that depends on the prices, such as a retailer's. Central dispatch has no prices, and no bills.

So keep the prices and the bills, drop only that a bill is prices times loads, and solve the LP

    minimise  the leader's cost   subject to  the band, and the rows that are no limits on loads,
              what central dispatch minimises >= its bound,
              a prosumer's bill + own costs <= what the dispatch's schedules would cost it at its prices

The last rows hold because devices take best responses. With the outside costs, a retailer can at best take each of
those and dispatch centrally. Without them, it can at best sell the dispatch's own loads at the dearest prices allowed.
"""

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from bips.problem.leader import Account

_ROUNDING = 1e-9


def bound_on_cost(day: Day, central_bound: float, schedules: Floats, deadline: Deadline) -> float:
    """From a bound on `leader.central`, and any schedules that the devices can follow. It may be minus infinity."""
    if not day.leader.is_priced or central_bound == -np.inf:
        return central_bound
    book, leader, lp = day.rulebook, day.leader, _quantities(day)
    # A price group's members have its first member's prices.
    column, group = np.arange(book.size), day.structure.group
    column[book.community.price] = book.community.price[day.structure.first_member[group]]
    rules = sp.csr_array((book.value, (book.row, column[book.column])), shape=(len(book.limit), book.size))
    lp.add_rows("rules", {"quantities": rules[~book.on_loads]}, upper=book.limit[~book.on_loads])

    owed = _account(day, leader.owed)
    owed["quantities"][0, book.community.owed] = -1
    lp.add_rows("owed", owed, equal=0)
    central = _account(day, leader.central)
    central["quantities"][0, leader.variables.column[~leader.variables.on_loads]] = 0
    lp.add_rows("central", central, lower=central_bound)
    _add_best_responses(lp, day, schedules, column[book.community.price])

    cost = lp.objective(**{name: row[0] for name, row in _account(day, leader.cost).items()})
    simplex = lp.simplex().within(deadline)
    simplex.highs.setOptionValue("presolve", "on")
    simplex.tighten(_ROUNDING)
    point = simplex.solve(cost)
    return -np.inf if point is None else float(cost @ point - _ROUNDING * np.abs(cost) @ np.abs(point))


def _quantities(day: Day) -> NamedLp:
    """An LP with a column for each of the rulebook's quantities, and two for what the leader pays.

    Those are its `penalties`, and its `energy`. The latter holds the charges on variables that do not depend on prices.
    """
    community, structure, variables = day.rulebook.community, day.structure, day.leader.variables
    lower, upper = np.full(day.rulebook.size, -np.inf), np.full(day.rulebook.size, np.inf)
    lower[community.price], upper[community.price] = day.market.price_min, day.market.price_max
    lower[variables.column], upper[variables.column] = variables.lower, variables.upper
    costly = structure.owner[structure.fleet.has_own_cost[structure.kind] & (day.weights != 0)]
    without_own_costs = np.delete(community.own_cost, costly)
    lower[without_own_costs] = upper[without_own_costs] = 0
    lp = NamedLp()
    lp.add_columns("quantities", lower=lower, upper=upper)
    lp.add_columns("energy", lower=np.array([-np.inf]))
    lp.add_columns("penalties", lower=np.zeros(1))
    return lp


def _account(day: Day, account: Account) -> dict[str, Floats]:
    """An account's sum, as the terms of one row."""
    variables, row = day.leader.variables, np.zeros((1, day.rulebook.size))
    row[0, day.rulebook.community.own_cost] = account.own_costs
    row[0, variables.column] = account.energy * variables.charge * ~variables.on_loads + account.aim * variables.aim
    return {"quantities": row, "energy": np.array([[account.energy]]), "penalties": np.array([[account.penalties]])}


def _add_best_responses(lp: NamedLp, day: Day, schedules: Floats, price: Indices) -> None:
    """A prosumer with a negative weight gets no row, for its device's best response is its worst."""
    community, loads = day.rulebook.community, day.loads(schedules)
    columns = np.column_stack([community.bill, community.own_cost, price])
    values = np.column_stack([np.ones((len(loads), 2)), -day.horizon.step_hours * loads])
    starts = columns.shape[1] * np.arange(len(loads) + 1)
    matrix = sp.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(loads), day.rulebook.size))
    chosen = np.delete(np.arange(len(loads)), day.structure.owner[day.weights < 0])
    lp.add_rows("best responses", {"quantities": matrix[chosen]}, upper=day.own_costs(schedules)[chosen])
