"""The part of the leader's cost that is separable by step, as tables for compiled loops. For a net import in kW,

    max(buy[t] * net[t], sell[t] * net[t])  +  sum over k of penalty[t, k] * max(net[t] - above_kw[t, k], 0)

is what a step costs an hour. The first term is energy, and the second penalties. The capacity is one *tier* k. So is
every soft limit that puts a ceiling on all prosumers' summed load in one step, whichever rule it comes from.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Mask
from bips.problem.leader import Leader


class Tiers(NamedTuple):
    """The lowest tier comes first. A step with fewer tiers than another ends in some without a penalty."""

    buy: Floats  # (steps,)
    sell: Floats
    above_kw: Floats  # (steps, tiers)
    penalty: Floats
    is_tier: Mask  # For each of the leader's limits.

    @classmethod
    def of(cls, leader: Leader) -> Tiers:
        overloads = zip(leader.threshold[leader.overloads], leader.penalty_rate[leader.overloads], strict=True)
        by_step, is_tier = [[tier] for tier in overloads], np.zeros(len(leader.limit_rows), bool)
        for limit, penalty in zip(leader.soft.tolist(), leader.penalty_rate[leader.excesses], strict=True):
            if ceiling := _ceiling_on_net_import(leader, limit):
                step, coefficient = ceiling
                by_step[step].append((leader.limit_rhs[limit] / coefficient, penalty * coefficient))
                is_tier[limit] = True
        by_step = [sorted(tier for tier in tiers if tier[1]) or tiers[:1] for tiers in by_step]
        most = max(map(len, by_step))
        table = np.array([tiers + [(tiers[-1][0], 0.0)] * (most - len(tiers)) for tiers in by_step])
        buy, sell = leader.energy_rate[leader.imports].copy(), -leader.energy_rate[leader.exports]
        return cls(buy, sell, table[..., 0].copy(), table[..., 1].copy(), is_tier)

    def up_to(self, most: Floats) -> Floats:
        """The tiers' penalties, cut so that a further kW in step t never costs more than `most[t]`."""
        return np.asarray(np.clip(most[:, None] - (self.penalty.cumsum(axis=1) - self.penalty), 0, self.penalty))


def _ceiling_on_net_import(leader: Leader, limit: int) -> tuple[int, float] | None:
    """The step and the coefficient of a limit that has one positive coefficient on every zone in one step."""
    matrix = leader.rulebook.on_zones
    entries = slice(matrix.indptr[limit], matrix.indptr[limit + 1])
    if entries.stop - entries.start != leader.zones:
        return None
    terms = set(zip(matrix.indices[entries] % leader.steps, matrix.data[entries], strict=True))
    step, coefficient = terms.pop()
    return (step, coefficient) if not terms and coefficient > 0 else None
