"""The manager's part of a model: the trades with the grid, the cost, and a constraint for each row of each rule.

What is bought, sold or paid as a penalty is only bounded from below, which is exact as long as less of it is always
better. A row that wants more to be owed, such as budget balance, could be kept by buying and selling at once, or by
inventing a penalty. Then each of those amounts gets a binary that makes it the maximum that it stands for.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bips.basics.arrays import Floats
from bips.problem.day import Day
from bips.problem.leader import Account, Leader
from bips.problem.rules.budget import STANDING
from bips.problem.rules.community import NET_LOAD, OWED, PRICE, QUANTITIES
from bips.reformulations.cuts import power_range


def add_leader(model: Any, day: Day) -> None:
    """Add the rest to a model that has `price`, `net_load`, `bill` and `own_cost`."""
    _add_grid(model, day)
    _add_rules(model, day)
    if (day.rulebook.on_owed < 0).any():
        _exclude_sham_costs(model, day)


def _add_grid(model: Any, day: Day) -> None:
    """The leader's columns, as the paper writes them: `bought` is its import and its overload together."""
    leader, steps = day.leader, model.steps
    model.bought = pyo.Var(steps, domain=pyo.NonNegativeReals)
    model.sold = pyo.Var(steps, domain=pyo.NonNegativeReals)
    model.excess = pyo.Var(steps, domain=pyo.NonNegativeReals)
    if len(leader.soft):
        model.rule_excess = pyo.Var(leader.limit_rows[leader.soft].tolist(), domain=pyo.NonNegativeReals)
    model.net_import = pyo.Expression(steps, rule={t: pyo.quicksum(model.net_load[:, t]) for t in steps})
    model.balance = pyo.Constraint(
        steps, rule={t: model.bought[t] - model.sold[t] == model.net_import[t] for t in steps}
    )
    capacity = leader.upper[leader.imports].tolist()
    model.overload = pyo.Constraint(steps, rule={t: model.bought[t] - model.excess[t] <= capacity[t] for t in steps})
    model.energy_cost = pyo.Expression(expr=_at_rates(model, leader, leader.energy_rate))
    model.penalty_cost = pyo.Expression(expr=_at_rates(model, leader, leader.penalty_rate))
    model.own_costs = pyo.Expression(expr=pyo.quicksum(model.own_cost.values()))
    model.owed = pyo.Expression(expr=_total(model, leader.owed))
    model.cost = pyo.Objective(expr=_total(model, leader.cost))


def leader_variables(model: Any, leader: Leader) -> list[Any]:
    """One for each of the leader's columns, in their order."""
    rule_excess = model.rule_excess.values() if len(leader.soft) else []
    return [*model.sold.values(), *model.bought.values(), *model.excess.values(), *rule_excess]


def _at_rates(model: Any, leader: Leader, of_columns: Floats) -> Any:
    """The day's sum of the leader's columns at these rates an hour."""
    rates = leader.hours * of_columns
    rates[leader.overloads] -= rates[leader.imports]  # `bought` has paid that part.
    terms = zip(rates.tolist(), leader_variables(model, leader), strict=True)
    return pyo.quicksum(rate * variable for rate, variable in terms if rate)


def _total(model: Any, account: Account) -> Any:
    parts = model.energy_cost, model.penalty_cost, model.own_costs
    return pyo.quicksum(weight * part for weight, part in zip(account, parts, strict=True) if weight)


def _quantity(model: Any, quantity: int, prosumer: str, step: int) -> Any:
    component = model.component(QUANTITIES[quantity])
    if quantity in (PRICE, NET_LOAD):
        return component[prosumer, step]
    return component if quantity == OWED else component[prosumer]


def row_bodies(model: Any, day: Day, rows: Sequence[int]) -> dict[int, Any]:
    """The left-hand sides of these rows of the rulebook."""
    book, names = day.rulebook, day.structure.prosumers
    terms: dict[int, list[Any]] = {row: [] for row in rows}
    used = np.isin(book.row, rows)
    entries = (part[used].tolist() for part in (book.row, book.value, book.quantity, book.prosumer, book.step))
    for row, value, quantity, prosumer, step in zip(*entries, strict=True):
        terms[row].append(value * _quantity(model, quantity, names[prosumer], step))
    return {row: pyo.quicksum(own) for row, own in terms.items()}


def _add_rules(model: Any, day: Day) -> None:
    """The rules that every day has stand under their own names, and the others in `rule[name, row]`."""
    book = day.rulebook
    standing: dict[str, dict[Any, Any]] = {label: {} for label in book.labels[: len(STANDING)]}
    others = {}
    for row, body in row_bodies(model, day, range(len(book.limit))).items():
        label, limit = book.labels[book.rule[row]], float(book.limit[row])
        if isinstance(body, int | float) and book.hard[row]:
            # Pyomo takes no row that is simply true or false. What is sold is at least 0, so it can stand in for 0.
            body = model.sold[0] if limit < 0 else -model.sold[0]
        constraint = body <= limit if book.hard[row] else body - model.rule_excess[row] <= limit
        if label in standing:
            standing[label][book.parts[book.rule[row]].labels(book.source[row])] = constraint
        else:
            others[label, row] = constraint
    for label, rows in standing.items():
        model.add_component(label, _constraint(rows))
    if others:
        model.rule = pyo.Constraint(list(others), rule=others)


def _constraint(rows: dict[tuple[Any, ...], Any]) -> Any:
    """From rows by their labels: one row that has none, or rows that have one each."""
    if () in rows:
        return pyo.Constraint(expr=rows[()])
    by_label = {label: row for (label,), row in rows.items()}
    return pyo.Constraint(list(by_label), rule=by_label)


def _load_range(day: Day) -> tuple[Floats, Floats]:
    """The least and the greatest load, of shape (prosumers, steps)."""
    at_least_load, at_most_load = np.zeros((2, len(day.weights), day.horizon.steps))
    for device in np.flatnonzero(day.weights).tolist():
        least, most = power_range(day.structure.follower(device).lp)
        if day.weights[device] < 0:
            least, most = most, least
        at_least_load[device], at_most_load[device] = least, most
    return day.loads(at_least_load), day.loads(at_most_load)


def _exclude_sham_costs(model: Any, day: Day) -> None:
    (least, most), book, leader = _load_range(day), day.rulebook, day.leader
    capacity = leader.threshold[leader.overloads]
    low, high = least.sum(axis=0), most.sum(axis=0)
    # Each is a variable that must equal max(expression, 0), and that expression's least and greatest value.
    maxima = [(model.bought[t], model.net_import[t], low[t], high[t]) for t in model.steps]
    if leader.owed.penalties:
        maxima += [
            (model.excess[t], model.net_import[t] - float(capacity[t]), low[t] - capacity[t], high[t] - capacity[t])
            for t in model.steps
        ]
        ends = book.value * least[book.prosumer, book.step], book.value * most[book.prosumer, book.step]
        lowest, highest = book.sums(np.minimum(*ends)) - book.limit, book.sums(np.maximum(*ends)) - book.limit
        for row, body in row_bodies(model, day, np.flatnonzero(~book.hard).tolist()).items():
            maxima.append((model.rule_excess[row], body - float(book.limit[row]), lowest[row], highest[row]))
    model.true_costs = exact = pyo.Block(concrete=True)
    exact.positive, exact.rows = pyo.Var(range(len(maxima)), domain=pyo.Binary), pyo.ConstraintList()
    for positive, (variable, expression, smallest, largest) in zip(exact.positive.values(), maxima, strict=True):
        exact.rows.add(variable <= max(float(largest), 0) * positive)
        exact.rows.add(variable <= expression + max(-float(smallest), 0) * (1 - positive))
