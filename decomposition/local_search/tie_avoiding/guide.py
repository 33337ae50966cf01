"""A bound, and the multipliers behind it, from which a tie-avoiding search takes its bearings."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.problem.leader import Multipliers
from bips.problem.tiers import Tiers
from decomposition.relaxation.ascent import best_bound
from decomposition.relaxation.relax import Relaxation, relax_within

_SHARE_TO_ASCEND, _SHARE_TO_RELAX = 0.2, 0.5  # Of the time that is left.


class Guide(NamedTuple):
    bound: float
    at_grid: Floats  # (steps,): the marginal prices, with the tiers' part
    by_group: Floats  # (groups, steps): with that of all limits
    multipliers: Floats  # Of the limits that are no tiers.
    tiers: Tiers


def guide_for(day: Day, deadline: Deadline) -> Guide:
    """Limits that are no tiers may have thousands of multipliers, too many for the r-algorithm. The LP gives those."""
    tiers = Tiers.of(day.leader)
    if not tiers.is_tier.all():
        with suppress(TimeoutError):
            return _from_lp(day, tiers, relax_within(day, Deadline(_SHARE_TO_RELAX * deadline.left), for_bound=True))
    bound, marginal = best_bound(day, tiers, Deadline(_SHARE_TO_ASCEND * deadline.left))
    by_group = np.tile(marginal, (day.structure.groups, 1))
    return Guide(bound, marginal, by_group, np.zeros(np.count_nonzero(~tiers.is_tier)), tiers)


def _from_lp(day: Day, tiers: Tiers, relaxed: Relaxation) -> Guide:
    of_other_limits = Multipliers(np.zeros(day.horizon.steps), relaxed.limit_multipliers * ~tiers.is_tier)
    at_grid = relaxed.zone_prices[0] - day.leader.zone_prices(of_other_limits)[0]
    first_member = day.structure.first_member
    by_group = relaxed.zone_prices[day.rulebook.zone[first_member]]
    return Guide(relaxed.bound, at_grid, by_group, relaxed.limit_multipliers[~tiers.is_tier], tiers)
