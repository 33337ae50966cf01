"""The default method: each of the others in turn, from the cheapest, with what the earlier ones found."""

from collections import deque
from dataclasses import replace
from itertools import islice

from bips import Day, Options, Solution
from bips.basics.deadline import Deadline
from bips.reformulations.forms.registry import registered
from decomposition.methods.column_generation import PassCount, Passes, is_small
from decomposition.methods.exact import exact
from decomposition.recovery.alternating import alternating
from decomposition.recovery.pricing import central_dispatch, price
from decomposition.relaxation.infeasibility import proved_causes

_SHARE_TO_ALTERNATE = 0.1


def auto_solver(options: Options) -> str | None:
    """Unless it has something to check, `auto` must not pay for importing Pyomo."""
    return options.solver or (registered("big-m").solver if options.solver_parameters else None)


def auto(day: Day, options: Options, *, passes: PassCount = None, bound: bool = True) -> Solution:
    """Dispatch; if that proves nothing, generate columns and alternate; then an exact form in the time that is left.

    `passes` and `bound` are column generation's. With `passes`, the other two methods run only on a small day, so the
    work on a large one is the same on every machine.
    """
    deadline, plan = Deadline(options.time_limit), central_dispatch(day)
    priced = replace(price(day, plan, options, deadline), method="dispatch")
    if priced.status == "optimal" or not deadline.left:
        return priced
    if causes := proved_causes(day, plan.bound):
        return Solution("infeasible", plan.bound, notes=causes)
    run, small = Passes(day, options, plan, deadline, bound), is_small(day)
    run.offer(priced if priced.status == "feasible" else None)
    remaining, uses_others = islice(run, passes), small or passes is None
    if day.structure.groups == 1 and uses_others and not small:
        # One group does not decompose. Its equal devices merge, though, and then the cuts are strong.
        deque(islice(remaining, 1), maxlen=0)
        half = Deadline(deadline.left / 2)
        if (found := _branched(day, options, run.solution, half, cuts=True)).status == "infeasible":
            return found
        run.offer(replace(found, notes=()))
        run.raise_bound(found.lower_bound)
    for _ in islice(remaining, 2) if run.goes_on else ():
        if run.solution.cost is not None:
            break
    if run.goes_on and uses_others:  # Where nothing is known yet, the alternating method may take all the time.
        seconds = deadline.left * (1 if run.solution.cost is None else _SHARE_TO_ALTERNATE)
        run.offer(replace(alternating(day, options.within(seconds), plan), method="strong-duality", notes=()))
    if run.goes_on and not small:
        deque(remaining, maxlen=0)
    return _branched(day, options, run.result(), deadline) if run.goes_on and uses_others else run.result()


def _branched(day: Day, options: Options, first: Solution, deadline: Deadline, cuts: bool = False) -> Solution:
    from bips.lp.big_m import NoDerivedM
    from bips.reformulations import solvers

    try:
        return exact("big-m", day, options.within(deadline.left), first, cuts=cuts)
    except NoDerivedM as error:
        if solvers.available("scip"):
            on_scip = {} if options.solver == "scip" else {"solver": "scip", "solver_parameters": {}}
            return exact("sos1", day, options.within(deadline.left).model_copy(update=on_scip), first, cuts=cuts)
        return replace(first, notes=(f"nothing is proved beyond the bound: {error}. {solvers.INSTALL_SCIP}",))
