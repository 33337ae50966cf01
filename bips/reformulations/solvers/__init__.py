"""Run a solver by name, and say only what it established. Values are loaded only if it has a solution.

HiGHS and SCIP have a file each, in which Pyomo only translates the model. Pyomo runs every other solver.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr.numvalue import is_fixed

from bips.basics.errors import InputError, Refused, SolverError
from bips.basics.progress import History, Point
from bips.reformulations.lazy import lazy_rows
from bips.reformulations.money import in_money_units
from bips.reformulations.rescaling import constant_value
from bips.reformulations.solvers import highs, others, scip
from bips.reformulations.solvers.contract import Outcome, Request
from bips.reformulations.solvers.harmless import not_known_harmless

INSTALL_SCIP = 'SCIP is not installed: run  pip install ".[scip]"  in the checkout, or  pip install pyscipopt'

# Pyomo has several interfaces to most solvers. These lead to one that takes our models, time limit and gap.
_ALIASES = {
    "scip_direct": "scip",
    "scip_persistent": "scip",
    "gurobi": "gurobi_persistent",
    "gurobi_direct": "gurobi_persistent",  # The direct one takes neither SOS1 sets nor bilinear rows.
    "xpress": "xpress_direct",
    "cplex_persistent": "cplex_direct",
    "appsi_highs": "highs",
    "appsi_gurobi": "gurobi_persistent",
    "appsi_cplex": "cplex_direct",
    "appsi_cbc": "cbc",
    "appsi_ipopt": "ipopt",
}
_CHECKS: dict[str, Callable[[Mapping[str, Any]], object]] = {"highs": highs.checked, "scip": scip.checked}


def _plain(name: str) -> str:
    name = name.removesuffix("_v2")
    return _ALIASES.get(name, name)


def _solver(name: str) -> Callable[[Any, Request], Outcome] | None:
    name = _plain(name)
    if name == "highs":
        return highs.solve
    if name == "scip":
        return scip.solve if scip.available() else None
    return partial(others.solve, name) if others.available(name) else None


def available(name: str) -> bool:
    return _solver(name) is not None


def require(name: str, parameters: Mapping[str, Any] | None = None) -> Callable[[Any, Request], Outcome]:
    solver = _solver(name)
    if solver is None:
        missing = f"the solver {name!r} is unknown to Pyomo, not installed or not licensed"
        raise InputError(INSTALL_SCIP if name.startswith("scip") else missing)
    if parameters:
        check = _CHECKS.get(_plain(name)) or partial(others.checked, _plain(name))
        check(parameters)
    return solver


def require_lazy_rows(name: str) -> None:
    if _plain(name) != "scip":
        raise Refused(f"the solver {name!r} cannot add a form's lazy rows, such as those of value-function; use scip")


def require_parameters(name: str | None, parameters: Mapping[str, Any]) -> None:
    """Where it is not known which solver will run, each parameter must be HiGHS's or SCIP's, or the named one's.

    Only SCIP's names have a slash.
    """
    for parameter, value in parameters.items():
        require(name or ("scip" if "/" in parameter else "highs"), {parameter: value})


def run(
    model: Any,
    name: str,
    seconds: float,
    gap: float,
    warm: bool = False,
    *,
    parameters: Mapping[str, Any] | None = None,
    log: Path | None = None,
    on_progress: Callable[[Point], None] | None = None,
) -> Outcome:
    """With `warm`, the integer variables' present values are offered as a start, where the solver takes one.

    HiGHS and SCIP call `on_progress` with each point of the outcome's history, as it comes. It must not raise.
    Under a parameter that is not known to be harmless, neither those points nor the outcome hold a proof.
    """
    if lazy_rows(model):
        require_lazy_rows(name)
    solver, history = require(name, parameters), History(on_progress)
    doubtful = not_known_harmless(_plain(name), parameters or {})
    # Some interfaces fail on a row without variables, such as the outside cost of a prosumer that has no device.
    constant = [row for row in model.component_data_objects(pyo.Constraint, active=True) if is_fixed(row.body)]
    if not all(map(_holds, constant)):
        return Outcome(solved=False, infeasible=True)
    with ExitStack() as undo:
        for row in constant:
            undo.callback(row.activate)
            row.deactivate()
        unit = undo.enter_context(in_money_units(model))

        def report(cost: float, bound: float) -> None:
            history.report(cost * unit, -math.inf if doubtful else bound * unit)

        try:
            outcome = solver(model, Request(seconds, gap, warm, parameters or {}, log, report, unit))
        except (IncompatibleModelError, NotImplementedError) as error:
            raise InputError(f"the solver {name!r} cannot take this model: {error}") from None
        except Exception as error:
            raise SolverError(f"the solver {name!r} failed: {error}") from error
    outcome = replace(outcome, bound=outcome.bound * unit, root_bound=outcome.root_bound * unit)
    if doubtful:
        outcome = _without_proof(outcome, doubtful[0])
    history.report(math.inf, outcome.bound, at_end=True)
    return replace(outcome, history=tuple(history.points))


def _holds(constant_row: Any) -> bool:
    value, lower, upper = constant_value(constant_row.body), constant_row.lb, constant_row.ub
    return (lower is None or value >= lower - 1e-9) and (upper is None or value <= upper + 1e-9)


def _without_proof(outcome: Outcome, parameter: str) -> Outcome:
    why = f"the parameter {parameter!r} is not known to be harmless, so the solver's bound and verdict prove nothing"
    ending = "the solver found its model infeasible" if outcome.infeasible else outcome.stopped
    return Outcome(outcome.solved, stopped=f"{ending}; {why}" if ending else why, nodes=outcome.nodes)
