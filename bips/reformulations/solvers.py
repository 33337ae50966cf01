"""Run a Pyomo solver by name, and say only what it established. Values are loaded only if it has a solution."""

import logging
import math
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr.numvalue import is_fixed

from bips.basics.deadline import OUT_OF_TIME
from bips.basics.errors import InputError, SolverError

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
    stopped: str = ""  # Why it ended without a verdict, if it did.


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
    # Some interfaces fail on a row without variables, such as the outside cost of a prosumer that has no device.
    constant = [row for row in model.component_data_objects(pyo.Constraint, active=True) if is_fixed(row.body)]
    if any(row.slack() < -1e-9 for row in constant):
        return Outcome(solved=False, infeasible=True)
    try:
        for row in constant:
            row.deactivate()
        with _output_of(name):
            if name in SolverFactory:
                return _run_interface(solver, model, name, seconds, gap, warm)
            return _run_older_interface(solver, model, name, seconds, gap)
    except subprocess.TimeoutExpired:
        return Outcome(solved=False, stopped=OUT_OF_TIME)
    except (IncompatibleModelError, NotImplementedError) as error:
        raise InputError(f"the solver {name!r} cannot take this model: {error}") from None
    except Exception as error:
        raise SolverError(f"the solver {name!r} failed: {error}") from error
    finally:
        for row in constant:
            row.activate()


def _run_interface(solver: Any, model: Any, name: str, seconds: float, gap: float, warm: bool) -> Outcome:
    optional = {"rel_gap": gap, "abs_gap": gap, "warmstart_discrete_vars": warm}
    results = solver.solve(
        model,
        time_limit=seconds,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=_SETTINGS.get(name.replace("_persistent", "_direct"), {}),
        **{option: value for option, value in optional.items() if option in solver.config},
    )
    ended = results.termination_condition
    if ended == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    # A local solver has no gap to set, and neither its bound nor its verdict is a proof.
    is_global = "rel_gap" in solver.config
    # The cost is bounded below, so "infeasible or unbounded" can only be the first.
    if is_global and ended in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return Outcome(solved=False, infeasible=True)
    if solved := results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible):
        results.solution_loader.load_vars()
    sound = {TerminationCondition.convergenceCriteriaSatisfied: "", TerminationCondition.maxTimeLimit: OUT_OF_TIME}
    bound = results.objective_bound if is_global and ended in sound else None
    stopped = sound.get(ended, f"the solver ended with {ended.name}")
    return Outcome(solved, bound=bound if bound is not None and bound < math.inf else -math.inf, stopped=stopped)


def _run_older_interface(solver: Any, model: Any, name: str, seconds: float, gap: float) -> Outcome:
    if not solver.has_capability("sos1") and any(model.component_data_objects(pyo.SOSConstraint, active=True)):
        raise IncompatibleModelError("it has no SOS1 sets")
    options = {_GAP_OPTIONS[name]: gap} if name in _GAP_OPTIONS else {}
    results = solver.solve(model, load_solutions=False, timelimit=max(1, math.ceil(seconds)), options=options)
    ended, condition = results.solver.termination_condition, pyo.TerminationCondition
    if name in _GAP_OPTIONS and ended in (condition.infeasible, condition.infeasibleOrUnbounded):
        return Outcome(solved=False, infeasible=True)
    sound = {
        condition.optimal: "",
        condition.feasible: "the solver stopped before a proof",
        condition.maxTimeLimit: OUT_OF_TIME,
    }
    if not len(results.solution) or ended not in sound:
        return Outcome(solved=False, stopped=sound.get(ended) or f"the solver ended with the status {ended}")
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        model.solutions.load_from(results)
    if ended != condition.optimal or name not in _GAP_OPTIONS:
        return Outcome(solved=True, stopped=sound[ended])
    value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    return Outcome(solved=True, bound=value - gap * max(1, abs(value)))
