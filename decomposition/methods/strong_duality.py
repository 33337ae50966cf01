"""The method `strong-duality`: alternate between prices and schedules, and on request solve that form globally.

The gaps of quadratic followers do not close by alternating, so with those the local method is a trust region.
"""

import math
from contextlib import suppress

from bips import Day, InputError, Options, Solution, SolverError
from bips.reformulations.forms.registry import registered
from decomposition.incumbent import Incumbent
from decomposition.methods.exact import solve_form
from decomposition.methods.opening import bound_by_relaxation
from decomposition.recovery.descents import descend_from


def strong_duality(day: Day, options: Options, *, cuts: bool = False, merge: bool = True) -> Solution:
    """`cuts` and `merge` are for the form of the same name, which only `global_solve` goes on to."""
    if (cuts or not merge) and not options.global_solve:
        raise InputError("strong-duality takes cuts and merge only with --global, or with :global_solve")
    incumbent = Incumbent(day, options)
    with suppress(TimeoutError):
        relaxed = bound_by_relaxation(incumbent)
        try:
            descend_from(incumbent, relaxed, incumbent.deadline)
            if incumbent.cost == math.inf:
                incumbent.note("no start of the alternating method closed the duality gap")
        except SolverError as error:
            incumbent.note(str(error))
        if options.global_solve and not incumbent.finished:
            form = registered("strong-duality").with_options({"cuts": cuts, "merge": merge})
            incumbent.take(solve_form(incumbent, form, options.within(incumbent.seconds_left)))
    return incumbent.result()


def strong_duality_solver(options: Options) -> str | None:
    return (options.solver or registered("strong-duality").solver) if options.global_solve else None
