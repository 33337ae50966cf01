"""Complementarity as special ordered sets: of each slack and its multiplier, at most one is not zero. It needs no M."""

from typing import Any

import pyomo.environ as pyo

from bips.lp.blocks import primal_dual_block
from bips.lp.duality import DualProgram


def block(dual: DualProgram, prices: Any) -> Any:
    follower = primal_dual_block(dual, prices)
    follower.complementarity = pairs = pyo.Block(concrete=True)
    pairs.slack = pyo.Var(follower.pairs, domain=pyo.NonNegativeReals)
    slack_is = {at: pairs.slack[at] == follower.slack[at] for at in follower.pairs}
    pairs.slack_is = pyo.Constraint(follower.pairs, rule=slack_is)
    pairs.either = pyo.SOSConstraint(follower.pairs, rule=_either, sos=1)
    return follower


def _either(pairs: Any, at: str) -> tuple[list[Any], list[int]]:
    return [pairs.slack[at], pairs.parent_block().dual.multiplier[at]], [1, 2]
