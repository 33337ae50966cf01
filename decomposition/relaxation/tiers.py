"""The penalties on the community's import, as pieces of one convex cost for each step:

    sum over k of penalty[t, k] * max(net[t] - above_kw[t, k], 0)

The capacity is one tier. So is every soft row that puts a ceiling on all prosumers' summed load in one step, whichever
rule it comes from. Money is counted by the hour.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Mask
from decomposition.relaxation.limits import Limits


class Tiers(NamedTuple):
    """The arrays have shape (steps, tiers), lowest tier first. A step with fewer tiers ends in some without penalty."""

    above_kw: Floats
    penalty: Floats
    is_tier: Mask  # For each of the rows on loads.

    @classmethod
    def of(cls, day: Day) -> Tiers:
        market, limits, steps = day.market, Limits(day), day.horizon.steps
        by_step = [[tier] for tier in zip(market.capacity_kw.tolist(), market.penalty.tolist(), strict=True)]
        is_tier = np.zeros(len(limits.rows), bool)
        if limits:
            starts = limits.matrix.indptr
            for row in np.flatnonzero((np.diff(starts) == limits.zones) & (limits.penalty < np.inf)).tolist():
                entries = slice(starts[row], starts[row + 1])
                terms = set(zip(limits.matrix.indices[entries] % steps, limits.matrix.data[entries], strict=True))
                step, coefficient = terms.pop()
                if not terms and coefficient > 0:
                    by_step[step].append((limits.limit[row] / coefficient, limits.penalty[row] * coefficient))
                    is_tier[row] = True
        by_step = [sorted(tier for tier in tiers if tier[1]) or tiers[:1] for tiers in by_step]
        most = max(map(len, by_step))
        table = np.array([tiers + [(tiers[-1][0], 0.0)] * (most - len(tiers)) for tiers in by_step])
        return cls(table[..., 0].copy(), table[..., 1].copy(), is_tier)

    def up_to(self, most: Floats) -> Floats:
        """The tiers' penalties, cut so that a further kW in step t never costs more than `most[t]`."""
        return np.asarray(np.clip(most[:, None] - (self.penalty.cumsum(axis=1) - self.penalty), 0, self.penalty))
