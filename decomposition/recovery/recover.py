"""Prices for any schedules, such as those that a user's own decomposition ends with."""

from contextlib import suppress
from typing import Any

import numpy as np

from bips import Day, Solution, SolverError
from bips.basics.arrays import Floats
from bips.basics.shapes import finite_numbers
from bips.problem.features import require_linear_dual
from bips.problem.options import GivenOptions
from bips.problem.verifier import exceeds
from decomposition.incumbent import Incumbent
from decomposition.recovery.alternating import Alternation
from decomposition.recovery.candidates import offer_inverse
from decomposition.recovery.descents import has_quadratic_followers

_NEAR_KW = 5e-3
_HIGH_PENALTY = 1e4


def recover_prices(day: Day, schedules: Any, options: GivenOptions = None) -> Solution:
    """Prices under which these schedules, of shape (devices, steps), are best responses and every rule holds.

    It does not solve the relaxation, and proves no bound: the result is `feasible`, or else `no_solution` with a note.
    The schedules may be slightly off, as an iterative method leaves them. If they cannot be priced as they are, each
    power may move by up to 0.005 kW. Devices of no weight get any best response.
    """
    incumbent = Incumbent(day, options)
    require_linear_dual(day, "recover_prices")
    given = finite_numbers(schedules, "schedules", (len(day.weights), day.horizon.steps))
    any_prices = np.zeros((len(day.structure.prosumers), day.horizon.steps))
    given = np.where(day.weights[:, None] == 0, day.best_responses(any_prices), given)  # Until there are prices.
    with suppress(TimeoutError):
        try:
            if not _offer_as_they_are(incumbent, given):
                _offer_nearby(incumbent, given)
        except SolverError as error:
            incumbent.note(str(error))
    return incumbent.result()


def _offer_as_they_are(incumbent: Incumbent, schedules: Floats) -> bool:
    day = incumbent.day
    if exceeds(day.structure.fleet.violations(day.structure.kind, schedules), 0).any():
        return False
    try:
        return offer_inverse(incumbent, schedules, method="", may_fall_short=False)
    except SolverError:  # An LP that is barely infeasible can leave HiGHS undecided.
        return False


def _offer_nearby(incumbent: Incumbent, schedules: Floats) -> None:
    """The alternating method, within a small box around the schedules."""
    alternation = Alternation(incumbent.day, incumbent.deadline, near=schedules)
    if not alternation.keep_near(schedules, _NEAR_KW):
        incumbent.note(f"no schedules within {_NEAR_KW} kW of these keep the devices' limits and the rules on loads")
        return
    prices = alternation.prices_for(schedules)[0]
    if has_quadratic_followers(incumbent.day):
        end = _answered_nearby(incumbent.day, alternation, prices, schedules)
    else:
        end = alternation.descend(prices)
    if end is None or not incumbent.offer(*end):
        incumbent.note("no prices were found that support these schedules within the band and the rules")


def _answered_nearby(day: Day, alternation: Alternation, prices: Floats, given: Floats) -> tuple[Floats, Floats] | None:
    """No gap of a quadratic follower closes by alternating. But prices that nearly close it have a response nearby."""
    by_oracle = day.structure.fleet.is_quadratic[day.structure.kind] | (day.weights == 0)
    schedules = np.where(
        by_oracle[:, None], day.best_responses(prices), alternation.schedules_for(prices, _HIGH_PENALTY)
    )
    return (prices, schedules) if np.abs(schedules - given)[day.weights != 0].max() <= _NEAR_KW else None
