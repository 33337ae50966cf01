"""The manager's part of a model: its trades with the grid, its assets, its cost, and each row of each rule."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bips.basics.arrays import Floats
from bips.basics.own_names import PRIVATE
from bips.lp.blocks import bounds_of, primal_block
from bips.problem.day import Day
from bips.problem.leader import Account, Leader
from bips.problem.rules.community import ASSET_LOAD, BILL, NET_LOAD, OWED, OWN_COST, PRICE

_COMPONENTS = {PRICE: "price", NET_LOAD: "net_load", BILL: "bill", OWN_COST: "own_cost"}
_ASSETS, _ASSET_LOAD, _VARIABLES = (PRIVATE + name for name in ("asset", "asset_load", "rule_variable"))


def add_leader(model: Any, day: Day) -> None:
    """Add the rest to a model that has `price`, `net_load`, `bill` and `own_cost`."""
    leader = day.leader
    if day.assets:
        _add_assets(model, day)
    if len(variables := leader.variables):
        bounds = dict(enumerate(bounds_of(variables.lower, variables.upper)))
        model.add_component(_VARIABLES, pyo.Var(list(bounds), bounds=bounds))
    _add_grid(model, day)
    model.energy_cost = pyo.Expression(expr=_energy_cost(model, day))
    model.penalty_cost = pyo.Expression(expr=_at_rates(model, leader, leader.penalty_rate))
    model.own_costs = pyo.Expression(expr=pyo.quicksum(model.own_cost.values()))
    model.owed = pyo.Expression(expr=_total(model, leader, leader.owed))
    model.cost = pyo.Objective(expr=_total(model, leader, leader.cost))
    _add_rules(model, day)


def asset_blocks(model: Any) -> list[Any]:
    """Each asset's primal block."""
    return [block.primal for block in getattr(model, _ASSETS, {}).values()]


def rule_variable(model: Any, number: int) -> Any:
    return model.component(_VARIABLES)[number]


def _add_assets(model: Any, day: Day) -> None:
    assets = day.leader.assets
    model.add_component(_ASSETS, blocks := pyo.Block(assets.names))
    for name, follower in zip(assets.names, assets.followers, strict=True):
        blocks[name].primal = primal_block(follower.lp)
    loads = {t: pyo.quicksum(own.weight * blocks[own.name].primal.power[t] for own in day.assets) for t in model.steps}
    model.add_component(_ASSET_LOAD, pyo.Expression(model.steps, rule=loads))


def _add_grid(model: Any, day: Day) -> None:
    """The leader's columns, as the paper writes them: `bought` is its import and its overload together."""
    leader, steps = day.leader, model.steps
    model.bought = pyo.Var(steps, domain=pyo.NonNegativeReals)
    model.sold = pyo.Var(steps, domain=pyo.NonNegativeReals)
    model.excess = pyo.Var(steps, domain=pyo.NonNegativeReals)
    if len(leader.soft):
        model.rule_excess = pyo.Var(leader.limit_rows[leader.soft].tolist(), domain=pyo.NonNegativeReals)
    net_import = {
        t: pyo.quicksum(model.net_load[:, t]) + (model.component(_ASSET_LOAD)[t] if day.assets else 0) for t in steps
    }
    model.net_import = pyo.Expression(steps, rule=net_import)
    model.balance = pyo.Constraint(
        steps, rule={t: model.bought[t] - model.sold[t] == model.net_import[t] for t in steps}
    )
    capacity = leader.upper[leader.imports].tolist()
    model.overload = pyo.Constraint(steps, rule={t: model.bought[t] - model.excess[t] <= capacity[t] for t in steps})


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


def _on_variables(model: Any, costs: Floats) -> Any:
    return pyo.quicksum(cost * rule_variable(model, at) for at, cost in enumerate(costs.tolist()) if cost)


def _energy_cost(model: Any, day: Day) -> Any:
    leader = day.leader
    assets = zip(day.assets, asset_blocks(model), strict=True)
    of_assets = (leader.hours * asset.weight * block.own_cost for asset, block in assets)
    of_rules = _on_variables(model, leader.variables.charge)
    return _at_rates(model, leader, leader.energy_rate) + pyo.quicksum(of_assets) + of_rules


def _total(model: Any, leader: Leader, account: Account) -> Any:
    parts = model.energy_cost, model.penalty_cost, model.own_costs, _on_variables(model, leader.variables.aim)
    return pyo.quicksum(weight * part for weight, part in zip(account, parts, strict=True) if weight)


def _quantity(model: Any, day: Day, column: int, quantity: int, prosumer: int, step: int) -> Any:
    if quantity in _COMPONENTS:
        component, name = model.component(_COMPONENTS[quantity]), day.structure.prosumers[prosumer]
        return component[name, step] if quantity in (PRICE, NET_LOAD) else component[name]
    if quantity == ASSET_LOAD:
        return model.component(_ASSET_LOAD)[step]
    return model.owed if quantity == OWED else rule_variable(model, column - day.rulebook.community.owed - 1)


def row_bodies(model: Any, day: Day, rows: Sequence[int]) -> dict[int, Any]:
    """The left-hand sides of these rows of the rulebook."""
    book, used = day.rulebook, np.isin(day.rulebook.row, rows)
    terms: dict[int, list[Any]] = {row: [] for row in rows}
    parts = book.row, book.value, book.column, book.quantity, book.prosumer, book.step
    for row, value, *place in zip(*(part[used].tolist() for part in parts), strict=True):
        terms[row].append(value * _quantity(model, day, *place))
    return {row: pyo.quicksum(own) for row, own in terms.items()}


def _add_rules(model: Any, day: Day) -> None:
    """The rules that need not be stated stand under their own names, and the others in `rule[name, row]`."""
    book = day.rulebook
    standing: dict[str, dict[Any, Any]] = {label: {} for label in book.labels[: book.standing]}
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
