"""A signature's primal, dual and KKT conditions as Pyomo blocks, indexed by the names of the primal's rows and
columns."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.numvalue import as_numeric

from bips.basics.arrays import Floats
from bips.lp.big_m import Constants
from bips.lp.duality import DualProgram
from bips.lp.program import LinearProgram


def _sums(matrix: Any, variables: Sequence[Any]) -> Iterator[Any]:
    """Each row of a sparse matrix, times the variables."""
    rows = matrix.tocsr()
    starts, columns, values = rows.indptr.tolist(), rows.indices.tolist(), rows.data.tolist()
    for first, last in pairwise(starts):
        terms = zip(values[first:last], columns[first:last], strict=True)
        yield LinearExpression(
            [variables[at] if c == 1 else MonomialTermExpression((c, variables[at])) for c, at in terms]
        )


def bounds_of(lower: Floats, upper: Floats) -> list[tuple[float | None, float | None]]:
    pairs = zip(lower.tolist(), upper.tolist(), strict=True)
    return [(None if low == -np.inf else low, None if high == np.inf else high) for low, high in pairs]


def price_band(prices: Any, steps: int) -> tuple[Floats, Floats]:
    """The range of each price: a variable's bounds, or a number's value."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

    ranges = np.array([compute_bounds_on_expr(as_numeric(prices[step])) for step in range(steps)], dtype=float)
    return np.where(np.isnan(ranges[:, 0]), -np.inf, ranges[:, 0]), np.where(
        np.isnan(ranges[:, 1]), np.inf, ranges[:, 1]
    )


def _squares(lp: LinearProgram) -> dict[int, tuple[float, float]]:
    """The rate and the centre of each column that has a square."""
    if lp.square is None:
        return {}
    rates, centres = lp.square_rate, np.broadcast_to(lp.centre, lp.square.shape)
    return {at: (float(rates[at]), float(centres[at])) for at in np.flatnonzero(rates).tolist()}


def primal_block(lp: LinearProgram) -> Any:
    block = pyo.Block(concrete=True)
    block.variable = pyo.Var(
        lp.column_names, bounds=dict(zip(lp.column_names, bounds_of(lp.lower, lp.upper), strict=True))
    )
    variables = list(block.variable.values())
    for at in np.flatnonzero(lp.is_integer).tolist():
        variables[at].domain = pyo.Integers
    rows = zip(lp.row_names, _sums(lp.matrix, variables), bounds_of(lp.row_lower, lp.row_upper), strict=True)
    rules = {
        name: (body, low) if low == high else (low, body, high)
        for name, body, (low, high) in rows
        if (low, high) != (None, None)
    }
    block.row = pyo.Constraint(list(rules), rule=rules)
    block.power = tuple(variables[: lp.steps])
    # Divided by step_hours, like the dual's objective.
    own_cost = 0 if lp.own_cost is None else next(_sums(sp.csr_array(lp.own_rate[None]), variables))
    for at, (rate, centre) in _squares(lp).items():
        own_cost += rate * (variables[at] - centre) ** 2
    block.own_cost = pyo.Expression(expr=own_cost)
    return block


def dual_block(dual: DualProgram, prices: Any, point: Any = None) -> Any:
    """With squares, it holds the columns that have one: the primal's variables in `point`, or else copies."""
    lp, block, squares = dual.primal, pyo.Block(concrete=True), _squares(dual.primal)
    if squares and point is None:
        block.point = point = pyo.Var([lp.column_names[at] for at in squares])
    signs = [(0 if inequality else None, None) for inequality in dual.inequality.tolist()]
    block.multiplier = pyo.Var(dual.names, bounds=dict(zip(dual.names, signs, strict=True)))
    multipliers, own = list(block.multiplier.values()), lp.own_rate.tolist()
    for at, (rate, centre) in squares.items():
        own[at] += 2 * rate * (point[lp.column_names[at]] - centre)
    rules = {
        name: body == (prices[at] + own[at] if at < lp.steps else own[at])
        for at, (name, body) in enumerate(zip(lp.column_names, _sums(dual.matrix.T, multipliers), strict=True))
        if body.nargs() or at in squares
    }
    block.stationarity = pyo.Constraint(list(rules), rule=rules)
    terms = zip(dual.rhs.tolist(), multipliers, strict=True)
    objective = LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])
    for at, (rate, centre) in squares.items():
        objective = objective + rate * (centre**2 - point[lp.column_names[at]] ** 2)
    block.objective = pyo.Expression(expr=objective)
    return block


def add_primal_and_dual(block: Any, dual: DualProgram, prices: Any) -> None:
    """Primal and dual feasibility, and each inequality's `slack`. A form adds complementarity in its own way.

    At an optimum, `bill` equals prices @ power. It is linear in the block's variables, or concave with squares.
    """
    block.primal = primal_block(dual.primal)
    block.dual = dual_block(dual, prices, block.primal.variable)
    block.power, block.prices = block.primal.power, tuple(prices[step] for step in range(dual.primal.steps))
    value = block.dual.objective
    block.bill = pyo.Expression(expr=value if dual.primal.own_cost is None else value - block.primal.own_cost)
    chosen = np.flatnonzero(dual.inequality)
    sums = _sums(dual.matrix[chosen], list(block.primal.variable.values()))
    slacks = {dual.names[at]: body - rhs for at, body, rhs in zip(chosen, sums, dual.rhs[chosen].tolist(), strict=True)}
    block.pairs = pyo.Set(initialize=list(slacks))
    block.slack = pyo.Expression(block.pairs, initialize=slacks)


def add_binaries(block: Any, slack_m: Mapping[str, float], multiplier_m: Mapping[str, float]) -> None:
    """Complementarity with a binary `binding` for each pair."""
    block.binding = pyo.Var(block.pairs, domain=pyo.Binary)
    block.complementarity = pairs = pyo.Block(concrete=True)
    slack, multiplier, binding = block.slack, block.dual.multiplier, block.binding
    slack_off = {at: slack[at] + slack_m[at] * binding[at] <= slack_m[at] for at in block.pairs}
    multiplier_off = {at: multiplier[at] <= multiplier_m[at] * binding[at] for at in block.pairs}
    pairs.slack_off = pyo.Constraint(block.pairs, rule=slack_off)
    pairs.multiplier_off = pyo.Constraint(block.pairs, rule=multiplier_off)


def kkt_block(dual: DualProgram, prices: Any) -> Any:
    block = pyo.Block(concrete=True)
    add_primal_and_dual(block, dual, prices)
    products = {name: block.slack[name] * block.dual.multiplier[name] == 0 for name in block.pairs}
    block.complementarity = pyo.Constraint(block.pairs, rule=products)
    return block


def big_m_block(dual: DualProgram, prices: Any, m: Constants) -> Any:
    block = pyo.Block(concrete=True)
    add_primal_and_dual(block, dual, prices)
    add_binaries(block, *(dict(zip(dual.names, own.tolist(), strict=True)) for own in (m.slack, m.multiplier)))
    return block
