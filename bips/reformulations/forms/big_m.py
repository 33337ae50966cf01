"""Complementarity with one Fortuny-Amat binary a pair, as in the paper.

slack <= M_slack * (1 - binding)        multiplier <= M_multiplier * binding
"""

from typing import Annotated, Any

from pydantic import Field

from bips.reformulations.forms.context import FormContext


def big_m_rows(block: Any, context: FormContext, *, big_m: Annotated[float | None, Field(gt=0)] = None) -> None:
    from bips.lp.blocks import add_binaries

    add_binaries(block, *context.big_m(big_m))
