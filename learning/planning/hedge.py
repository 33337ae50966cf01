"""One dispatch against many samples of the weights: minimise the mean cost over the samples.

An unrestricted hedge is a best response to no price but zero. So fix the shape of the prices first, and hedge among
the best responses to it. A few shapes are tried, and the one of least mean cost that keeps the budget rules is taken.
"""

from contextlib import suppress

import numpy as np

from bips import CommunityCost, Day, Options, Solution, SolverError
from bips.basics.arrays import Floats
from bips.basics.errors import Refused
from decomposition import Incumbent, Relaxation
from decomposition.methods.opening import bound_by_relaxation
from decomposition.recovery.candidates import offer_scaled, offer_supporting
from decomposition.relaxation.settling import Ties


def check_hedgeable(day: Day) -> None:
    """The samples' mean cost is written for the community's cost alone."""
    if not isinstance(day.objective, CommunityCost):
        raise Refused(
            f"a learner that plans against many samples cannot take the objective {day.objective.type_name!r}; "
            "use the learner structured, or robust"
        )


def hedge(day: Day, samples: Floats, options: Options) -> Solution:
    """`samples` has shape (samples, devices). The solution's cost, bound and budget rules are for `day`'s weights."""
    check_hedgeable(day)
    if (samples < 0).any() or (day.weights < 0).any():
        raise Refused("planning against many samples needs weights that are not negative: clip the samples")
    incumbent = Incumbent(day, options)
    with suppress(TimeoutError):
        relaxed = bound_by_relaxation(incumbent)
        if not _offer_hedge(incumbent, relaxed, samples):
            with suppress(SolverError):
                offer_supporting(incumbent, relaxed)
    return incumbent.result()


def _offer_hedge(incumbent: Incumbent, relaxed: Relaxation, samples: Floats) -> bool:
    """The shapes are the marginal prices, and flat ones. Say whether either could be scaled to keep the rules."""
    marginal, hedges = relaxed.zone_prices, []
    flat = np.full_like(marginal, marginal.mean())
    with suppress(TimeoutError):
        ties = Ties(incumbent.day, samples, incumbent.deadline)
        for shape in [marginal] if np.allclose(marginal, flat, rtol=1e-9) else [marginal, flat]:
            mean_cost, schedules = ties.settled(shape)
            hedges.append((mean_cost, schedules, shape))
    hedges.sort(key=lambda hedged: hedged[0])
    return any(offer_scaled(incumbent, schedules, shape) for _, schedules, shape in hedges)
