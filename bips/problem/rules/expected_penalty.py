"""The capacity's penalty in expectation. If the community's load will be the plan's plus an error e, it pays

    penalty * E max(load + e - capacity, 0)  ~  sum over tiers k of penalty * chance[k] * max(load + e[k] - capacity, 0)

That is convex, and separate for each step. The error is a Student's t.
"""

from functools import cache

import numpy as np

from bips.basics.arrays import Floats
from bips.basics.fields import NonNegativeSeries, Series
from bips.problem.rules.base import Rule
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows, check_entries

CHANCES = np.array([0.004, 0.012, 0.03, 0.064, 0.12, 0.2, 0.27, 0.3])  # From the highest error down.
_DEGREES_OF_FREEDOM = 6


def error_exceeded(chance: Floats) -> Floats:
    """The error that is exceeded with this chance, for a mean of 0 and a standard deviation of 1."""
    from scipy.special import stdtrit

    return np.asarray(-stdtrit(_DEGREES_OF_FREEDOM, chance) * np.sqrt(1 - 2 / _DEGREES_OF_FREEDOM))


@cache
def tier_errors() -> Floats:
    """The mean error within each tier of `CHANCES`, in standard deviations."""
    return np.asarray(
        error_exceeded(CHANCES.cumsum()[:, None] - np.outer(CHANCES, np.arange(0.5, 200) / 200)).mean(axis=1)
    )


class ExpectedPenalty(Rule, type="expected_penalty"):
    """It is meant to take the place of the market's `penalty`, which should then be 0."""

    penalty: NonNegativeSeries
    spread_kw: NonNegativeSeries  # The error's standard deviation.
    bias_kw: Series = 0  # Its mean.

    def rows(self, community: Community) -> Rows:
        horizon, tiers = community.horizon, [f"tier {number + 1}" for number in range(len(CHANCES))]
        penalty, spread, bias = (
            horizon.series(getattr(self, name), name) for name in ("penalty", "spread_kw", "bias_kw")
        )
        check_entries(len(tiers) * len(community.prosumers) * horizon.steps)
        row = np.arange(len(tiers) * horizon.steps).reshape(len(tiers), 1, horizon.steps)
        return Rows(
            [tiers, range(horizon.steps)],
            [(row, community.net_import, 1)],
            upper=community.market.capacity_kw - bias - np.outer(tier_errors(), spread),
            penalty=horizon.step_hours * np.outer(CHANCES, penalty),
        )
