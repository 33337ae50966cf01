"""SCIP on a Pyomo model.

Pyomo's own `solve` takes over the process's output and lets no Python run, so it hears no SIGTERM until it ends.
"""

import math
from typing import Any

from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.scip.base import scip as pyscipopt  # It is an extra, imported on first use.
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect

from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.interrupts import held_interrupts
from bips.reformulations.solvers.contract import Outcome, Request

_SETTINGS = {"numerics/feastol": 1e-7, "display/verblevel": 0, "misc/catchctrlc": False}
_LONGEST_SECONDS = 1e20
_SOUND_ENDS = {"optimal": "", "gaplimit": "", "timelimit": OUT_OF_TIME}


def available() -> bool:
    return bool(ScipDirect().available())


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


def _attempt(model: Any, request: Request, seconds: float, careful: bool) -> Outcome:
    interface = ScipDirect()
    scip, loader, _ = interface._create_solver_model(model, interface.config(value={"timer": HierarchicalTimer()}))
    if careful:
        scip.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.NUMERICS)
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    limits = {"limits/time": min(seconds, _LONGEST_SECONDS), "limits/gap": request.gap, "limits/absgap": request.gap}
    scip.setParams(_SETTINGS | limits)
    if request.warm:
        start = scip.createPartialSol()
        for variable, column in interface._pyomo_var_to_solver_var_map.items():
            if variable.is_integer() and variable.value is not None:
                start[column] = variable.value
        scip.addSol(start)
    _optimize(scip)

    status = scip.getStatus()
    if status in ("infeasible", "inforunbd"):
        return Outcome(solved=False, infeasible=True)
    if solved := scip.getNSols() > 0:
        for variable, value in loader.get_vars().items():
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
    if status not in _SOUND_ENDS:
        return Outcome(solved, stopped=f"the solver ended with the status {status!r}")
    bound = scip.getDualbound()
    return Outcome(solved, bound=bound if abs(bound) < scip.infinity() else -math.inf, stopped=_SOUND_ENDS[status])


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
