"""The methods that go through the assembler. Pyomo is imported only when one of them runs."""

from dataclasses import replace
from typing import Any

from bips import Day, InputError, Options, Solution
from bips.basics.deadline import Deadline
from bips.reformulations.forms.registry import registered
from decomposition.alternating.method import alternating
from decomposition.dispatch.method import central_dispatch, price
from decomposition.shared.causes import proved_causes


def exact(name: str, day: Day, options: Options, start: Solution | None = None, /, **own: Any) -> Solution:
    """Solve one single-level form. With no `start`, the solver gets no help, and the dispatch bound only judges."""
    from bips.reformulations.assembler import build
    from bips.reformulations.solving import solve_model

    form, deadline = registered(name).with_options(own, options.big_m), Deadline(options.time_limit)
    known = start or Solution("no_solution", central_dispatch(day).bound)
    try:
        model = build(day, form, options.keep_zero_weights, deadline)
    except TimeoutError as error:
        return replace(known, notes=(str(error),))
    return solve_model(model, options.within(deadline.left), known, lower_bound=known.lower_bound)


def strong_duality(day: Day, options: Options, *, cuts: bool = False, merge: bool = True) -> Solution:
    """Alternate; with `global_solve`, go on to the form of the same name, which `cuts` and `merge` are for."""
    if not options.global_solve:
        if cuts or not merge:
            raise InputError("strong-duality takes cuts and merge only with --global, or with :global_solve")
        return alternating(day, options)
    deadline = Deadline(options.time_limit)
    first = alternating(day, options)
    if first.status == "optimal":
        return first
    return exact("strong-duality", day, options.within(deadline.left), first, cuts=cuts, merge=merge)


def strong_duality_solver(options: Options) -> str | None:
    return (options.solver or registered("strong-duality").solver) if options.global_solve else None


def auto_solver(options: Options) -> str | None:
    """Unless it has something to check, `auto` must not pay for importing Pyomo."""
    return options.solver or (registered("big-m").solver if options.solver_parameters else None)


def auto(day: Day, options: Options) -> Solution:
    """Dispatch; if that proves nothing, alternate; then an exact form in the time that is left.

    The alternating method may take all the time. Where its few LPs need that long, branching has no chance.
    """
    deadline, plan = Deadline(options.time_limit), central_dispatch(day)
    priced = price(day, plan, options, deadline)
    if priced.status == "optimal" or not deadline.left:
        return replace(priced, method="dispatch")
    if causes := proved_causes(day, plan.bound):
        return Solution("infeasible", plan.bound, notes=causes)
    first = replace(alternating(day, options.within(deadline.left), plan), method="strong-duality")
    first = replace(priced, method="dispatch") if priced.status == "feasible" and priced.gap < first.gap else first
    if first.status == "optimal" or not deadline.left:
        return first

    from bips.lp.big_m import NoDerivedM
    from bips.reformulations import solvers

    try:
        return exact("big-m", day, options.within(deadline.left), first)
    except NoDerivedM as error:
        if solvers.available("scip"):
            on_scip = {} if options.solver == "scip" else {"solver": "scip", "solver_parameters": {}}
            return exact("sos1", day, options.within(deadline.left).model_copy(update=on_scip), first)
        return replace(first, notes=(f"nothing is proved beyond the bound: {error}. {solvers.INSTALL_SCIP}",))
