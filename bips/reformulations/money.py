"""A solver sees money in a unit in which prices are near 1.

Its tolerances are absolute. With prices near 0.01, a row on prices or multipliers is held a hundred times more loosely,
and the solver takes for a best response what is none. Its cost may then be below the true optimum. With prices in the
millions, rounding alone breaks those rows, and it may call a feasible model infeasible.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from statistics import median_low
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.visitor import ExpressionReplacementVisitor

from bips.basics import limits
from bips.basics.arrays import Floats
from bips.basics.own_names import PRIVATE
from bips.problem.day import Day
from bips.problem.market import Market
from bips.reformulations.cuts import payments
from bips.reformulations.lazy import inner_multipliers, lazy_rows_of
from bips.reformulations.rescaling import divide_row, divided, unit_of

_UNIT = f"{PRIVATE}money_unit"
_ORDINARY_PRICES = 0.1, 1e3  # Within these, the day's own unit will do.


def _typical(prices: Floats) -> float:
    """The median size of those that are not zero, or 1 if all are."""
    sizes = np.abs(prices[prices != 0])
    return float(median_low(sizes)) if len(sizes) else 1.0


def money_unit(market: Market) -> float:
    """It is a power of two, so that dividing by it rounds nothing.

    A prohibitive tariff, a spike or a loose band must not set it: in their unit, the other prices would vanish.
    """
    band = np.maximum(np.abs(market.price_min), np.abs(market.price_max))
    level = min(_typical(market.buy), _typical(band))
    lowest, highest = _ORDINARY_PRICES
    if lowest <= level <= highest:
        return 1.0
    return 2.0 ** round(math.log2(max(level, limits.SMALLEST_PRICE)))


def note_money_unit(model: Any, day: Day) -> None:
    """For a model that has, or will have, `price` and `follower`.

    A rule's or an objective's own variables need not be money. A large unit could make their cost vanish.
    """
    unit = money_unit(day.market)
    setattr(model, _UNIT, (unit, min(unit, 1.0) if len(day.leader.variables) else unit))


@contextmanager
def in_money_units(model: Any) -> Iterator[float]:
    """Divide the variables that are money and their rows by the unit, and the objective by its own. Yield that."""
    unit, of_objective = getattr(model, _UNIT, (1.0, 1.0))
    with ExitStack() as undo:
        if unit != 1:
            _convert(model, unit, of_objective, undo)
        yield of_objective


def unit_of_money_variable(model: Any, variable: Any) -> float:
    """What 1 stands for in a price or another variable that is money, while the model is `in_money_units`."""
    return float(getattr(model, _UNIT, (1.0, 1.0))[0]) if variable.domain is pyo.Reals else 1.0


def _money_variables(model: Any) -> list[Any]:
    variables = [*model.price.values(), *inner_multipliers(model)]
    for block in model.follower.values():
        lazy = lazy_rows_of(block)
        variables += [lazy.value] if lazy else block.dual.multiplier.values()
        variables += payments(block)
    # A domain that a user has narrowed, such as to whole numbers, would not scale with its variable.
    return [variable for variable in variables if variable.domain is pyo.Reals]


def _convert(model: Any, unit: float, of_objective: float, undo: ExitStack) -> None:
    money = _money_variables(model)
    for variable in money:
        undo.callback(setattr, variable, "bounds", (variable.lower, variable.upper))
        variable.bounds = divided(variable.bounds, unit)
        undo.callback(_multiply_value, variable, unit)
        _multiply_value(variable, 1 / unit)
    in_day_money = {id(variable): unit * variable for variable in money}
    substitution = ExpressionReplacementVisitor(in_day_money)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if any(id(variable) in in_day_money for variable in identify_variables(row.body)):
            body = substitution.walk_expression(row.body)
            # A large unit must not make a term vanish that is no money, or that is a variable of the user's.
            divisor = unit if unit < 1 else min(unit, unit_of(row, body))
            divide_row(row, body, divisor, undo)
    for objective in model.component_data_objects(pyo.Objective, active=True):
        undo.callback(objective.set_value, objective.expr)
        objective.set_value(substitution.walk_expression(objective.expr) / of_objective)


def _multiply_value(variable: Any, factor: float) -> None:
    if variable.value is not None:
        variable.set_value(variable.value * factor, skip_validation=True)
