"""Read a user's Pyomo model into the arrays of a `LinearProgram`, refusing whatever is not an LP."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.repn import generate_standard_repn

from bips.errors import InputError

_UNDERSTOOD = (pyo.Var, pyo.Constraint, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Block)


class _Arrays:
    def __init__(self) -> None:
        self.position: dict[int, int] = {}
        self.columns: list[tuple[str, float, float]] = []
        self.rows: list[tuple[str, float, float]] = []
        self.entries: list[tuple[int, int, float]] = []

    def column(self, variable: Any) -> int:
        if id(variable) not in self.position:
            if not variable.is_continuous():
                raise InputError(f"the primal must be an LP, but the variable {variable.name} is integer")
            self.position[id(variable)] = len(self.columns)
            self.columns.append((variable.name, *_range(*[variable.value] * 2 if variable.fixed else variable.bounds)))
        return self.position[id(variable)]

    def row(self, name: str, body: Any, lower: float, upper: float, defines: int | None = None) -> None:
        linear = generate_standard_repn(body, quadratic=False)
        if not linear.is_linear():
            raise InputError(f"the primal must be an LP, but {name} is nonlinear")
        if not np.isfinite([linear.constant, *linear.linear_coefs]).all() or np.isnan([lower, upper]).any():
            raise InputError(f"the primal's {name} holds a number that is not finite")
        terms = [(self.column(v), float(c)) for v, c in zip(linear.linear_vars, linear.linear_coefs, strict=True) if c]
        if defines is not None:
            terms.append((defines, -1.0))
        if terms:
            self.entries += [(len(self.rows), column, value) for column, value in terms]
            self.rows.append((name, lower - linear.constant, upper - linear.constant))
        elif not lower - 1e-9 <= linear.constant <= upper + 1e-9:
            raise InputError(f"the primal is infeasible: {name} has no free variable and does not hold")


def _range(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)


def read_model(model: Any, power: Any) -> dict[str, Any]:
    for component in model.component_objects(active=True):
        if component.ctype is pyo.Objective:
            raise InputError(f"the primal has the objective {component.name}; leave it out, for the bill is implied")
        if component.ctype not in (*_UNDERSTOOD, pyo.Suffix):
            raise InputError(f"the primal must be an LP, but {component.name} is a {component.ctype.__name__}")
    if hasattr(power, "is_indexed") and not power.is_indexed():
        raise InputError(f"power must have one entry a step, but {power.name} is not indexed")
    # By index, because a Pyomo component that was filled sparsely iterates in the order of first use.
    keyed = hasattr(power, "is_indexed") or isinstance(power, Mapping)
    entries = [power[key] for key in sorted(power.keys())] if keyed else list(power)

    arrays, derived = _Arrays(), []
    for step, entry in enumerate(entries):
        if getattr(entry, "is_variable_type", bool)() and id(entry) not in arrays.position:
            arrays.column(entry)
        else:
            arrays.columns.append((f"net_power[{step}]", -np.inf, np.inf))
            derived.append(step)
    for step in derived:
        arrays.row(f"net_power_is[{step}]", entries[step], 0, 0, defines=step)
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        try:
            sides = _range(constraint.lb, constraint.ub)
        except ValueError as error:
            raise InputError(f"the primal's {constraint.name} needs constant, finite bounds: {error}") from None
        arrays.row(constraint.name, constraint.body, *sides)

    names = [name for name, _, _ in arrays.columns + arrays.rows]
    if len(set(names)) < len(names):
        raise InputError("the primal uses a name twice; net_power and net_power_is are taken where power is derived")
    rows, columns, values = np.array(arrays.entries).reshape(-1, 3).T
    shape = (len(arrays.rows), len(arrays.columns))
    return {
        "steps": len(entries),
        "matrix": sp.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape),
        "row_lower": np.array([lower for _, lower, _ in arrays.rows]),
        "row_upper": np.array([upper for _, _, upper in arrays.rows]),
        "lower": np.array([lower for _, lower, _ in arrays.columns]),
        "upper": np.array([upper for _, _, upper in arrays.columns]),
        "row_names": tuple(names[shape[1] :]),
        "column_names": tuple(names[: shape[1]]),
    }
