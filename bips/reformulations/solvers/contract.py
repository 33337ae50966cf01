"""What a solver is asked, and what it answers. Each is a function `solve(model, request) -> Outcome`."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bips.basics.progress import Point

# Pyomo reads expressions with one visitor a process. Two threads in it would mix up their variables.
PYOMO_LOCK = threading.RLock()


@dataclass(frozen=True)
class Request:
    seconds: float
    gap: float  # Relative. The solver may stop at this or at the absolute one, whichever it meets first.
    warm: bool = False  # Offer the integer variables' present values as a start.
    parameters: Mapping[str, Any] = field(default_factory=dict)  # The user's, by the solver's own names.
    log: Path | None = None
    report: Callable[[float, float], None] = lambda cost, bound: None  # It is cheap, and may be called at every node.
    money_unit: float = 1.0  # What 1 in the model's objective stands for.

    @property
    def absolute_gap(self) -> float:
        return self.gap / max(self.money_unit, 1)


@dataclass(frozen=True)
class Outcome:
    """`infeasible` and `bound` are proved. Our costs are bounded below, so "infeasible or unbounded" is the first."""

    solved: bool
    infeasible: bool = False
    bound: float = -math.inf
    stopped: str = ""  # Why it ended without a verdict, if it did.
    nodes: int | None = None
    root_bound: float = -math.inf  # When it left the root node, with its presolve and its cuts.
    history: tuple[Point, ...] = ()  # Its own values, about its model: nothing has verified them.

    def statistics(self, earlier_seconds: float) -> dict[str, float]:
        """Those figures of the search that the solver told, for a run that began after `earlier_seconds`."""
        first = next((point.seconds for point in self.history if point.cost < math.inf), math.inf)
        told = {"nodes": self.nodes, "root_bound": self.root_bound, "first_solution_seconds": earlier_seconds + first}
        return {name: value for name, value in told.items() if value is not None and math.isfinite(value)}
