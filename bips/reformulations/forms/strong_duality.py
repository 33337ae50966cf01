"""Optimality as a zero duality gap, prices @ power <= the bill by the dual: one bilinear row a follower."""

from typing import Any

from bips.reformulations.forms.context import FormContext


def zero_gap(block: Any, context: FormContext) -> None:
    import pyomo.environ as pyo

    paid = pyo.quicksum(price * power for price, power in zip(block.prices, block.power, strict=True))
    block.complementarity = pyo.Constraint(expr=paid <= block.bill)
