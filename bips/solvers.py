"""Run a Pyomo solver by name, and say only what it established. Values are loaded only if it has a solution."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError

from bips.errors import InputError, SolverError

_ALIASES = {"scip": "scip_direct", "gurobi": "gurobi_direct", "xpress": "xpress_direct"}
_SETTINGS: dict[str, dict[str, float]] = {
    "highs": {"mip_feasibility_tolerance": 1e-7},
    "scip_direct": {"numerics/feastol": 1e-7, "display/verblevel": 0},
}
# The older interface has no common name for the gap. A solver whose gap cannot be set proves no bound.
_GAP_OPTIONS = {"cbc": "ratioGap", "glpk": "mipgap", "cplex": "mipgap", "cplex_direct": "mip_tolerances_mipgap"}
INSTALL_SCIP = 'SCIP is not installed: run  pip install ".[scip]"  in the checkout, or  pip install pyscipopt'


@dataclass(frozen=True)
class Outcome:
    solved: bool
    infeasible: bool = False
    bound: float = -math.inf
    timed_out: bool = False


def _solver(name: str) -> Any:
    name = _ALIASES.get(name, name)
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        if name in SolverFactory:
            solver = SolverFactory(name)
            return solver if solver.available() else None
        # Pyomo would take an unknown name for a program to run.
        solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
        return solver if solver is not None and solver.available(exception_flag=False) else None


def available(name: str) -> bool:
    return _solver(name) is not None


def require(name: str) -> Any:
    solver = _solver(name)
    if solver is None:
        missing = f"the solver {name!r} is unknown to Pyomo, not installed or not licensed"
        raise InputError(INSTALL_SCIP if name.startswith("scip") else missing)
    return solver


@contextmanager
def _output_of(name: str) -> Iterator[None]:
    """Pyomo pipes a solver's output to a Python thread. SCIP lets no thread run, so it would hang on a full pipe."""
    before = tee.OVERRIDE_CAPTURE_OUTPUT
    if name.startswith("scip_"):
        tee.OVERRIDE_CAPTURE_OUTPUT = CaptureOutputMode.DISABLE_FD_CAPTURE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = before


def run(model: Any, name: str, seconds: float, gap: float, warm: bool = False) -> Outcome:
    """With `warm`, the integer variables' present values are offered as a start, where the solver takes one."""
    solver, name = require(name), _ALIASES.get(name, name)
    try:
        if name not in SolverFactory:
            return _run_older_interface(solver, model, name, seconds, gap)
        with _output_of(name):
            results = solver.solve(
                model,
                time_limit=seconds,
                load_solutions=False,
                raise_exception_on_nonoptimal_result=False,
                solver_options=_SETTINGS.get(name.replace("_persistent", "_direct"), {}),
                **{
                    option: value
                    for option, value in {"rel_gap": gap, "abs_gap": gap, "warmstart_discrete_vars": warm}.items()
                    if option in solver.config
                },
            )
    except (IncompatibleModelError, NotImplementedError) as error:
        raise InputError(f"the solver {name!r} cannot take this model: {error}") from None
    except (ApplicationError, ValueError, RuntimeError) as error:
        raise SolverError(f"the solver {name!r} failed: {error}") from error
    ended, solved = results.termination_condition, results.solution_status != SolutionStatus.noSolution
    if ended == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    # The cost is bounded below, so "infeasible or unbounded" can only be the first.
    if ended in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return Outcome(solved=False, infeasible=True)
    solved = solved and results.solution_status != SolutionStatus.infeasible
    if solved:
        results.solution_loader.load_vars()
    timed_out = ended == TerminationCondition.maxTimeLimit
    # A local solver has no gap to set, and what it calls a bound is none.
    sound = (timed_out or ended == TerminationCondition.convergenceCriteriaSatisfied) and "rel_gap" in solver.config
    bound = results.objective_bound if sound else None
    return Outcome(solved, bound=bound if bound is not None and bound < math.inf else -math.inf, timed_out=timed_out)


def _run_older_interface(solver: Any, model: Any, name: str, seconds: float, gap: float) -> Outcome:
    options = {_GAP_OPTIONS[name]: gap} if name in _GAP_OPTIONS else {}
    results = solver.solve(model, load_solutions=False, timelimit=math.ceil(seconds), options=options)
    ended, condition = results.solver.termination_condition, pyo.TerminationCondition
    if ended in (condition.infeasible, condition.infeasibleOrUnbounded):
        return Outcome(solved=False, infeasible=name in _GAP_OPTIONS)
    timed_out = ended == condition.maxTimeLimit
    if not len(results.solution) or ended not in (condition.optimal, condition.feasible, condition.maxTimeLimit):
        return Outcome(solved=False, timed_out=timed_out)
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        model.solutions.load_from(results)
    if ended != condition.optimal or name not in _GAP_OPTIONS:
        return Outcome(solved=True, timed_out=timed_out)
    value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    return Outcome(solved=True, bound=value - gap * max(1, abs(value)))
