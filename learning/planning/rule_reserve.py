"""A reserve on every rule's limits on loads. The true loads will be the plan's plus an error, so a row will be too.

A soft row pays its penalty in expectation, in the tiers that the capacity's has. A hard row has no penalty, so it gets
the tiers of a very high one. That is not money, and should stay out of the plan's cost. So the dispatch is solved
first, and each tier that this plan passes is moved out to the plan. The same plan is still optimal, and pays none.

Eight tiers would make a grid's thousands of rows too slow. Then each row has one, which is moved out a little further.
"""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bips import Day, Options
from bips.basics import limits
from bips.basics.arrays import Floats, Indices
from bips.problem.rules.community import NET_LOAD
from bips.problem.rules.expected_penalty import CHANCES, tier_errors
from bips.problem.rules.reserve import Tier, WithReserve
from decomposition import NoDispatch, relax
from learning.beliefs.base import Belief
from learning.planning.fallback import assets_beside, with_soft_limits
from learning.planning.reserve import HomeErrors

_DRAWS = 480
_MOST_ROWS_IN_TIERS = 600
_SINGLE_TIER_SDS = 2.6  # The tiers' t exceeds it with a chance of 1%.
_SHARE_OF_ROOM = 0.75  # With all of it, thousands of rows would bind at one point, where the simplex method stalls.
_NEGLIGIBLE = 1e-6  # In the rulebook's units.


class RowErrors(NamedTuple):
    """For some rows of a rulebook, in its units: the mean and the spread of the true value less the plan's."""

    rows: Indices
    bias: Floats
    spread: Floats


def limits_on_loads(day: Day) -> Indices:
    """The rulebook's rows that can have a reserve: those of the day's own rules on loads, without variables."""
    book = day.rulebook
    is_stated = (book.rule >= book.standing) & (book.rule < book.standing + len(day.rules))
    return np.flatnonzero(is_stated & book.on_loads & ~book.has_variables & book.rows_with(book.quantity == NET_LOAD))


def row_errors(
    day: Day, belief: Belief, typical: Floats, noise: HomeErrors | None, hedges: bool, random: np.random.Generator
) -> RowErrors:
    """Estimate them from draws of the belief and of the homes' noise.

    The plan's schedules are not known yet. The `typical` ones, of shape (prosumers, signatures, steps), stand in, and
    are shifted through all the steps in turn, since a plan may run a device at any hour. A manager that `hedges` pays
    the soft rows' penalties for its own draws of the weights, so those rows get only the noise.
    """
    book, rows, (homes, _, steps) = day.rulebook, limits_on_loads(day), typical.shape
    entries, count = book.quantity == NET_LOAD, max(1, _DRAWS // steps)
    places = book.row[entries], steps * book.prosumer[entries] + book.step[entries]
    matrix = sp.csr_array((book.value[entries], places), (len(book.limit), homes * steps))[rows]

    def mean_square(errors_kw: Floats) -> Floats:
        return np.asarray(((matrix @ errors_kw.reshape(count, -1).T) ** 2).mean(axis=1))

    mean, of_weights, of_noise = belief.mean(), np.zeros(len(rows)), np.zeros(len(rows))
    for shift in range(steps):
        of_weights += mean_square(np.vecmat(belief.sample(random, count) - mean, np.roll(typical, shift, axis=2)))
        if noise is not None:
            of_noise += mean_square(noise.sample(random, count))
    if hedges:
        of_weights[~book.hard[rows]] = 0
    bias = np.zeros(len(rows)) if noise is None else matrix @ np.tile(noise.bias_kw, homes)
    return RowErrors(rows, bias, np.sqrt((of_weights + of_noise) / steps))


def with_rule_reserves(day: Day, errors: RowErrors, per_kwh: float, seconds: float) -> Day:
    """`per_kwh` is the penalty at which a hard limit's risk is weighed. The first dispatch may take so many seconds."""
    book, matters = day.rulebook, errors.spread > _NEGLIGIBLE
    rows = errors.rows[matters]
    entries = np.bincount(book.row, minlength=len(book.limit))[rows].sum()
    room_for_tiers = (limits.RULE_ENTRIES - len(book.value)) // max(entries, 1)
    if room_for_tiers < 1:
        warnings.warn("the rules on loads have too many coefficients for a reserve, and get none", stacklevel=4)
        return day
    in_tiers = len(rows) <= _MOST_ROWS_IN_TIERS and room_for_tiers >= len(CHANCES)
    sds, chances = (tier_errors(), CHANCES) if in_tiers else (np.array([_SINGLE_TIER_SDS]), np.ones(1))
    shifts = errors.bias[matters, None] + np.outer(errors.spread[matters], sds)
    penalties = np.outer(day.leader.penalties_if_soft(per_kwh)[rows], chances)  # A soft row keeps its own.
    # Only a soft row's eight tiers are an expectation of real money.
    made_up = book.hard[rows, None] | (not in_tiers)
    if made_up.any():
        room = _room_left(day, _with_tiers(day, rows, shifts, penalties), seconds)[rows, None]
        passed = made_up & (shifts > room + _NEGLIGIBLE)
        shifts = np.where(passed, room if in_tiers else _SHARE_OF_ROOM * room, shifts)
        penalties[made_up & (shifts <= _NEGLIGIBLE)] = 0  # From its limit on, the row itself does the work.
    return _with_tiers(day, rows, shifts, penalties)


def _room_left(day: Day, careful: Day, seconds: float) -> Floats:
    """How far below each of the day's limits the dispatch of the careful day stays; without one, infinitely far."""
    careful = with_soft_limits(careful)
    try:
        schedules = relax(careful, Options().within(seconds)).schedules
    except (NoDispatch, TimeoutError):  # Rows with variables stay hard, and may admit no plan.
        return np.full(len(day.rulebook.limit), np.inf)
    no_prices = np.zeros(day.rulebook.community.price.shape)
    return -day.rulebook.excess(day.quantities(no_prices, schedules, assets_beside(careful, schedules)))


def _with_tiers(day: Day, rows: Indices, shifts: Floats, penalties: Floats) -> Day:
    """The last two have shape (rows, tiers), in the rulebook's units. A tier without a penalty is left out."""
    book, tiers = day.rulebook, [list[Tier]() for _ in day.rules]
    for at, tier in np.argwhere(penalties > 0):
        row, unit = rows[at], book.unit[rows[at]]
        shift, penalty = float(shifts[at, tier] * unit), float(penalties[at, tier] / unit)
        own = Tier(int(book.source[row]), "upper" if book.sign[row] > 0 else "lower", shift, penalty)
        tiers[book.rule[row] - book.standing].append(own)
    labelled = zip(day.rules, book.labels[book.standing :], tiers, strict=False)
    return day.with_rules(
        [
            WithReserve(name=label, rule=rule, tiers=own) if own else rule.model_copy(update={"name": label})
            for rule, label, own in labelled
        ]
    )
