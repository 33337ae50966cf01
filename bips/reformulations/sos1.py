"""Complementarity as special ordered sets: of each slack and its multiplier, at most one is not zero. It needs no M."""

from typing import Any

import pyomo.environ as pyo

from bips.lp.blocks import primal_dual_block
from bips.lp.duality import DualProgram


def block(dual: DualProgram, prices: Any) -> Any:
    follower = primal_dual_block(dual, prices)
    follower.complementarity = pairs = pyo.Block(concrete=True)
    pairs.slack = pyo.Var(follower.pairs, domain=pyo.NonNegativeReals)
    pairs.slack_is = pyo.Constraint(follower.pairs, rule=lambda _, at: pairs.slack[at] == follower.slack[at])
    pairs.either = pyo.SOSConstraint(
        follower.pairs, rule=lambda _, at: ([pairs.slack[at], follower.dual.multiplier[at]], [1, 2]), sos=1
    )
    return follower
