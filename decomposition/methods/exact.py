"""The methods that go through the assembler. Pyomo is imported only when one of them runs."""

from dataclasses import replace
from typing import Any

from bips import Day, InputError, Options, Solution
from bips.basics.deadline import Deadline
from bips.reformulations.forms.registry import registered
from decomposition.recovery.alternating import alternating
from decomposition.recovery.pricing import central_dispatch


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
