"""Dispatch, then price.

Running every signature centrally relaxes the bilevel problem, so it bounds the cost from below. If some prices make
those schedules best responses and keep the rules, the bound is met and the solution is globally optimal.
"""

from contextlib import suppress

from bips import Day, Options, Solution, SolverError
from decomposition.incumbent import Incumbent
from decomposition.methods.opening import bound_by_relaxation
from decomposition.recovery.candidates import offer_shrunk, offer_supporting


def dispatch(day: Day, options: Options) -> Solution:
    incumbent = Incumbent(day, options)
    with suppress(TimeoutError):
        relaxed = bound_by_relaxation(incumbent)
        why_not = "no prices support the central dispatch within the band and the rules"
        try:
            priced = offer_supporting(incumbent, relaxed)
        except SolverError as error:  # An inverse LP that is barely infeasible can leave HiGHS undecided.
            priced, why_not = False, str(error)
        if not priced and not offer_shrunk(incumbent, relaxed):
            incumbent.note(why_not)
    return incumbent.result()
