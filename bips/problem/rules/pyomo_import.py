"""Read a rule's Pyomo constraints, variables and cost into arrays, refusing whatever is not linear."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from bips.basics.errors import InputError, shown
from bips.basics.own_names import PRIVATE, lost_names
from bips.lp.pyomo_import import UNDERSTOOD, variable_range
from bips.problem.rules.community import PAID
from bips.problem.rules.pyomo_model import PAID_VARIABLE, QUANTITIES


class _Columns:
    """The column number of each of a model's variables. Any that is not the community's is one of the rule's own."""

    def __init__(self, model: Any) -> None:
        ours = [variable for name in QUANTITIES for variable in model.component(name).values()]
        paid = model.component(PAID_VARIABLE)
        for variable in (*ours, paid):
            if variable.fixed or variable.bounds != (None, None) or not variable.is_continuous():
                name = variable.name.removeprefix(PRIVATE)
                raise InputError(f"{name} is fixed, bounded or integer; write a linear constraint instead")
        self._model, self._first_own = model, len(ours)
        self._numbers = {id(variable): number for number, variable in enumerate(ours)} | {id(paid): PAID}
        self.own: dict[str, tuple[float, float]] = {}

    def add(self, name: str, bounds: tuple[float, float]) -> int:
        self.own[name] = bounds
        return self._first_own + len(self.own) - 1

    def terms(self, expression: Any, name: str) -> tuple[list[tuple[int, float]], float]:
        """A linear expression's columns with their coefficients, and its constant."""
        try:
            linear = generate_standard_repn(expression, quadratic=False)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(f"{name} must be one linear expression, not {shown(expression)}") from None
        if not linear.is_linear():
            raise InputError(f"{name} is nonlinear")
        for variable in linear.linear_vars:
            if id(variable) in self._numbers:
                continue
            if variable.model() is not self._model:
                raise InputError(f"{name} holds {variable.name}, which is of another model")
            if not variable.is_continuous():
                raise InputError(f"{name} holds {variable.name}, which is integer; the leader's variables may not be")
            self._numbers[id(variable)] = self.add(variable.name, variable_range(*variable.bounds))
        columns = [self._numbers[id(variable)] for variable in linear.linear_vars]
        return list(zip(columns, linear.linear_coefs, strict=True)), linear.constant


def read_rows(model: Any, cost: Any) -> dict[str, Any]:
    """The arguments of `Rows`."""
    if lost := lost_names(model):
        raise InputError(f"{lost[0]} is a part of community.model(), and was replaced: give yours another name")
    if any(model.component(name) is None for name in QUANTITIES):
        raise InputError("the model must be one that community.model() returned")
    for component in model.component_objects(active=True):
        if component.ctype not in UNDERSTOOD:
            advice = "; give its expression as cost=..." if component.ctype is pyo.Objective else ""
            kind = component.ctype.__name__
            raise InputError(f"a rule has only linear constraints, but {component.name} is a {kind}{advice}")
    columns = _Columns(model)
    names: list[str] = []
    entries, lower, upper = [], [], []
    for row in model.component_data_objects(pyo.Constraint, active=True):
        terms, constant = columns.terms(row.body, row.name)
        entries += [(len(names), column, coefficient) for column, coefficient in terms]
        names.append(row.name)
        lower.append(-np.inf if row.lb is None else row.lb - constant)
        upper.append(np.inf if row.ub is None else row.ub - constant)
    costs, constant = ([], 0.0) if cost is None else columns.terms(cost, "the cost")
    if constant:
        costs.append((columns.add("the cost's constant", (1.0, 1.0)), constant))
    return {
        "axes": [names],
        "terms": [np.array(entries, dtype=float).reshape(-1, 3).T],
        "lower": lower,
        "upper": upper,
        "variables": columns.own,
        "cost": [np.array(costs, dtype=float).reshape(-1, 2).T],
    }
