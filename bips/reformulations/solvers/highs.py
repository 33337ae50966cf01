"""HiGHS on a Pyomo model.

Pyomo's own `solve` takes over the process's output, on which two threads deadlock, and it loses Ctrl-C.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from pyomo.contrib.solver.solvers.highs import Highs

from bips.basics.deadline import OUT_OF_TIME
from bips.lp.highs import run_interruptibly
from bips.reformulations.solvers.contract import PYOMO_LOCK, Outcome, Request
from bips.reformulations.solvers.parameters import GAP, LOG, TIME, out_of_range, typed

_STATUS = highspy.HighsModelStatus
_SETTINGS = {"mip_feasibility_tolerance": 1e-7}
_SOUND_ENDS = {
    _STATUS.kOptimal: "",
    _STATUS.kTimeLimit: OUT_OF_TIME,
    _STATUS.kSolutionLimit: "the solver reached a limit on nodes or solutions",
}
_REFUSED = {
    "time_limit": TIME,
    **dict.fromkeys(("mip_rel_gap", "mip_abs_gap"), GAP),
    **dict.fromkeys(("output_flag", "log_to_console", "log_file"), LOG),
    "threads": "HiGHS fixes it once a process",
    "objective_bound": "what it cuts off would pass as proved infeasible",
}


def checked(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as values that HiGHS takes."""
    if not parameters:
        return {}
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    # The attributes of its options serve for hints, but are not all of them.
    answers = {name: highs.getOptionValue(name) for name in (*dir(highs.getOptions()), *parameters)}
    defaults = {name: value for name, (status, value) in answers.items() if status == highspy.HighsStatus.kOk}
    values = typed("HiGHS", parameters, defaults, _REFUSED)
    for name, value in values.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise out_of_range("HiGHS", name, value)
    return values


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
    with PYOMO_LOCK:
        highs, columns = _translated(model)
    limits = {
        "time_limit": float(request.seconds),
        "mip_rel_gap": float(request.gap),
        "mip_abs_gap": float(request.absolute_gap),
    }
    log = {"log_to_console": False, "log_file": str(request.log), "output_flag": True} if request.log else {}
    for option, value in (_SETTINGS | limits | checked(request.parameters) | log).items():
        highs.setOptionValue(option, value)
    if request.warm:
        start = {at: var.value for at, var in columns.items() if var.is_integer() and var.value is not None}
        if start:
            highs.setSolution(len(start), np.array(list(start), np.int32), np.array(list(start.values()), float))
    root_bound = _search(highs, request)
    outcome, nodes = _outcome(highs, columns), highs.getInfo().mip_node_count
    if outcome.solved:
        request.report(highs.getInfo().objective_function_value, outcome.bound)
    return replace(outcome, nodes=max(nodes, 0), root_bound=outcome.bound if nodes <= 1 else root_bound)


def _search(highs: Any, request: Request) -> float:
    """Run it, report as it goes, and return the last bound that it had at the root."""
    root_bound = -math.inf

    def look(event: Any) -> None:
        nonlocal root_bound
        state = event.data_out
        if state.mip_node_count == 0:
            root_bound = state.mip_dual_bound
        request.report(state.mip_primal_bound, state.mip_dual_bound)

    highs.cbMipInterrupt.subscribe(look)
    highs.cbMipImprovingSolution.subscribe(look)
    try:
        run_interruptibly(highs)
    finally:
        highs.setOptionValue("log_file", "")  # This closes it.
    return root_bound


def _outcome(highs: Any, columns: dict[int, Any]) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        return Outcome(solved=False, infeasible=True)
    solved = status == _STATUS.kOptimal or info.primal_solution_status == highspy.kSolutionStatusFeasible
    if solved:
        for at, value in enumerate(highs.getSolution().col_value):
            if not columns[at].fixed:
                columns[at].set_value(value, skip_validation=True)
    if status not in _SOUND_ENDS:
        return Outcome(solved, stopped=f"the solver ended with the status {highs.modelStatusToString(status)!r}")
    if info.mip_node_count >= 0:
        bound = info.mip_dual_bound if info.mip_dual_bound < math.inf else -math.inf
    else:  # An LP has a bound only once it is solved.
        bound = info.objective_function_value if status == _STATUS.kOptimal else -math.inf
    return Outcome(solved, bound=bound, stopped=_SOUND_ENDS[status])
