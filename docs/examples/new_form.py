"""A new form: each slack times its multiplier is at most `slack`. Above zero, that is Scholtes's relaxation.

bips price docs/examples/day.json --plugin docs/examples/new_form.py --method product:slack=1e-6:cuts --gap 1e-4
"""

import pyomo.environ as pyo
from pydantic import NonNegativeFloat

from bips import FormContext, register_form


def product(block: pyo.Block, context: FormContext, *, slack: NonNegativeFloat = 0.0) -> None:
    rows = {pair: block.slack[pair] * block.dual.multiplier[pair] <= slack for pair in block.pairs}
    block.complementarity = pyo.Constraint(block.pairs, rule=rows)


register_form("product", product, exact=False, solver="scip")
