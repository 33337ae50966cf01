"""With the schedules fixed, the followers' optimality is linear in the prices and the multipliers.

The prices support the schedules where the followers' duals are feasible and their gaps are zero:

    stationarity:  dual.matrix.T @ multipliers == (prices, 0) + own_rate
    gap:           prices @ power + the power's own cost - dual.rhs @ multipliers

A convex follower takes a schedule exactly if the linear one does whose own cost is its tangent there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline, in_time
from bips.lp.analysis import cheapest_point
from bips.lp.named import NamedLp
from bips.problem.features import require_linear_dual

_AT_LIMIT_KW = 1e-7


class Support:
    """`group` gives each of the `devices` its price vector, numbered from 0 up to `groups`.

    With quadratic followers, it holds only for the devices' `schedules`, which must then be given.
    """

    def __init__(
        self,
        day: Day,
        devices: Sequence[int],
        group: Indices,
        groups: int,
        deadline: Deadline,
        schedules: Floats | None = None,
    ) -> None:
        require_linear_dual(day, "finding the prices that support schedules")
        duals = [day.structure.follower(device).dual for device in in_time(devices, deadline)]
        self._market, self._group, self._groups = day.market, group, groups
        self._fleet, self._followers = day.structure.fleet, day.structure.kind[list(devices)]
        self._lower = np.concatenate([[], *(dual.lower for dual in duals)])
        rates, self._tangent_constants = [dual.primal.own_rate for dual in duals], np.zeros(len(duals))
        for at in in_time(np.flatnonzero(self._fleet.is_quadratic[self._followers]).tolist(), deadline):
            assert schedules is not None
            lp = duals[at].primal
            rates[at], self._tangent_constants[at] = lp.tangent(cheapest_point(lp, schedules[at]))
        self._own_rate = np.concatenate([[], *rates])
        none = sp.coo_array((0, 0))  # SciPy refuses an empty list.
        self._transposed: Any = sp.block_diag([none, *(dual.matrix.T for dual in in_time(duals, deadline))])
        objectives = (sp.coo_array(dual.rhs[None]) for dual in in_time(duals, deadline))
        self._objectives: Any = sp.block_diag([none, *objectives])
        # A follower's first columns are its power, so its first rows of stationarity hold its group's prices.
        first_row, steps = np.cumsum([0, *(len(dual.primal.lower) for dual in duals)]), np.arange(day.horizon.steps)
        self._power_rows = first_row[:-1, None] + steps
        rows, columns = self._power_rows.ravel(), (len(steps) * group[:, None] + steps).ravel()
        self._prices = sp.coo_array((np.ones(len(rows)), (rows, columns)), shape=(first_row[-1], groups * len(steps)))

    def lp(self) -> NamedLp:
        """An LP with the columns `prices` and `multipliers`, and the rows `stationarity`."""
        lp, market = NamedLp(), self._market
        lowest, highest = np.tile(market.price_min, self._groups), np.tile(market.price_max, self._groups)
        lp.add_columns("prices", lower=lowest, upper=highest)
        lp.add_columns("multipliers", lower=self._lower)
        lp.add_rows("stationarity", {"prices": -self._prices, "multipliers": self._transposed}, equal=self._own_rate)
        return lp

    def at_prices(self, power: Floats, group: Indices) -> Any:
        """A sparse row for each row of `power`, of shape (rows, steps), on the price columns of its group."""
        rows, steps = power.shape
        where = (steps * group[:, None] + np.arange(steps)).ravel()
        return sp.csr_array((power.ravel(), where, steps * np.arange(rows + 1)), shape=(rows, self._groups * steps))

    def gaps(self, schedules: Floats) -> tuple[dict[str, Any], Floats]:
        """The terms and the constant of a row for each device, whose schedules have shape (devices, steps)."""
        terms = {"prices": self.at_prices(schedules, self._group), "multipliers": -self._objectives}
        return terms, self._fleet.own_costs(self._followers, schedules) - self._tangent_constants

    def handicap(self, lp: NamedLp, schedules: Floats, amount: float) -> Floats:
        """Let each device see prices that are higher by `amount` where it uses all it can, and lower where the least.

        If it keeps its schedule even so, that usually has a margin at the true prices. This changes the rows
        `stationarity`, and returns what it adds to the constant of the `gaps`.
        """
        fleet = self._fleet
        least = np.array([fleet.followers[follower].lowest_kw for follower in self._followers])
        most = least + fleet.room_kw[self._followers]
        for at in np.flatnonzero(~fleet.has_oracle[self._followers]).tolist():
            most[at] = fleet.followers[self._followers[at]].lp.upper[: most.shape[1]]
        added = amount * (1.0 * (schedules >= most - _AT_LIMIT_KW) - (schedules <= least + _AT_LIMIT_KW))
        for side in lp.row_lower, lp.row_upper:
            side[lp.rows["stationarity"].start + self._power_rows] += added
        return np.asarray((added * schedules).sum(axis=1))
