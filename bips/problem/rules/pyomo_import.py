"""Read a rule's Pyomo constraints into arrays, refusing whatever is not a linear row over the model's quantities."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from bips.basics.errors import InputError
from bips.basics.own_names import lost_names
from bips.lp.pyomo_import import UNDERSTOOD
from bips.problem.rules.community import QUANTITIES


def _columns(model: Any) -> dict[int, int]:
    """The column number of each variable, by its id. The model has them in the order of the community's columns."""
    columns: dict[int, int] = {}
    for name in QUANTITIES:
        for variable in model.component(name).values():
            if variable.fixed or variable.bounds != (None, None) or not variable.is_continuous():
                raise InputError(f"{variable.name} is fixed, bounded or integer; write a linear constraint instead")
            columns[id(variable)] = len(columns)
    return columns


def read_rows(model: Any) -> tuple[list[str], tuple[Any, Any, Any], list[float], list[float]]:
    """The rows' names, their one term, and their lower and upper limits."""
    if lost := lost_names(model):
        raise InputError(f"{lost[0]} is a part of community.model(), and was replaced: give yours another name")
    if any(model.component(name) is None for name in QUANTITIES):
        raise InputError("the model must be one that community.model() returned")
    for component in model.component_objects(active=True):
        if component.ctype not in UNDERSTOOD:
            raise InputError(
                f"a rule has only linear constraints, but {component.name} is a {component.ctype.__name__}"
            )
    columns = _columns(model)
    names: list[str] = []
    entries, lower, upper = [], [], []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        linear = generate_standard_repn(row.body, quadratic=False)
        if not linear.is_linear():
            raise InputError(f"{row.name} is nonlinear")
        for variable, coefficient in zip(linear.linear_vars, linear.linear_coefs, strict=True):
            if id(variable) not in columns:
                raise InputError(f"{row.name} holds {variable.name}, but a rule has only {', '.join(QUANTITIES)}")
            entries.append((len(names), columns[id(variable)], coefficient))
        names.append(row.name)
        lower.append(-np.inf if row.lb is None else row.lb - linear.constant)
        upper.append(np.inf if row.ub is None else row.ub - linear.constant)
    rows, numbers, values = np.array(entries, dtype=float).reshape(-1, 3).T
    return names, (rows, numbers, values), lower, upper
