"""Optimality without a dual: a schedule is a best response exactly if it costs no more than every other.

    sum_t price[t] * power[t] <= bill           bill + own cost <= prices @ response + the response's own cost

The second are the block's lazy rows. For the first, its McCormick rows are exact where a power has two values. Any
other product is bilinear. Branching on those of a continuous power hardly ever closes the gap, so by default what is
continuous gets KKT conditions, as SOS1 sets.
"""

from typing import Any

from bips.reformulations.forms.context import FormContext
from bips.reformulations.forms.sos1 import sos1_sets


def is_lazy(context: FormContext, *, kkt: bool | None = None) -> bool:
    if kkt is None:
        gets_kkt = context.is_convex
    elif kkt:
        gets_kkt = context.has_dual
    else:
        gets_kkt = context.is_quadratic
    return not gets_kkt


def value_function(block: Any, context: FormContext, *, kkt: bool | None = None) -> None:
    """With `kkt`, menus get KKT conditions too. With `kkt=false`, only quadratic followers do."""
    import pyomo.environ as pyo

    if not is_lazy(context, kkt=kkt):
        sos1_sets(block, context)
        return
    steps = [step for step in block.cuts.paid if not context.is_two_valued[step]]
    if steps and kkt is not False and not context.has_dual and context.has_only_binaries:
        block.continuous = pyo.Block(concrete=True)
        context.add_continuous_dual(block.continuous, block)
        sos1_sets(block.continuous, context)
    else:
        products = {step: block.cuts.paid[step] >= block.prices[step] * block.power[step] for step in steps}
        block.products = pyo.Constraint(steps, rule=products)
