"""What it means when a user's component has taken the name of one of ours.

Rows hold on to the expressions and sets that they were written with, so those names may be taken. To take the name of
a variable, a constraint or a block removes it from the model, and the solver would then answer another question.
"""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from bips.basics.errors import InputError
from bips.basics.own_names import lost_names, our_parts

_READ_WHILE_SOLVING = ("power", "pairs", "slack")
# These names say what they are, so to replace one is no slip. The verifier still holds the answer to the day's own.
_MAY_BE_RESTATED = ("cost", "individual_rationality", "revenue_adequacy")


def remembered_blocks(block: Any) -> Iterator[Any]:
    """The block and all of ours within it."""
    yield block
    for part in our_parts(block).values():
        if getattr(part, "ctype", None) is pyo.Block:
            for inner in part.values():
                yield from remembered_blocks(inner)


def _may_go(name: str, ours: Any, theirs: Any) -> bool:
    """`theirs` has the name now. It is None where ours was deleted."""
    if name in _READ_WHILE_SOLVING:
        return False
    if isinstance(ours, tuple) or ours.ctype in (pyo.Expression, pyo.Set, pyo.RangeSet):
        return True
    if ours.ctype not in (pyo.Constraint, pyo.SOSConstraint, pyo.Objective):
        return False
    restated = name in _MAY_BE_RESTATED and getattr(theirs, "ctype", None) is ours.ctype
    return theirs is None or restated or not len(ours)


def full_name(block: Any, name: str) -> str:
    return name if block.parent_block() is None else f"{block.name}.{name}"


def taken_names(model: Any) -> list[tuple[Any, str]]:
    """Each block and name whose part is gone from the model. It refuses a model that cannot do without one."""
    taken = [(block, name) for block in remembered_blocks(model) for name in lost_names(block)]
    for block, name in taken:
        theirs = getattr(block, name, None)
        if _may_go(name, our_parts(block)[name], theirs):
            continue
        if theirs is None:
            raise InputError(f"the model needs its {full_name(block, name)}, which was deleted")
        raise InputError(
            f"{full_name(block, name)} is a part of the assembled model, and yours has replaced it: "
            "assemble again, and give yours another name"
        )
    return taken


def idle_replacements(taken: list[tuple[Any, str]]) -> list[str]:
    """A note for each expression of ours that another replaced, since that looks like a way to redefine it."""
    return [
        f"the model's rows still use BiPS's {full_name(block, name)}, not yours; to redefine ours, set its expr"
        for block, name in taken
        if isinstance(our_parts(block)[name], pyo.Expression) and isinstance(block.component(name), pyo.Expression)
    ]
