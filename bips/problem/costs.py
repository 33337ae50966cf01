"""Bring a rule's or an objective's cost into one shape, so that methods know only rows and variables with a cost.

An objective's weights on what is paid, on what is owed and on all own costs alike are set apart. Any other term on the
community's quantities, such as a retailer's on the bills, moves into a new row: a new variable equals those terms.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.errors import InputError
from bips.problem.rules import Community, Rows

SUM = "the sum of its cost's terms"  # The name of the new variable, and of its row.


class Weights(NamedTuple):
    paid: float
    owed: float
    own_costs: float


def take_weights(rows: Rows, community: Community) -> Weights:
    """Remove these terms from an objective's cost."""
    column, value = rows.cost_column, rows.cost_value
    if not len(column):
        raise InputError("has no cost; return Rows.from_pyomo(model, cost=...)")
    is_paid, is_owed = column == community.paid, column == community.owed
    is_own = (column >= community.own_cost[0]) & (column <= community.own_cost[-1])
    own = value[is_own]
    all_alike = len(own) == len(community.own_cost) and own.min() == own.max() > 0
    weights = Weights(float(value[is_paid].sum()), float(value[is_owed].sum()), float(own[0]) if all_alike else 0.0)
    if min(weights.paid, weights.paid + weights.owed) < 0:
        raise InputError("its cost has no least value: it falls as the leader pays more, which it can do without end")
    rest = ~(is_paid | is_owed | (is_own & all_alike))
    rows.cost_column, rows.cost_value = column[rest], value[rest]
    return weights


def with_cost_on_variables(rows: Rows, community: Community, is_owed: bool) -> Rows:
    """The same rows and cost, with the cost on the rule's own variables alone.

    Unless the cost is owed, nothing can want more of it, and the new variable need only be at least the terms.
    """
    on_quantity = rows.cost_column <= community.owed
    if not on_quantity.any():
        return rows
    new_row, total = len(rows), community.variables(len(rows.variables) + 1)[-1]
    is_the_sum = [(new_row, rows.cost_column[on_quantity], rows.cost_value[on_quantity]), (new_row, total, -1)]
    return Rows(
        [[*map(rows.name, range(len(rows))), SUM]],
        [(rows.row, rows.column, rows.value), *is_the_sum],
        lower=np.append(rows.lower, 0 if is_owed else -np.inf),
        upper=np.append(rows.upper, 0),
        penalty=np.append(rows.penalty, np.inf),
        variables={**rows.variables, SUM: (-np.inf, np.inf)},
        cost=[(rows.cost_column[~on_quantity], rows.cost_value[~on_quantity]), (total, 1)],
    )
