"""A menu's options, and the LP of their convex hull:

    power = sum over options k of choice[k] * the option's power,      choice >= 0 sums to 1

Its vertices are the options. So its KKT conditions, with whole choices, say exactly that an option is a cheapest one.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics import limits
from bips.basics.arrays import Floats
from bips.basics.errors import InputError
from bips.basics.shapes import finite_numbers
from bips.lp.big_m import DerivedBounds
from bips.lp.program import LinearProgram, indexed
from bips.signatures.horizon import Horizon

_SAME_KW = 1e-9
_MOST_RIVALS = 300  # An M is exact against so many options, and bounded more loosely against the rest.


def check_count(count: int) -> None:
    if not 1 <= count <= limits.OPTIONS:
        raise InputError(f"a menu has 1 to {limits.OPTIONS:,} options, not {count:,}")


class MenuOptions:
    """`power` has shape (options, steps), in kW. `own_rate` is each option's own cost an hour."""

    def __init__(self, horizon: Horizon, power: Any, own_costs: Any) -> None:
        check_count(len(power))
        self.power = finite_numbers(power, "the options' power", (None, horizon.steps))
        self._hours = horizon.step_hours
        self.own_rate: Floats = finite_numbers(own_costs, "the options' own costs", (len(power),)) / self._hours

    def nearest(self, power: Floats) -> tuple[int, float]:
        """The cheapest of the options that are nearest to this power, and their distance in kW."""
        distances = np.abs(self.power - power).max(axis=1)
        return int(np.where(distances <= distances.min() + _SAME_KW, self.own_rate, np.inf).argmin()), distances.min()

    def primal(self) -> LinearProgram:
        count, steps = self.power.shape
        varies = np.ptp(self.power, axis=0) > 0
        summed = np.flatnonzero(varies)
        blocks: Any = [
            [sp.eye_array(steps, format="csr")[summed], -sp.csr_array(self.power.T[summed])],
            [None, np.ones((1, count))],
        ]
        rhs = np.append(np.zeros(len(summed)), 1)
        # Bounds that the rows imply would add multipliers, and nothing else.
        return LinearProgram(
            steps=steps,
            matrix=sp.csr_array(sp.block_array(blocks)),
            row_lower=rhs,
            row_upper=rhs,
            lower=np.append(np.where(varies, -np.inf, self.power[0]), np.zeros(count)),
            upper=np.append(np.where(varies, np.inf, self.power[0]), np.full(count, np.inf)),
            row_names=(*(f"power_is[{step}]" for step in summed), "one_option"),
            column_names=indexed("power", steps) + indexed("choice", count),
            own_cost=np.append(np.zeros(steps), self._hours * self.own_rate) if self.own_rate.any() else None,
            step_hours=self._hours,
            integer=np.arange(steps + count) >= steps,
            is_hull=True,
        )

    def multiplier_bounds(self, price_min: Floats, price_max: Floats) -> dict[str, float]:
        """An option's multiplier is what it costs above the cheapest. Take the most that can be, against each rival."""
        ends = price_min * self.power, price_max * self.power
        least, most = (extreme(*ends).sum(axis=1) + self.own_rate for extreme in (np.minimum, np.maximum))
        rivals = least.argsort(kind="stable")
        bounds = most - least[rivals[_MOST_RIVALS]] if len(rivals) > _MOST_RIVALS else np.zeros(len(rivals))
        for rival in rivals[:_MOST_RIVALS].tolist():
            apart = self.power - self.power[rival]
            dearer_by = (
                np.maximum(price_min * apart, price_max * apart).sum(axis=1) + self.own_rate - self.own_rate[rival]
            )
            bounds = np.maximum(bounds, dearer_by)
        return DerivedBounds({f"choice[{at}].lower": bound for at, bound in enumerate(bounds.tolist())})
