"""The rules on loads, as rows of a dispatch LP. Like its other rows, they count money by the hour.

    on_zones @ zone loads - excess <= limit,       excess at its penalty, or none where a row is hard

With multipliers 0 <= y <= penalty, each zone's marginal prices gain on_zones.T @ y, and the bound loses limit @ y.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices, Mask
from bips.lp.named import NamedLp
from decomposition.relaxation.stack import Stack


class NoDispatch(ValueError):
    """No schedules at all keep the hard rules on loads, which proves the day infeasible. The text names one."""


class Limits:
    def __init__(self, day: Day) -> None:
        book = day.rulebook
        self.rows, self.steps, self.zones = np.flatnonzero(book.on_loads), day.horizon.steps, int(book.zone.max()) + 1
        self.limit, self.penalty = book.limit[self.rows], book.penalty[self.rows] / day.horizon.step_hours
        self.matrix: Any = book.on_zones if len(self.rows) else None

    def __bool__(self) -> bool:
        return len(self.rows) > 0

    def on_most_zones(self) -> Mask:
        """The rows that, like the balance, tie the community together."""
        return np.asarray(2 * np.diff(self.matrix.indptr) > self.zones)

    def on(self, stack: Stack, zone: Indices, weights: Floats) -> tuple[Any, Floats]:
        """The rows as `matrix @ the stack's columns <= room`, for one zone and one weight a block."""
        where = self.steps * zone[stack.block] + stack.step, stack.power
        free = sp.csr_array((weights[stack.block], where), shape=(self.zones * self.steps, len(stack.lower)))
        fixed = np.zeros((self.zones, self.steps))
        np.add.at(fixed, zone, weights[:, None] * stack.fixed_power)
        return self.matrix @ free, self.limit - self.matrix @ fixed.ravel()

    def add(self, lp: NamedLp, name: str, matrix: Any, room: Floats, penalty: Floats) -> None:
        """Add the rows `name` on the columns `devices`, and for those with a finite penalty the columns `name`."""
        soft = np.flatnonzero(penalty < np.inf)
        lp.add_columns(name, lower=np.zeros(len(soft)), cost=penalty[soft])
        excess = sp.coo_array((-np.ones(len(soft)), (soft, np.arange(len(soft)))), shape=(len(room), len(soft)))
        lp.add_rows(name, {"devices": matrix, name: excess}, upper=room)

    def by_zone(self, marginal: Floats, multipliers: Floats) -> Floats:
        """Each zone's marginal prices, of shape (zones, steps)."""
        return marginal + (self.matrix.T @ multipliers).reshape(self.zones, -1) if self else marginal[None]
