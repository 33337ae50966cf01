"""With the schedules fixed, the followers' optimality is linear in the prices and the multipliers.

The columns are one price vector a group, then each follower's multipliers. The prices support the schedules where

    stationarity @ columns == 0    and    gaps @ columns == 0,    a gap being prices @ power - the dual objective.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices


def at_prices(values: Floats, group: Indices, columns: int) -> Any:
    """A sparse row for each row of `values`, of shape (rows, steps), placed on the price columns of its group."""
    rows, steps = values.shape
    where = (steps * group[:, None] + np.arange(steps)).ravel()
    return sp.csr_array((values.ravel(), where, steps * np.arange(rows + 1)), shape=(rows, columns))


class Support:
    """`group` gives each of the `devices` its price vector, numbered from 0 up to `groups`."""

    def __init__(self, day: Day, devices: Sequence[int], group: Indices, groups: int) -> None:
        duals, steps = [day._roster.follower(device).dual for device in devices], day.horizon.steps
        self.group, self.prices = group, groups * steps
        self.lower: Floats = np.concatenate([np.tile(day.market.price_min, groups), *(dual.lower for dual in duals)])
        self.upper: Floats = np.full(len(self.lower), np.inf)
        self.upper[: self.prices] = np.tile(day.market.price_max, groups)
        corner = sp.csr_array((0, self.prices))
        transposed = sp.block_diag([corner, *(dual.matrix.T for dual in duals)])
        firsts = np.cumsum([0, *(len(dual.primal.lower) for dual in duals)])[:-1]
        rows, columns = ((first[:, None] + np.arange(steps)).ravel() for first in (firsts, steps * group))
        self.stationarity: Any = transposed - sp.csr_array((np.ones(len(rows)), (rows, columns)), transposed.shape)
        self._objectives: Any = sp.block_diag([corner, *(sp.csr_array(dual.rhs[None]) for dual in duals)])

    def gaps(self, schedules: Floats) -> Any:
        """A row for each device, whose schedules have shape (devices, steps)."""
        return at_prices(schedules, self.group, len(self.lower)) - self._objectives
