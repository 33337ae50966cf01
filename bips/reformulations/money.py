"""A solver sees money in a unit in which prices are near 1.

Its tolerances are absolute. With prices near 0.01, a row on prices or multipliers is held a hundred times less firmly,
and the solver takes for a best response what is none. Its cost may then be below the true optimum.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from bips.basics import limits
from bips.basics.own_names import PRIVATE
from bips.problem.market import Market
from bips.reformulations.rescaling import divide_row, divided

_UNIT = f"{PRIVATE}money_unit"
_ORDINARY_PRICE = 0.1  # From here up, the day's own unit will do.


def money_unit(market: Market) -> float:
    """It is a power of two, so that dividing by it rounds nothing."""
    level = np.abs([market.buy, market.sell]).max()
    if level < limits.SMALLEST_PRICE:  # Such a market says nothing of the unit, so the band must.
        level = np.abs([market.price_min, market.price_max]).max()
    return 2.0 ** round(math.log2(level)) if 0 < level < _ORDINARY_PRICE else 1.0


def note_money_unit(model: Any, market: Market) -> None:
    """For a model that has, or will have, `price` and `follower`."""
    setattr(model, _UNIT, money_unit(market))


@contextmanager
def in_money_units(model: Any) -> Iterator[float]:
    """Divide the prices, the multipliers, their rows and the objective by the unit, which is yielded."""
    unit = getattr(model, _UNIT, 1.0)
    with ExitStack() as undo:
        if unit != 1:
            _convert(model, unit, undo)
        yield unit


def _convert(model: Any, unit: float, undo: ExitStack) -> None:
    multipliers = [own for block in model.follower.values() for own in block.dual.multiplier.values()]
    # A domain that a user has narrowed, such as to whole numbers, would not scale with its variable.
    money = [variable for variable in (*model.price.values(), *multipliers) if variable.domain is pyo.Reals]
    for variable in money:
        undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
        variable.bounds = divided(variable.bounds, unit)
        undo.callback(_multiply_value, variable, unit)
        _multiply_value(variable, 1 / unit)
    in_day_money = {id(variable): unit * variable for variable in money}
    substitution = ExpressionReplacementVisitor(in_day_money)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if any(id(variable) in in_day_money for variable in identify_variables(row.body)):
            divide_row(row, substitution.walk_expression(row.body), unit, undo)
    for objective in model.component_data_objects(pyo.Objective, active=True):
        undo.callback(objective.set_value, objective.expr)
        objective.set_value(substitution.walk_expression(objective.expr) / unit)


def _multiply_value(variable: Any, factor: float) -> None:
    if variable.value is not None:
        variable.set_value(variable.value * factor, skip_validation=True)
