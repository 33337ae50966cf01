"""Any other solver, through Pyomo's present interface where it has one, and else through the older."""

import logging
import math
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError

from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.errors import InputError
from bips.reformulations.solvers.contract import PYOMO_LOCK, Outcome, Request
from bips.reformulations.solvers.records import kept_logs, log_file

# The older interface has no common name for the gaps. A solver whose gaps are not set proves nothing.
_CPLEX_GAPS = ("mip_tolerances_mipgap", "mip_tolerances_absmipgap")  # Pyomo drops a plain `mipgap` of 0.
_GAP_OPTIONS = {
    "cbc": ("ratioGap", "allowableGap", "increment"),
    "glpk": ("mipgap",),
    "cplex": _CPLEX_GAPS,
    "cplex_direct": _CPLEX_GAPS,
}
_TIME_OPTIONS = {"cplex_direct": "timelimit"}  # Where Pyomo does not pass its own `timelimit` on.
_CPLEX_ABORTED = (13, 113, 114)  # CPLEX takes Ctrl-C for itself, and Pyomo calls these statuses an error.
_LONGEST_SECONDS = 2e6  # Programs, and Python's wait for them, count milliseconds in 32 bits.


@contextmanager
def _pyomo_to_ourselves() -> Iterator[None]:
    """Pyomo's capture of output, its log and its stack of temporary files each belong to the whole process."""
    with PYOMO_LOCK, LoggingIntercept(module="pyomo", level=logging.WARNING), TempfileManager:
        yield


@cache
def available(name: str) -> bool:
    """Whether it is installed. One that is, but fails on the smallest of LPs, is refused before any work is done."""
    with _pyomo_to_ourselves():
        if name in SolverFactory:
            installed = SolverFactory(name).available()
        else:  # Pyomo would take an unknown name for a program to run.
            installed = name in pyo.SolverFactory and pyo.SolverFactory(name).available(exception_flag=False)
    if not installed:
        return False
    if failure := _failure(name, {}):
        raise InputError(f"the solver {name!r} cannot be used, for it fails on an LP of one row: {failure}")
    return True


def checked(name: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Pyomo cannot list a solver's parameters, so each is tried."""
    for parameter, value in parameters.items():
        if _failure(name, {parameter: value}):
            raise InputError(f"the solver {name!r} does not take the parameter {parameter!r} with the value {value!r}")
    return dict(parameters)


def _failure(name: str, parameters: Mapping[str, Any]) -> str:
    """Why it cannot solve the smallest of LPs with these parameters; empty if it can."""
    trial = pyo.ConcreteModel()
    trial.x = pyo.Var(bounds=(0, 2))
    trial.row, trial.cost = pyo.Constraint(expr=trial.x >= 1), pyo.Objective(expr=trial.x)
    try:
        with kept_logs() as logs, log_file() as log:
            outcome = solve(name, trial, Request(seconds=60, gap=1e-6, parameters=parameters, log=log))
    except Exception as error:
        return str(error) or type(error).__name__
    if "No match for" in logs[0]:  # CBC goes on without a parameter that it does not know.
        return "it does not know a parameter"
    return "" if outcome.solved else outcome.stopped or "it found no solution"


def solve(name: str, model: Any, request: Request) -> Outcome:
    interface = _present_interface if name in SolverFactory else _older_interface
    deadline = Deadline(min(request.seconds, _LONGEST_SECONDS))
    with _pyomo_to_ourselves():
        try:
            return interface(name, model, request, deadline.left)
        except subprocess.TimeoutExpired:
            return Outcome(solved=False, stopped=OUT_OF_TIME)


def _present_interface(name: str, model: Any, request: Request, seconds: float) -> Outcome:
    solver = SolverFactory(name)
    optional = {"rel_gap": request.gap, "abs_gap": request.absolute_gap, "warmstart_discrete_vars": request.warm}
    with request.log.open("a", encoding="utf-8") if request.log else nullcontext() as log:
        results = solver.solve(
            model,
            time_limit=seconds,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            solver_options=dict(request.parameters),
            tee=[log] if log else [],
            **{option: value for option, value in optional.items() if option in solver.config},
        )
    ended = results.termination_condition
    if ended == TerminationCondition.interrupted:
        raise KeyboardInterrupt
    # A local solver has no gap to set, and neither its bound nor its verdict is a proof.
    is_global = "rel_gap" in solver.config
    if is_global and ended in (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded):
        return Outcome(solved=False, infeasible=True)
    solved = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if solved:
        results.solution_loader.load_vars()
    sound = {TerminationCondition.convergenceCriteriaSatisfied: "", TerminationCondition.maxTimeLimit: OUT_OF_TIME}
    if ended not in sound:
        return Outcome(solved, stopped=f"the solver ended with the status {ended.name!r}")
    bound = results.objective_bound
    has_bound = is_global and bound is not None and bound < math.inf
    return Outcome(solved, bound=bound if has_bound else -math.inf, stopped=sound[ended])


def _refuse_what_it_lacks(solver: Any, model: Any) -> None:
    if not hasattr(solver, "has_capability"):
        return
    for level in {group.level for group in model.component_data_objects(pyo.SOSConstraint, active=True)}:
        if not solver.has_capability(f"sos{level}"):
            raise IncompatibleModelError(f"it has no SOS{level} sets")
    if not solver.has_capability("quadratic_constraint"):
        for row in model.component_data_objects(pyo.Constraint, active=True):
            if row.body.polynomial_degree() not in (0, 1):
                raise IncompatibleModelError(f"{row.name} is not linear")


def _older_interface(name: str, model: Any, request: Request, seconds: float) -> Outcome:
    solver, whole_seconds = pyo.SolverFactory(name), max(1, math.ceil(seconds))
    proves = name in _GAP_OPTIONS  # This interface tells no bound, only "optimal".
    _refuse_what_it_lacks(solver, model)
    options: dict[str, Any] = dict.fromkeys(_GAP_OPTIONS.get(name, ()), request.gap)
    if name in _TIME_OPTIONS:
        options[_TIME_OPTIONS[name]] = whole_seconds
    deadline = Deadline(whole_seconds)
    options |= {parameter: "" if value is True else value for parameter, value in request.parameters.items()}
    log = {"logfile": str(request.log)} if request.log else {}
    results = solver.solve(model, load_solutions=False, timelimit=whole_seconds, options=options, **log)

    ended, condition = results.solver.termination_condition, pyo.TerminationCondition
    aborted = name == "cplex_direct" and solver._solver_model.solution.get_status() in _CPLEX_ABORTED
    if aborted or ended == condition.userInterrupt:
        raise KeyboardInterrupt
    infeasible = ended in (condition.infeasible, condition.infeasibleOrUnbounded)
    # With no solution yet, Pyomo calls CBC's time-out the first and CPLEX's an error. A late verdict may be one too.
    if ended == condition.intermediateNonInteger or (not deadline.left and (infeasible or ended == condition.error)):
        return Outcome(solved=False, stopped=OUT_OF_TIME)
    if infeasible and proves:
        return Outcome(solved=False, infeasible=True)
    unproved = f"BiPS cannot be sure of the gap of {name!r}, so its answer proves nothing"
    sound = {
        condition.optimal: "" if proves else unproved,
        condition.feasible: "the solver stopped before a proof" if deadline.left else OUT_OF_TIME,
        condition.maxTimeLimit: OUT_OF_TIME,
    }
    if not len(results.solution) or ended not in sound:
        return Outcome(solved=False, stopped=sound.get(ended) or f"the solver ended with the status {str(ended)!r}")
    model.solutions.load_from(results)
    if sound[ended]:
        return Outcome(solved=True, stopped=sound[ended])
    value = pyo.value(next(model.component_data_objects(pyo.Objective, active=True)))
    return Outcome(solved=True, bound=value - request.gap * max(1, abs(value)))
