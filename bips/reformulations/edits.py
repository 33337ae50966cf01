"""What a user added to an assembled model or changed in it, and whether the model's present values keep that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.core.expr.numvalue import is_constant

from bips.basics.errors import InputError
from bips.problem.verifier import TOLERANCE, exceeds
from bips.reformulations.names import taken_names

_SOLVED = (pyo.Var, pyo.Constraint, pyo.SOSConstraint, pyo.Objective, pyo.Block)
_INERT = (
    *(pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.ExternalFunction),
    *(pyo.BooleanVar, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
)
_TRANSFORMATIONS = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_nonlinear",
    "Arc": "network.expand_arcs",
}


def refuse_what_solvers_skip(model: Any) -> None:
    """Pyomo's interfaces read rows, sets and the objective, and most pass over anything else in silence."""
    for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
        if kind in _SOLVED + _INERT or kind.__name__ == "Port":
            continue
        if skipped := _active(model, kind):
            advice = "write it as constraints"
            if transformation := _TRANSFORMATIONS.get(kind.__name__):
                advice = f"first run  TransformationFactory({transformation!r}).apply_to(model)"
            raise InputError(f"{skipped[0].name} is a {kind.__name__}, which a solver would ignore: {advice}")
    count = len(_active(model, pyo.Objective))
    if count != 1:
        raise InputError(f"the model must have one active objective, not {count}")


def _active(model: Any, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _state(variable: Any) -> tuple[Any, ...]:
    return variable.bounds, variable.fixed, variable.is_continuous()


def _same(before: Any, now: Any) -> bool:
    """A copy of a model keeps which expressions are one object, but not which numbers are."""
    return before is now or (is_constant(before) and is_constant(now) and pyo.value(before) == pyo.value(now))


@dataclass(frozen=True)
class Inventory:
    """A model's parts as assembled. It holds the parts themselves, so it follows a clone or a pickle."""

    parts: list[Any]  # Its rows, named expressions and SOS sets.
    expressions: list[Any]  # What each part held. To change a row or a named expression is to give it a new one.
    variables: list[Any]
    states: list[tuple[Any, ...]]

    @classmethod
    def of(cls, model: Any) -> Self:
        parts = [part for kind in (pyo.Constraint, pyo.Expression, pyo.SOSConstraint) for part in _active(model, kind)]
        variables = _active(model, pyo.Var)
        return cls(parts, [getattr(part, "expr", None) for part in parts], variables, list(map(_state, variables)))


class Edits:
    """The rows, SOS sets and variables that are new or changed, and the named expressions that were redefined."""

    def __init__(self, model: Any, before: Inventory) -> None:
        self.taken = taken_names(model)
        known = dict(zip(map(id, before.parts), before.expressions, strict=True))
        states = dict(zip(map(id, before.variables), before.states, strict=True))
        self.rows = [row for row in _active(model, pyo.Constraint) if known.get(id(row)) is not row.expr]
        self.sets = [group for group in _active(model, pyo.SOSConstraint) if id(group) not in known]
        named = [part for part in before.parts if part.ctype is pyo.Expression]
        self.redefined = [part for part in named if not _same(known[id(part)], part.expr)]
        self.quantities = set(map(id, named)) - set(map(id, self.redefined))  # The expressions that are as assembled.
        changed = [variable for variable in _active(model, pyo.Var) if states.get(id(variable)) != _state(variable)]
        self.ranges = [(variable, *_range(variable)) for variable in changed]

    def variables(self) -> Iterator[Any]:
        """Every free variable whose value `broken` reads."""
        for row in self.rows:
            yield from identify_variables(row.expr, include_fixed=False)
        others = [variable for group in self.sets for variable in group.get_variables()]
        others += [variable for variable, _, _ in self.ranges]
        yield from (variable for variable in others if not variable.fixed)

    def impossible(self) -> list[str]:
        """The variables left with no value. Solvers overlook that of one that is fixed, or in no row."""
        return [variable.name for variable, lower, upper in self.ranges if exceeds(lower, upper, 1e-9)]

    def broken(self, tolerance: float = TOLERANCE) -> list[str]:
        """The names of the edits that the model's present values break."""
        limited = [(row, row.body, row.lb, row.ub) for row in self.rows]
        limited += [(variable, variable, lower, upper) for variable, lower, upper in self.ranges]
        faults = [part for part, body, lower, upper in limited if not _within(body, lower, upper, tolerance)]
        for group in self.sets:
            ordered = sorted(group.get_items(), key=lambda item: item[1])
            used = [at for at, (variable, _) in enumerate(ordered) if abs(variable.value) > tolerance]
            if used and used[-1] - used[0] >= group.level:
                faults.append(group)
        return [part.name for part in faults]


def _range(variable: Any) -> tuple[float, float]:
    lower = -math.inf if variable.lb is None else variable.lb
    upper = math.inf if variable.ub is None else variable.ub
    if variable.fixed:
        if variable.value is None:
            raise InputError(f"{variable.name} is fixed, but has no value")
        lower, upper = max(lower, variable.value), min(upper, variable.value)
    if variable.is_integer():
        lower, upper = float(np.ceil(lower - 1e-9)), float(np.floor(upper + 1e-9))
    return lower, upper


def _within(body: Any, lower: float | None, upper: float | None, tolerance: float) -> bool:
    value = pyo.value(body, exception=False)
    if not isinstance(value, int | float):  # Such as the logarithm of a negative number.
        return False
    too_low = lower is not None and exceeds(-value, -lower, tolerance)
    too_high = upper is not None and exceeds(value, upper, tolerance)
    return not (too_low or too_high)
