"""Rules on how a price may change from one step to the next."""

from collections.abc import Sequence

import numpy as np

from bips.basics.errors import InputError
from bips.basics.fields import NonNegative, Steps
from bips.problem.rules.base import Rule
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows, check_entries


def _changes(community: Community, steps: Sequence[int], limit: float) -> Rows:
    """Limit the change into each of these steps, for the first prosumer of each price group."""
    _, first = np.unique(community.group, return_index=True)
    check_entries(2 * len(first) * len(steps))
    at, price = np.array(steps, dtype=np.intp), community.price[first]
    row = np.arange(len(first) * len(at)).reshape(len(first), len(at))
    names = [community.prosumers[prosumer] for prosumer in first]
    return Rows([names, steps], [(row, price[:, at], 1), (row, price[:, at - 1], -1)], lower=-limit, upper=limit)


class PriceBlocks(Rule, type="price_blocks"):
    """Time-of-use prices: a price changes only at the steps in `starts`."""

    starts: Steps

    def rows(self, community: Community) -> Rows:
        steps = range(community.horizon.steps)
        if outside := [step for step in self.starts if step not in steps]:
            raise InputError(f"starts: step {outside[0]} is outside the day, whose steps are 0 to {steps[-1]}")
        return _changes(community, [step for step in steps[1:] if step not in self.starts], 0)


class PriceRamp(Rule, type="price_ramp"):
    """A price differs from the one before by at most `limit`."""

    limit: NonNegative

    def rows(self, community: Community) -> Rows:
        return _changes(community, range(1, community.horizon.steps), self.limit)
