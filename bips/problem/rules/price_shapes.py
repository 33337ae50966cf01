"""Rules on a price vector's shape: how it may change from one step to the next, and its mean."""

from collections.abc import Sequence

import numpy as np

from bips.basics.arrays import Indices
from bips.basics.errors import InputError
from bips.basics.fields import NonNegative, Number, Steps
from bips.problem.rules.base import Rule
from bips.problem.rules.community import Community
from bips.problem.rules.rows import Rows, check_entries


def _price_vectors(community: Community) -> tuple[list[str], Indices]:
    """The name of each price group's first prosumer, and its prices' columns, of shape (groups, steps)."""
    _, first = np.unique(community.group, return_index=True)
    return [community.prosumers[prosumer] for prosumer in first], community.price[first]


def _changes(community: Community, steps: Sequence[int], limit: float) -> Rows:
    """Limit the change into each of these steps."""
    names, price = _price_vectors(community)
    check_entries(2 * len(names) * len(steps))
    at = np.array(steps, dtype=np.intp)
    row = np.arange(len(names) * len(at)).reshape(len(names), len(at))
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


class PriceMean(Rule, type="price_mean"):
    """No prosumer's mean price over the day's steps is above `limit`."""

    limit: Number

    def rows(self, community: Community) -> Rows:
        names, price = _price_vectors(community)
        return Rows([names], [(np.arange(len(names))[:, None], price, 1 / community.horizon.steps)], upper=self.limit)
