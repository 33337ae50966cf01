"""What a solver is asked, and what it answers. Each is a function `solve(model, request) -> Outcome`."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Request:
    seconds: float
    gap: float  # Both relative and absolute: the solver may stop at whichever it meets first.
    warm: bool = False  # Offer the integer variables' present values as a start.


@dataclass(frozen=True)
class Outcome:
    """`infeasible` and `bound` are proved. Our costs are bounded below, so "infeasible or unbounded" is the first."""

    solved: bool
    infeasible: bool = False
    bound: float = -math.inf
    stopped: str = ""  # Why it ended without a verdict, if it did.
