"""Optimality as a zero duality gap, prices @ power <= the dual objective: one bilinear row a follower."""

from typing import Any

import pyomo.environ as pyo

from bips.lp.blocks import primal_dual_block
from bips.lp.duality import DualProgram


def block(dual: DualProgram, prices: Any) -> Any:
    follower = primal_dual_block(dual, prices)
    bill = pyo.quicksum(prices[step] * power for step, power in enumerate(follower.power))
    follower.complementarity = pyo.Constraint(expr=bill <= follower.dual.objective)
    return follower
