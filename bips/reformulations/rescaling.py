"""Divide a user's rows by their units while a model is solved, as the rulebook does with the rules' rows."""

from collections.abc import Container, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import DivisionExpression, NegationExpression, PowExpression, ProductExpression, SumExpression
from pyomo.core.expr.numvalue import is_fixed
from pyomo.repn import generate_standard_repn

from bips.lp.row_units import row_units


def _coefficients(node: Any, quantities: Container[int]) -> list[float]:
    """The sizes of the factors of an expression's terms. A term is a variable, a quantity, or a function of such."""
    if id(node) in quantities:
        return [1.0]
    if is_fixed(node):
        return []
    if node.is_named_expression_type() or isinstance(node, SumExpression | NegationExpression):
        return [size for term in node.args for size in _coefficients(term, quantities)]
    if isinstance(node, ProductExpression):
        left, right = (_coefficients(factor, quantities) or [_size(factor)] for factor in node.args)
        return [one * other for one in (min(left), max(left)) for other in (min(right), max(right)) if one * other]
    if isinstance(node, DivisionExpression | PowExpression):
        first, second = node.args
        sizes = _coefficients(first, quantities) or [_size(first)]
        if isinstance(node, DivisionExpression):
            return [size / max(_coefficients(second, quantities) or [_size(second)]) for size in sizes if size]
        if is_fixed(second):
            return [size ** pyo.value(second) for size in sizes if size]
    return [1.0]


def _size(node: Any) -> float:
    return abs(constant_value(node))


def constant_value(node: Any) -> float:
    """Unlike `pyo.value`, it takes zero times a variable that has no value yet."""
    return float(node if isinstance(node, int | float) else generate_standard_repn(node).constant)


def unit_of(row: Any, body: Any, quantities: Container[int] = ()) -> float:
    """The row's unit, if this were its body."""
    sizes = _coefficients(body, quantities) or [0.0]
    # Of two limits, the larger may only stand for infinity.
    limit = min((abs(limit) for limit in (row.lb, row.ub) if limit is not None), default=0.0)
    return float(row_units(np.array(min(sizes)), np.array(max(sizes)), np.array(limit)))


def divided(limits: Iterable[float | None], unit: float) -> tuple[float | None, ...]:
    return tuple(None if limit is None else limit / unit for limit in limits)


def divide_row(row: Any, body: Any, unit: float, undo: ExitStack) -> None:
    """Give the row this body, and divide all of it by the unit."""
    lower, upper = divided((row.lb, row.ub), unit)
    undo.callback(row.set_value, row.expr)
    row.set_value((body / unit, upper) if row.equality else (lower, body / unit, upper))


@contextmanager
def rescaled(rows: Iterable[Any], quantities: Container[int]) -> Iterator[None]:
    """`quantities` has the ids of the named expressions that are of ordinary size as a whole, such as a bill."""
    with ExitStack() as undo:
        for row in rows:
            unit = unit_of(row, row.body, quantities)
            if unit != 1:
                divide_row(row, row.body, unit, undo)
        yield
