"""Descend on the prices where followers are quadratic, by a trust region of LPs.

A quadratic follower's response is piecewise affine in its prices x. So near some prices, with J for the Jacobian,

    load ~ load + J @ dx        bill ~ bill + (load + x @ J) @ dx        own cost ~ own cost - x @ J @ dx

times the hours. Each LP minimises the leader's cost in that model, with a penalty on broken rows, and with each price
within its *radius*. A step is taken if the true cost and penalties fall. A radius shrinks where its price turns back.
Linear followers keep their schedules, and the prices must go on supporting those. The end proves nothing.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.problem.leader import Loads
from bips.problem.verifier import answer_zero_weights, broken_rows
from decomposition.incumbent import Incumbent
from decomposition.recovery.support import Support

_PENALTIES = (3.0, 30.0, 300.0, 1e4)  # See `Leader.high_penalties`. The next is tried while the end breaks a row.
_MOST_STEPS = 150
_FIRST_RADIUS, _LAST_RADIUS = 0.02, 1e-7  # As shares of the band's width.
_GROWTH, _SHRINKING = 1.4, 0.4
_PATIENCE, _LEAST_GAIN = 12, 1e-6  # It stops once so many steps gain less than this share.
_KEPT = 1e-7
_MARGINS_OF_LEAD = 4


class _Point(NamedTuple):
    prices: Floats  # (groups, steps)
    schedules: Floats
    asset_schedules: Floats
    jacobians: Floats  # (prosumers, steps, steps): of the loads
    quantities: Floats
    cost: float
    excess: Floats  # Of each hard row, at least 0.


class TrustRegion:
    """With a `margin`, the linear followers' schedules, also at weight zero, must stay best by about that much."""

    def __init__(self, day: Day, deadline: Deadline, margin: float = 0.0) -> None:
        structure, book, self._day, self._deadline = day.structure, day.rulebook, day, deadline
        is_quadratic = structure.fleet.is_quadratic[structure.kind]
        has_choice = (~structure.fleet.has_oracle | (structure.fleet.room_kw.sum(axis=1) > 0))[structure.kind]
        self._moving = np.flatnonzero(is_quadratic & (day.weights != 0))
        self._held = np.flatnonzero(~is_quadratic & has_choice & ((day.weights != 0) | (margin > 0)))
        self._lead = _MARGINS_OF_LEAD * margin
        groups = structure.group[structure.owner[self._held]]
        self._support = Support(day, self._held.tolist(), groups, structure.groups, deadline)
        self._rules = np.flatnonzero(~book.on_loads)
        of_prosumers = book.column <= book.community.own_cost[-1]
        entries = book.value[of_prosumers], (book.row[of_prosumers], book.column[of_prosumers])
        self._on_prosumers = sp.csr_array(entries, shape=(len(book.limit), book.size))[self._rules]
        self._width = (day.market.price_max - day.market.price_min).max()

    def offer(self, incumbent: Incumbent, prices: Floats, schedules: Floats | None, method: str) -> None:
        """Offer where these prices lead. `schedules` may say how the linear followers settle their ties there."""
        day, group = self._day, self._day.structure.group
        schedules = day.best_responses(prices) if schedules is None else schedules
        point = self._point(prices[day.structure.first_member], schedules, None)
        for times in _PENALTIES:
            point = self._descend(point, np.where(day.rulebook.hard, day.leader.high_penalties(times), 0))
            if not len(broken_rows(day, point.quantities, tolerance=_KEPT)[0]):
                break
        schedules = answer_zero_weights(day, point.prices[group], point.schedules)
        incumbent.offer(point.prices[group], schedules, method=method, asset_schedules=point.asset_schedules)

    def _point(self, prices: Floats, schedules: Floats, asset_schedules: Floats | None) -> _Point:
        day, structure, moving = self._day, self._day.structure, self._moving
        owner, by_prosumer, schedules = structure.owner[moving], prices[structure.group], schedules.copy()
        schedules[moving], _, jacobians = structure.fleet.linearise(
            structure.kind[moving], by_prosumer, owner, 1.0, day.weights[moving]
        )
        assets = day.best_asset_schedules(schedules) if asset_schedules is None else asset_schedules
        quantities = day.quantities(by_prosumer, schedules, assets)
        cost = day.cost_of(quantities, schedules, assets)
        return _Point(
            prices, schedules, assets, jacobians, quantities, cost, np.maximum(day.rulebook.excess(quantities), 0)
        )

    def _descend(self, point: _Point, penalties: Floats) -> _Point:
        """At the deadline it returns the point that it has."""
        radius, last_move = np.full(point.prices.shape, _FIRST_RADIUS * self._width), np.zeros(point.prices.shape)
        merits: list[float] = [point.cost + float(penalties @ point.excess)]
        for _ in range(_MOST_STEPS):
            try:
                proposal = self._step(point, radius, penalties)
            except TimeoutError:
                break
            if proposal is None:
                break
            trial = self._point(proposal[0], point.schedules, proposal[1])
            merit, move = trial.cost + float(penalties @ trial.excess), trial.prices - point.prices
            if merit < merits[-1]:
                at_edge = np.abs(move) > 0.99 * radius
                radius = radius * np.where(move * last_move < 0, _SHRINKING, np.where(at_edge, _GROWTH, 1))
                point, last_move = trial, move
            else:
                radius = _SHRINKING * radius
            merits.append(min(merit, merits[-1]))
            has_stalled = len(merits) > _PATIENCE and merits[-_PATIENCE] - merits[-1] < _LEAST_GAIN * max(
                1, abs(merits[-1])
            )
            if has_stalled or np.abs(move).max() <= _LAST_RADIUS * self._width:
                break
        return point

    def _slopes(self, point: _Point) -> Any:
        """The quantities' derivatives in the groups' prices, of shape (quantities, groups * steps)."""
        day, community, hours = self._day, self._day.rulebook.community, self._day.horizon.step_hours
        price_column = np.arange(point.prices.size).reshape(point.prices.shape)[community.group]  # (prosumers, steps)
        through_loads = np.einsum("nt,ntu->nu", point.prices[community.group], point.jacobians)
        terms: list[Any] = [
            (community.price, price_column, 1.0),
            (community.net_load[:, :, None], price_column[:, None, :], point.jacobians),
            (community.bill[:, None], price_column, hours * (point.quantities[community.net_load] + through_loads)),
            (community.own_cost[:, None], price_column, -hours * through_loads),
        ]
        rows, columns, values = map(
            np.concatenate, zip(*(map(np.ravel, np.broadcast_arrays(*t)) for t in terms), strict=True)
        )
        used = np.abs(values) > 1e-9
        return sp.csr_array((values[used], (rows[used], columns[used])), shape=(day.rulebook.size, point.prices.size))

    def _step(self, point: _Point, radius: Floats, penalties: Floats) -> tuple[Floats, Floats | None] | None:
        """The model's best prices and asset schedules; None if rounding has left the held schedules without support."""
        day, leader, community = self._day, self._day.leader, self._day.rulebook.community
        slopes, lp = self._slopes(point), self._support.lp()
        at_no_prices = point.quantities - slopes @ point.prices.ravel()
        prices, steps = lp.columns["prices"], leader.steps
        lp.lower[prices] = np.maximum(lp.lower[prices], (point.prices - radius).ravel())
        lp.upper[prices] = np.minimum(lp.upper[prices], (point.prices + radius).ravel())
        lp.cost[prices] = leader.cost.own_costs * slopes[community.own_cost].sum(axis=0) / leader.hours
        if len(self._held):
            gaps, own_costs = self._support.gaps(point.schedules[self._held])
            if self._lead:
                own_costs = own_costs + self._support.handicap(lp, point.schedules[self._held], self._lead)
            lp.add_rows("gaps", gaps, upper=1e-9 - own_costs)

        in_zone = (steps * day.rulebook.zone[:, None] + np.arange(steps)).ravel(), community.net_load.ravel()
        by_zone = sp.csr_array(
            (np.ones(community.net_load.size), in_zone), shape=(leader.zones * steps, len(at_no_prices))
        )
        fixed_kw = (by_zone @ at_no_prices).reshape(-1, steps)
        leader.add_to(lp, Loads({"prices": by_zone @ slopes}, fixed_kw, fixed_kw.sum(axis=0)), with_prices=True)
        leader.add_rules(lp, self._rules, day.rulebook.limit[self._rules] - self._on_prosumers @ at_no_prices)
        lp.add_term("rules", "prices", self._on_prosumers @ slopes / leader.hours)
        leader.add_breaches(lp, penalties, self._rules)
        simplex = lp.simplex().within(self._deadline)
        simplex.tighten(1e-9)
        if (solution := simplex.solve()) is None:
            return None
        within = np.clip(solution[prices], lp.lower[prices], lp.upper[prices])
        return within.reshape(point.prices.shape), leader.asset_schedules(lp, solution)
