"""SCIP on a Pyomo model.

Pyomo's own `solve` takes over the process's output and lets no Python run, so it hears no SIGTERM until it ends.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.scip.base import scip as pyscipopt  # It is an extra, imported on first use.
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.interrupts import held_interrupts
from bips.reformulations.lazy import lazy_rows
from bips.reformulations.money import unit_of_money_variable
from bips.reformulations.solvers.contract import PYOMO_LOCK, Outcome, Request
from bips.reformulations.solvers.parameters import GAP, TIME, out_of_range, typed

_SETTINGS = {"numerics/feastol": 1e-7, "misc/catchctrlc": False}
_LONGEST_SECONDS = 1e20
_SOUND_ENDS = {"optimal": "", "gaplimit": "", "timelimit": OUT_OF_TIME} | dict.fromkeys(
    ("nodelimit", "totalnodelimit", "stallnodelimit", "sollimit", "bestsollimit"),
    "the solver reached a limit on nodes or solutions",
)
_REFUSED = {"limits/time": TIME, "limits/gap": GAP, "limits/absgap": GAP, "misc/catchctrlc": "BiPS takes Ctrl-C itself"}


def available() -> bool:
    return bool(ScipDirect().available())


def checked(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as values that SCIP takes."""
    if not parameters:
        return {}
    scip = pyscipopt.Model()
    values = typed("SCIP", parameters, scip.getParams(), _REFUSED)
    for name, value in values.items():
        try:
            scip.setParam(name, value)
        except (ValueError, TypeError, OverflowError):
            raise out_of_range("SCIP", name, value) from None
    return values


def solve(model: Any, request: Request) -> Outcome:
    """Where its LP solver gives up, SCIP starts again with safer numerics."""
    deadline = Deadline(request.seconds)
    for careful in False, True:
        try:
            return _attempt(model, request, deadline.left, careful)
        except Exception as error:  # PySCIPOpt has no narrower class for it.
            if "error in LP solver" not in str(error):
                raise
    return Outcome(solved=False, stopped="SCIP gave up on numerical trouble in an LP, even with safer settings")


def _translated(model: Any) -> tuple[Any, Any, Any]:
    """SCIP's model, Pyomo's interface to it, and its loader of values."""
    interface = ScipDirect()
    config = interface.config(value={"timer": HierarchicalTimer()})
    with PYOMO_LOCK:
        scip, loader, _ = interface._create_solver_model(model, config)
    scip.hideOutput()
    scip.setParams(_SETTINGS)
    return scip, interface, loader


def _with_lazy_rows(model: Any, scip: Any, interface: Any) -> Any:
    """Their handler. Unless their schedules are all fixed already, responses are tried as solutions too."""
    from bips.reformulations.solvers.scip_candidates import Candidates
    from bips.reformulations.solvers.scip_lazy import LazyColumns, LazyHandler

    def handler(scip: Any, interface: Any) -> LazyHandler:
        column, unit = partial(_column, interface), partial(unit_of_money_variable, model)
        return LazyHandler(scip, [LazyColumns(rows, column, unit) for rows in lazy_rows(model)])

    tree = handler(scip, interface)
    if not all(variable.fixed for rows in lazy_rows(model) for variable in rows.primal):
        Candidates(tree, handler(*_translated(model)[:2]))
    return tree


def _attempt(model: Any, request: Request, seconds: float, careful: bool) -> Outcome:
    scip, interface, loader = _translated(model)
    if careful:
        scip.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.NUMERICS)
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    limits = {
        "limits/time": min(seconds, _LONGEST_SECONDS),
        "limits/gap": request.gap,
        "limits/absgap": request.absolute_gap,
    }
    lazy = _with_lazy_rows(model, scip, interface) if lazy_rows(model) else None
    scip.setParams(_SETTINGS | limits | checked(request.parameters))
    if request.warm:
        start = scip.createPartialSol()
        for variable, column in interface._pyomo_var_to_solver_var_map.items():
            if variable.is_integer() and variable.value is not None:
                start[column] = variable.value
        scip.addSol(start)
    _report_progress(scip, request)
    scip.setLogfile(request.log and str(request.log))
    try:
        _optimize(scip)
    finally:
        scip.setLogfile(None)
        if lazy and lazy.error:
            raise lazy.error
    outcome, nodes = _outcome(scip, loader), scip.getNTotalNodes()
    if outcome.solved:
        request.report(scip.getPrimalbound(), outcome.bound)
    root_bound = outcome.bound if nodes <= 1 else _bound(scip, scip.getDualboundRoot())
    return replace(outcome, nodes=nodes, root_bound=root_bound)


def _column(interface: Any, variable: Any) -> Any:
    """SCIP's variable. Pyomo has made none for one that is in no row."""
    known = interface._pyomo_var_to_solver_var_map
    return known[variable] if variable in known else interface._add_var(variable)


def _bound(scip: Any, value: float) -> float:
    return value if abs(value) < scip.infinity() else -math.inf


def _report_progress(scip: Any, request: Request) -> None:
    def look(model: Any, _: object) -> None:
        # While it announces a solution, its primal bound is still the one before.
        cost = model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf
        request.report(cost, _bound(model, model.getDualbound()))

    event = pyscipopt.SCIP_EVENTTYPE
    scip.attachEventHandlerCallback(look, [event.BESTSOLFOUND, event.LPSOLVED], name="progress")


def _outcome(scip: Any, loader: Any) -> Outcome:
    status = scip.getStatus()
    if status in ("infeasible", "inforunbd"):
        return Outcome(solved=False, infeasible=True)
    solved = scip.getNSols() > 0
    if solved:
        for variable, value in loader.get_vars().items():
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
    if status not in _SOUND_ENDS:
        return Outcome(solved, stopped=f"the solver ended with the status {status!r}")
    return Outcome(solved, bound=_bound(scip, scip.getDualbound()), stopped=_SOUND_ENDS[status])


def _optimize(scip: Any) -> None:
    """Let other threads run meanwhile, and look for a signal at each round, LP, cut and node."""
    event = pyscipopt.SCIP_EVENTTYPE
    with held_interrupts() as interrupted:

        def look(model: Any, _: object) -> None:
            if interrupted():
                model.interruptSolve()

        events = [event.PRESOLVEROUND, event.LPEVENT, event.ROWADDEDSEPA, event.NODEFOCUSED]
        scip.attachEventHandlerCallback(look, events)
        scip.optimizeNogil()
