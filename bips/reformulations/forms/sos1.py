"""Complementarity as special ordered sets: of each slack and its multiplier, at most one is not zero. It needs no M."""

from typing import Any

from bips.reformulations.forms.context import FormContext


def sos1_sets(block: Any, context: FormContext) -> None:
    import pyomo.environ as pyo

    block.complementarity = pairs = pyo.Block(concrete=True)
    pairs.slack = pyo.Var(block.pairs, domain=pyo.NonNegativeReals)
    pairs.slack_is = pyo.Constraint(block.pairs, rule={at: pairs.slack[at] == block.slack[at] for at in block.pairs})
    pairs.either = pyo.SOSConstraint(block.pairs, rule=_either, sos=1)


def _either(pairs: Any, at: str) -> tuple[list[Any], list[int]]:
    return [pairs.slack[at], pairs.parent_block().dual.multiplier[at]], [1, 2]
