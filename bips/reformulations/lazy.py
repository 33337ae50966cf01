"""A follower's block without a dual. A variable `value` stands in for the dual's objective, and *lazy rows* bound it:

    bill = value - own cost           value <= prices @ a response's power + its own cost, for every response

The model holds only the first of those rows. The solver asks for the others as it needs them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from bips.basics.own_names import PRIVATE
from bips.lp.blocks import add_primal_and_dual, primal_block
from bips.lp.duality import DualProgram
from bips.lp.responses import Responses
from bips.problem.market import Market

_VALUE, _FIRST_ROWS, _LAZY, _MULTIPLIERS = (PRIVATE + name for name in ("value", "value_rows", "lazy", "multipliers"))


class LazyRows(NamedTuple):
    """One block's. Blocks of equal followers share their `responses`."""

    responses: Responses
    value: Any
    prices: tuple[Any, ...]
    primal: tuple[Any, ...]  # The variables.


def add_primal_and_value(block: Any, responses: Responses, prices: Sequence[Any], market: Market) -> None:
    """The block gets the names that one with a dual has, except `dual`. It has no `pairs`."""
    block.primal = primal_block(responses.lp)
    block.power, block.prices = block.primal.power, tuple(prices)
    block.add_component(_VALUE, value := pyo.Var())
    block.bill = pyo.Expression(expr=value - block.primal.own_cost)
    block.pairs = pyo.Set(initialize=[])
    block.slack = pyo.Expression(block.pairs)
    if not len(responses):
        responses.best(market.price_min)
        responses.best(market.price_max)
    rows = {}
    for number in range(len(responses)):
        power, own_cost = responses.row(number)
        paid = pyo.quicksum(kw * price for kw, price in zip(power.tolist(), prices, strict=True) if kw)
        rows[number] = value <= paid + own_cost
    block.add_component(_FIRST_ROWS, pyo.Constraint(list(rows), rule=rows))
    setattr(block, _LAZY, LazyRows(responses, value, block.prices, tuple(block.primal.variable.values())))


def add_dual_of(inner: Any, lazy: LazyRows, dual: DualProgram) -> None:
    """Fill an empty block with a copy of the follower's variables and with this dual, whose objective is the value."""
    add_primal_and_dual(inner, dual, lazy.prices)
    pairs = zip(inner.primal.variable.items(), lazy.primal, strict=True)
    inner.same = pyo.Constraint(dual.primal.column_names, rule={name: copy == own for (name, copy), own in pairs})
    inner.value_is = pyo.Constraint(expr=lazy.value == inner.dual.objective)
    setattr(inner, _MULTIPLIERS, list(inner.dual.multiplier.values()))


def add_continuous_dual(inner: Any, block: Any) -> None:
    """A binary is at one of its bounds. If that bound's multiplier may have either sign, the binary counts as fixed."""
    lazy = getattr(block, _LAZY)
    lp = lazy.responses.lp
    add_dual_of(inner, lazy, DualProgram.of(replace(lp, integer=None)))
    for column in np.flatnonzero(lp.integer & (lp.lower < lp.upper)).tolist():
        for side in "lower", "upper":
            inner.dual.multiplier[f"{lp.column_names[column]}.{side}"].setlb(None)


def inner_multipliers(model: Any) -> list[Any]:
    """Those that `add_dual_of` made anywhere in a model."""
    return [own for block in model.block_data_objects() for own in getattr(block, _MULTIPLIERS, ())]


def lazy_rows_of(block: Any) -> LazyRows | None:
    """None for a block with a dual."""
    return getattr(block, _LAZY, None)


def lazy_rows(model: Any) -> list[LazyRows]:
    """Those that a solver must keep. They are switched off with their block, or with its first rows."""
    blocks = getattr(model, "follower", {}).values()
    return [own for block in blocks if (own := lazy_rows_of(block)) and block.active and _is_on(block)]


def _is_on(block: Any) -> bool:
    return any(row.active for row in getattr(block, _FIRST_ROWS, {}).values())
