"""The cooling schedule. As the progress x goes from 0 to 1, the temperature falls, and each penalty rises as

    min(penalty, shadow price + start ** (1 - w) * penalty ** w),     w = x ** delay

So at first an overload costs little more than its shadow price, and the search can cross it. The unit of temperatures
and of the start is the *stakes*: about what it gains to move a kWh from one step to another.
"""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from decomposition.local_search.tie_avoiding.guide import Guide
from decomposition.local_search.tie_avoiding.problem import Problem

_STAKES_OF_PRICE = 0.15  # The stakes are this share of the mean retail price, plus its distance from the marginal one.
_PROGRESS = (0, 0.85, 1)  # Between these points the temperature falls geometrically.
_PENALTY_START = 1.5
# In the end a hard limit is `_HARD` times as dear to break as all tiers, or as so many stakes if that is more.
_HARD, _LEAST_STAKES_OF_TIERS = 10, 50
_BUDGET_PENALTY_START, _BUDGET_PENALTY_RISE = 2, 20


class Cooling(NamedTuple):
    temperatures: tuple[float, float, float]
    delay: float


MILD = Cooling(temperatures=(3, 0.12, 0.02), delay=2.5)
# Where few homes must even each other out, as on a feeder, the largest devices need heat while the penalties rise.
HOT = Cooling(temperatures=(20, 3, 0.05), delay=1)


class Stage(NamedTuple):
    """One point of the schedule."""

    temperature: float
    tier_penalty: Floats  # (steps, tiers)
    row_penalty: Floats  # (load rows,)
    budget_penalty: float  # For each unit by which revenue adequacy or a group's own row is broken.


class Schedule:
    def __init__(self, day: Day, problem: Problem, guide: Guide, cooling: Cooling) -> None:
        leader, tiers, size = day.leader, problem.tiers, problem.load_rows.size
        scarcity = guide.at_grid - tiers.buy
        self._stakes = np.abs(scarcity).mean() + _STAKES_OF_PRICE * np.abs(tiers.buy).mean() or 1.0
        self._tiers, self._cooling = tiers, cooling
        self._step_shadow_price = np.maximum(scarcity, 0)
        self._step_penalty = tiers.penalty.sum(axis=1)
        per_kwh_if_hard = _HARD * max(self._step_penalty.max(), _LEAST_STAKES_OF_TIERS * self._stakes)
        penalties = leader.penalties_if_soft(per_kwh_if_hard)[leader.limit_rows[~tiers.is_tier]]
        self._row_shadow_price = size * guide.multipliers  # The load rows are in kW, and count money by the hour.
        self._row_penalty = size * penalties / leader.hours

    def stage(self, progress: float) -> Stage:
        temperature = self._stakes * np.exp(np.interp(progress, _PROGRESS, np.log(self._cooling.temperatures)))
        return Stage(
            temperature=float(temperature),
            tier_penalty=self._tiers.up_to(self._eased(self._step_shadow_price, self._step_penalty, progress)),
            row_penalty=self._eased(self._row_shadow_price, self._row_penalty, progress),
            budget_penalty=_BUDGET_PENALTY_START + _BUDGET_PENALTY_RISE * progress,
        )

    def _eased(self, shadow_price: Floats, penalty: Floats, progress: float) -> Floats:
        weight = progress**self._cooling.delay
        rising: Floats = shadow_price + (_PENALTY_START * self._stakes) ** (1 - weight) * penalty**weight
        return np.minimum(penalty, rising)
