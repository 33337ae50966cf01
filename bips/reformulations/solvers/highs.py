"""HiGHS on a Pyomo model.

Pyomo's own `solve` takes over the process's output, on which two threads deadlock, and it loses Ctrl-C.
"""

import math
from typing import Any

import highspy
import numpy as np
from pyomo.contrib.solver.solvers.highs import Highs

from bips.basics.deadline import OUT_OF_TIME
from bips.lp.highs import run_interruptibly
from bips.reformulations.solvers.contract import Outcome, Request

_STATUS = highspy.HighsModelStatus
_SETTINGS = {"mip_feasibility_tolerance": 1e-7}


def _translated(model: Any) -> tuple[Any, dict[int, Any]]:
    """HiGHS with the model in it, and each column's Pyomo variable. This is `set_instance` without its capture."""
    interface, highs = Highs(), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    interface._model, interface._solver_model = model, highs
    interface.add_block(model)
    columns = {at: interface._vars[key][0] for key, at in interface._pyomo_var_to_solver_var_map.items()}
    # Pyomo does not look whether HiGHS took what it was given.
    if (highs.getNumRow(), highs.getNumCol()) != (len(interface._pyomo_con_to_solver_con_map), len(columns)):
        raise ValueError("it refused a row or a bound; a number in the model may be too large")
    return highs, columns


def solve(model: Any, request: Request) -> Outcome:
    highs, columns = _translated(model)
    limits = {
        "time_limit": float(request.seconds),
        "mip_rel_gap": float(request.gap),
        "mip_abs_gap": float(request.gap),
    }
    for option, value in (_SETTINGS | limits).items():
        highs.setOptionValue(option, value)
    if request.warm:
        start = {at: var.value for at, var in columns.items() if var.is_integer() and var.value is not None}
        if start:
            highs.setSolution(len(start), np.array(list(start), np.int32), np.array(list(start.values()), float))
    run_interruptibly(highs)

    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        return Outcome(solved=False, infeasible=True)
    if solved := status == _STATUS.kOptimal or info.primal_solution_status == highspy.kSolutionStatusFeasible:
        for at, value in enumerate(highs.getSolution().col_value):
            if not columns[at].fixed:
                columns[at].set_value(value, skip_validation=True)
    if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
        return Outcome(solved, stopped=f"the solver ended with the status {highs.modelStatusToString(status)!r}")
    if info.mip_node_count >= 0:
        bound = info.mip_dual_bound if info.mip_dual_bound < math.inf else -math.inf
    else:  # An LP has a bound only once it is solved.
        bound = info.objective_function_value if status == _STATUS.kOptimal else -math.inf
    return Outcome(solved, bound=bound, stopped=OUT_OF_TIME if status == _STATUS.kTimeLimit else "")
