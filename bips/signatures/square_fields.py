"""The built-in types' fields for squares. A subclass may have had such a name first, and then keeps its meaning."""

from functools import cache
from inspect import get_annotations

from bips.basics.arrays import Floats
from bips.signatures.base import Signature
from bips.signatures.horizon import Horizon

FIELDS = frozenset({"quadratic_cost", "discomfort_cost", "temp_preferred_c"})


@cache
def redeclared(kind: type[Signature]) -> frozenset[str]:
    """Those that a class of the user's declares, though its built-in base has them."""
    ours, theirs = set[str](), set[str]()
    for base in kind.__mro__:
        (ours if base.__module__.startswith("bips.") else theirs).update(get_annotations(base))
    return FIELDS & ours & theirs


def stated(signature: Signature, horizon: Horizon, field: str, otherwise: float = 0.0) -> Floats | float:
    """The field's series, if it is set and is the built-in one."""
    value = None if field in redeclared(type(signature)) else getattr(signature, field)
    if value is None:
        return otherwise
    return horizon.series(value, field) if isinstance(value, tuple) else value


def doubts(signature: Signature) -> list[str]:
    return [
        f"{field}: is declared by {type(signature).__name__} itself, and so is not the built-in field of that name; "
        "it adds no square"
        for field in sorted(redeclared(type(signature)))
    ]
