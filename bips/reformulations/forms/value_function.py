"""Optimality without a dual: a schedule is a best response exactly if it costs no more than every other.

    sum_t price[t] * power[t] <= bill           bill + own cost <= prices @ response + the response's own cost

The second are the block's lazy rows. For the first, its McCormick rows are exact where a power has two values. Any
other product is bilinear. A quadratic follower would need rows without end, so it gets KKT conditions as SOS1 sets.
"""

from typing import Any

from bips.reformulations.forms.context import FormContext
from bips.reformulations.forms.sos1 import sos1_sets


def is_lazy(context: FormContext, *, kkt: bool = False) -> bool:
    return not context.is_quadratic and not (kkt and context.has_dual)


def value_function(block: Any, context: FormContext, *, kkt: bool = False) -> None:
    """With `kkt`, only the followers that have no dual get lazy rows."""
    import pyomo.environ as pyo

    if not is_lazy(context, kkt=kkt):
        sos1_sets(block, context)
        return
    paid = block.cuts.paid
    products = {t: paid[t] >= block.prices[t] * block.power[t] for t in paid if not context.is_two_valued[t]}
    block.products = pyo.Constraint(list(products), rule=products)
