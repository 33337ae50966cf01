"""A follower's block without a dual. A variable `value` stands in for the dual's objective, and *lazy rows* bound it:

    bill = value - own cost           value <= prices @ a response's power + its own cost, for every response

The model holds only the first of those rows. The solver asks for the others as it needs them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo

from bips.basics.own_names import PRIVATE
from bips.lp.blocks import primal_block
from bips.lp.responses import Responses
from bips.problem.market import Market

_VALUE, _FIRST_ROWS, _LAZY = (PRIVATE + name for name in ("value", "value_rows", "lazy"))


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


def lazy_rows_of(block: Any) -> LazyRows | None:
    """None for a block with a dual."""
    return getattr(block, _LAZY, None)


def lazy_rows(model: Any) -> list[LazyRows]:
    """Those that a solver must keep. They are switched off with their block, or with its first rows."""
    blocks = getattr(model, "follower", {}).values()
    return [own for block in blocks if (own := lazy_rows_of(block)) and block.active and _is_on(block)]


def _is_on(block: Any) -> bool:
    return any(row.active for row in getattr(block, _FIRST_ROWS, {}).values())
