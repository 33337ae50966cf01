"""Read a user's Pyomo model into the arrays of a `LinearProgram`, refusing what is no LP, MILP or convex QP."""

from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.repn import generate_standard_repn
from scipy.sparse.csgraph import connected_components

from bips.basics.errors import InputError, shown

_SMALLEST_ROW = 1e-4
_WHOLE = 1e-9  # An integer variable's bound is rounded inwards, unless it is this near a whole number.
_FLAT = 1e-11  # An eigenvalue is 0 if it is this small a share of the largest.
UNDERSTOOD = (pyo.Var, pyo.Constraint, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Block)


class _Arrays:
    def __init__(self) -> None:
        self.position: dict[int, int] = {}
        self.columns: list[tuple[str, float, float]] = []
        self.rows: list[tuple[str, float, float]] = []
        self.entries: list[tuple[int, int, float]] = []
        self.squares: dict[int, float] = {}
        self.integer: set[int] = set()

    def column(self, variable: Any) -> int:
        if id(variable) not in self.position:
            lower, upper = variable_range(*[variable.value] * 2 if variable.fixed else variable.bounds)
            if variable.is_integer():
                self.integer.add(len(self.columns))
                lower, upper = float(np.ceil(lower - _WHOLE)) + 0.0, float(np.floor(upper + _WHOLE))
            elif not variable.is_continuous():
                raise InputError(f"the variable {variable.name} is neither continuous nor integer")
            self.position[id(variable)] = len(self.columns)
            self.columns.append((variable.name, lower, upper))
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
        if terms and (largest := max(abs(value) for _, value in terms)) < _SMALLEST_ROW:
            raise InputError(
                f"no coefficient of {name} is above {largest:g}, so a solver would overlook it; scale it up"
            )
        if terms:
            self.entries += [(len(self.rows), column, value) for column, value in terms]
            self.rows.append((name, lower - linear.constant, upper - linear.constant))
        elif not lower - 1e-9 <= linear.constant <= upper + 1e-9:
            raise InputError(f"the primal is infeasible: {name} has no free variable and does not hold")

    def costs(self, expression: Any) -> dict[int, float]:
        """Each column's linear own cost. A constant gets a column that is fixed at 1. The rest goes to `squares`."""
        try:
            terms = generate_standard_repn(expression, quadratic=True)
            finite = np.isfinite([terms.constant, *terms.linear_coefs, *terms.quadratic_coefs]).all()
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(f"own_cost: must be one expression for the whole day, not {shown(expression)}") from None
        if terms.nonlinear_expr is not None:
            raise InputError("own_cost: is nonlinear, and no quadratic; write it in linear pieces, a variable for each")
        if not finite:
            raise InputError("own_cost: holds a number that is not finite")
        costs = {self.column(v): float(c) for v, c in zip(terms.linear_vars, terms.linear_coefs, strict=True) if c}
        if terms.constant:
            costs[len(self.columns)] = float(terms.constant)
            self.columns.append(("own_cost_constant", 1.0, 1.0))
        pairs = zip(terms.quadratic_vars, terms.quadratic_coefs, strict=True)
        if products := [(self.column(one), self.column(other), float(c)) for (one, other), c in pairs if c]:
            self._add_squares(products)
        return costs

    def _add_squares(self, products: list[tuple[int, int, float]]) -> None:
        """Write a sum of products as one of squares. Columns that multiply each other get one for each eigenvector."""
        first, second, coefficients = map(np.array, zip(*products, strict=True))
        form = sp.csr_array((coefficients / 2, (first, second)), shape=(len(self.columns),) * 2)
        form = form + form.T
        component = connected_components(form, directed=False)[1]
        for number in np.unique(component[first]).tolist():
            columns = np.flatnonzero(component == number).tolist()
            values, vectors = np.linalg.eigh(form[columns][:, columns].toarray())
            if values[0] < -_FLAT * np.abs(values).max():
                name = self.columns[columns[np.abs(vectors[:, 0]).argmax()]][0]
                raise InputError(f"own_cost: is not convex; it curves downwards along {name}")
            if len(columns) == 1:
                self.squares[columns[0]] = values[0]
                continue
            for at in np.flatnonzero(values > _FLAT * values[-1]).tolist():
                row, new, label = len(self.rows), len(self.columns), len(self.squares)
                self.entries += [(row, own, c) for own, c in zip(columns, vectors[:, at], strict=True)] + [
                    (row, new, -1.0)
                ]
                self.rows.append((f"own_cost_term_is[{label}]", 0.0, 0.0))
                self.columns.append((f"own_cost_term[{label}]", -np.inf, np.inf))
                self.squares[new] = values[at]


def variable_range(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -np.inf if lower is None else float(lower), np.inf if upper is None else float(upper)


def _in_step_order(power: Any) -> list[Any]:
    """Numbers as indices give the order. Otherwise it is that of the index set, which is not always that of use."""
    if not hasattr(power, "keys"):
        return list(power)
    keys = list(power.keys())
    if all(isinstance(key, Real) for key in keys):
        keys.sort()
    elif hasattr(power, "index_set"):
        keys = [key for key in power.index_set() if key in power]
    return [power[key] for key in keys]


def read_model(model: Any, power: Any, own_cost: Any) -> dict[str, Any]:
    for component in model.component_objects(active=True):
        if component.ctype is pyo.Objective:
            raise InputError(f"the primal has the objective {component.name}; give any cost but the bill as own_cost")
        if component.ctype not in (*UNDERSTOOD, pyo.Suffix):
            raise InputError(f"the primal must be an LP, but {component.name} is a {component.ctype.__name__}")
    if hasattr(power, "is_indexed") and not power.is_indexed():
        raise InputError(f"power must have one entry a step, but {power.name} is not indexed")
    entries = _in_step_order(power)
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
            sides = variable_range(constraint.lb, constraint.ub)
        except ValueError as error:
            raise InputError(f"the primal's {constraint.name} needs constant, finite bounds: {error}") from None
        arrays.row(constraint.name, constraint.body, *sides)
    costs = arrays.costs(own_cost) if own_cost is not None else {}
    if arrays.squares and arrays.integer:
        name = arrays.columns[min(arrays.integer)][0]
        raise InputError(f"own_cost: is quadratic, but {name} is integer; write the cost in linear pieces")

    names = [name for name, _, _ in arrays.columns + arrays.rows]
    if len(set(names)) < len(names):
        raise InputError("the primal uses a name twice; net_power and net_power_is are taken where power is derived")
    rows, columns, values = np.array(arrays.entries).reshape(-1, 3).T
    shape, squares = (len(arrays.rows), len(arrays.columns)), arrays.squares
    return {
        "steps": len(entries),
        "matrix": sp.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape),
        "row_lower": np.array([lower for _, lower, _ in arrays.rows]),
        "row_upper": np.array([upper for _, _, upper in arrays.rows]),
        "lower": np.array([lower for _, lower, _ in arrays.columns]),
        "upper": np.array([upper for _, _, upper in arrays.columns]),
        "row_names": tuple(names[shape[1] :]),
        "column_names": tuple(names[: shape[1]]),
        "own_cost": np.array([costs.get(column, 0.0) for column in range(shape[1])]) if costs or squares else None,
        "integer": np.isin(np.arange(shape[1]), list(arrays.integer)) if arrays.integer else None,
        "square": np.array([squares.get(column, 0.0) for column in range(shape[1])]) if squares else None,
    }
