"""A bound for one price group, by Lagrangian decomposition: each store s gets its own copy x[s] of the prices.

With f[s] for a store's part of the objective, and any functions m[s, t] as multipliers on the copies,

    least objective  >=  constant  +  sum over s of  min over x[s] of  f[s](x[s]) + sum over t of m[s, t](x[s, t])
                                   +  sum over t of  min over x     of  linear[t] * x - sum over s of m[s, t](x)

because with equal copies the multipliers cancel. Here they are piecewise linear, so each store's minimum is a shortest
path, and each step's lies at a knot. A bundle method improves their slopes, and they get more knots where the copies
still disagree. The group's own rows are left out, which only lowers the bound.
"""

from typing import NamedTuple

import numpy as np

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline
from decomposition.column_generation.subproblem.arcs import Costs
from decomposition.column_generation.subproblem.bundle import BundleLp
from decomposition.column_generation.subproblem.multipliers import CopyMultipliers, Path
from decomposition.column_generation.subproblem.paths import new_trail, shortest_path
from decomposition.local_search.groups import Column, Group, Objective, twins

_ROUNDS = 150
_SMOOTHING = 0.7  # The weight of the best slopes so far in those that are tried next.
_RADIUS, _GROWTH = 0.1, 1.05  # Of the trust region around the best slopes.
_LEAST_BAND, _LEAST_SLOPE = 1e-9, 1e-6  # So that the radius is finite, and not zero.
_ENOUGH = 0.1  # Once the LP promises less than this share of the gap, new knots are worth more than new slopes.
_NEW_KNOTS = 12
_LEAST_DISAGREEMENT = 1e-6
_LEAST_SHARE = 1e-9
_PATHS_A_STORE = 60  # So many of a bundle's last paths start the next.


class _Store(NamedTuple):
    """A set of twins as one store, with its terms in the objective."""

    table: Floats
    keep: float
    load: Floats  # (steps,)
    bill: float
    own_cost: float


class PriceCopies:
    """For a group whose devices are all stores. Twins share a copy, and a device without any choice needs none."""

    def __init__(self, day: Day, group: Group, objective: Objective, best: Column) -> None:
        fleet, steps = day.structure.fleet, day.horizon.steps
        self._group, self._trail = group, new_trail(steps)
        is_fixed = np.asarray(~group.listens.any(axis=1))
        sets = [devices for devices in twins(day, group, objective) if not is_fixed[devices[0]]]
        firsts = [devices[0] for devices in sets]
        weights = np.array([group.weight[devices].sum() for devices in sets])
        self._stores = [
            _Store(
                table=fleet.tables[follower],
                keep=fleet.keep[follower],
                load=weight * objective.load[member],
                bill=weight * objective.bill[member],
                own_cost=weight * objective.own_cost[member],
            )
            for follower, member, weight in zip(group.follower[firsts], group.member[firsts], weights, strict=True)
        ]
        self._followers = group.follower[firsts].tolist()
        self._listens = group.listens[firsts]  # (stores, steps)
        self._room_kw = np.abs(weights)[:, None] * fleet.room_kw[group.follower[firsts]]  # (stores, steps)

        # Where a device has no choice, its power is that in `best`, and its bill is linear in the common price.
        bill_slopes = (group.weight * objective.bill[group.member])[:, None] * best.power  # (devices, steps)
        self._linear = objective.price + (bill_slopes * ~group.listens).sum(axis=0)
        for_load = (objective.load[group.member] * best.power).sum(axis=1)
        without_bill = for_load + objective.own_cost[group.member] * best.own_cost
        self._constant = float(group.weight[is_fixed] @ without_bill[is_fixed])
        by_store = np.array([bill_slopes[devices].sum(axis=0) for devices in sets]).reshape(-1, steps)
        self._bill_slopes = by_store * self._listens

        band = max((group.high - group.low).max(), _LEAST_BAND)
        slope_a_kw = max(np.abs(objective.bill).max(), np.ptp(objective.load) / band, _LEAST_SLOPE)
        self._radius = _RADIUS * slope_a_kw * np.sqrt(self._room_kw)

    def first_multipliers(self) -> CopyMultipliers:
        """Linear ones. They cancel each store's bill, and in each step the largest store pays what is left."""
        steps = np.arange(len(self._linear))
        return self._multipliers(steps, self._group.low, -self._bill_slopes, left=np.zeros(len(steps)))

    def multipliers_like(self, other: CopyMultipliers) -> CopyMultipliers:
        """From those of another objective, or of another group. A store that it has too takes its slopes.

        Any other cancels its bill. The largest in each step makes up the difference, so that the common price has the
        same term as there.
        """
        slopes = np.zeros((len(self._stores), len(other.knot_step)))
        slopes[:, : len(self._linear)] = -self._bill_slopes
        for at, follower in enumerate(self._followers):
            if follower in other.followers:
                slopes[at] = other.slopes[other.followers.index(follower)]
        return self._multipliers(other.knot_step, other.knot_price, slopes, other.left)

    def _multipliers(self, knot_step: Indices, knot_price: Floats, slopes: Floats, left: Floats) -> CopyMultipliers:
        """With these slopes, but that the largest store in each step pays all except what is to be `left`."""
        multipliers = CopyMultipliers(self._followers, self._linear, knot_step, knot_price, slopes)
        if self._stores:
            unpaid = (multipliers.left - left) * self._listens[:, knot_step].any(axis=0)
            slopes[self._room_kw.argmax(axis=0)[knot_step], np.arange(len(knot_step))] += unpaid
        return multipliers

    def evaluated(self, multipliers: CopyMultipliers) -> CopyMultipliers:
        """Set their `bound`."""
        multipliers.bound = self._evaluate(multipliers, multipliers.grid(self._group.high), multipliers.slopes)[0]
        return multipliers

    def _evaluate(self, multipliers: CopyMultipliers, grid: Floats, slopes: Floats) -> tuple[float, list[Path]]:
        """The bound with these slopes at the multipliers' knots, and each store's shortest path."""
        by_knot = slopes[:, :, None] * multipliers.hinges_on_grid(grid)  # (stores, knots, points)
        paid = np.zeros((len(slopes), *grid.shape))  # (stores, steps, points)
        np.add.at(paid.swapaxes(0, 1), multipliers.knot_step, by_knot.swapaxes(0, 1))
        bound = self._constant + (self._linear[:, None] * grid - paid.sum(axis=0)).min(axis=1).sum()
        paths = []
        for at, store in enumerate(self._stores):
            knots = grid * self._listens[at, :, None]  # Elsewhere its price is 0, for that bill is in `_linear`.
            costs = Costs(store.load, store.bill, store.own_cost, knots, at_knots=paid[at])
            least, prices = shortest_path(store.table, store.keep, costs, self._trail)
            bound += least
            paths.append(Path(at, least - slopes[at] @ multipliers.hinges(prices), prices))
        return float(bound), paths

    def improve(self, multipliers: CopyMultipliers, target: float, deadline: Deadline) -> bool:
        """Look for better slopes, until the bound reaches `target`. Say whether the shortest paths could be found."""
        grid = multipliers.grid(self._group.high)
        multipliers.bound, paths = self._evaluate(multipliers, grid, multipliers.slopes)
        if multipliers.bound >= target:
            return True
        if multipliers.bound == -np.inf or not paths:
            return False

        bundle = BundleLp(multipliers, grid, self._linear, self._listens)
        bundle.add(multipliers.recent + multipliers.mixed + paths)
        multipliers.settled = True
        radius = self._radius[:, multipliers.knot_step]
        for _ in range(_ROUNDS):
            value, proposed = bundle.solve(multipliers.slopes, radius, deadline)
            promised, gap = value + self._constant - multipliers.bound, target - multipliers.bound
            if gap <= 0 or promised < _ENOUGH * gap:
                break
            slopes = _SMOOTHING * multipliers.slopes + (1 - _SMOOTHING) * proposed
            bound, paths = self._evaluate(multipliers, grid, slopes)
            if bound == -np.inf:
                return False
            if bound > multipliers.bound:
                multipliers.bound, multipliers.slopes = bound, slopes
                radius = radius * _GROWTH
            bundle.add(paths)

        used = np.flatnonzero(bundle.shares > _LEAST_SHARE)
        multipliers.mixed = [bundle.paths[at] for at in used]
        multipliers.shares = bundle.shares[used]
        multipliers.recent = bundle.paths[-_PATHS_A_STORE * len(self._stores) :]
        return True

    def refine(self, multipliers: CopyMultipliers) -> None:
        """Add a knot in each of the steps in which the copies disagree most, at the price that shows it best."""
        store_of_path = np.array([path.store for path in multipliers.mixed])
        prices = np.array([path.prices for path in multipliers.mixed])  # (paths, steps)
        shares = (store_of_path == np.arange(len(self._stores))[:, None]) * multipliers.shares  # (stores, paths)
        found = []
        for t in np.flatnonzero(self._listens.sum(axis=0) > 1).tolist():
            listeners = self._listens[:, t]
            mixes, room_kw = shares[listeners], self._room_kw[listeners, t]
            taken = [*multipliers.knot_price[multipliers.knot_step == t], self._group.high[t]]
            candidates = np.setdiff1d(prices[mixes.any(axis=0), t], taken)
            mean_hinges = mixes @ np.maximum(prices[:, t, None] - candidates, 0)  # (listeners, candidates)
            disagreement = room_kw @ np.abs(mean_hinges - room_kw @ mean_hinges / room_kw.sum())
            if disagreement.max(initial=0) > _LEAST_DISAGREEMENT:
                found.append((disagreement.max(), t, candidates[disagreement.argmax()]))
        for _, t, price in sorted(found, reverse=True)[:_NEW_KNOTS]:
            multipliers.add_knot(t, price)

    def starts(
        self, multipliers: CopyMultipliers, best: Floats, count: int, random: np.random.Generator
    ) -> list[Floats]:
        """Prices from which to look for a column: some of the last LP's paths, drawn by their share and store's size.

        A path has no price in a step in which its store has no choice. There it gets the one in `best`.
        """
        sizes = np.array([self._room_kw[path.store].sum() for path in multipliers.mixed])
        # Sorting exponential numbers over the weights draws without replacement, in proportion to the weights.
        order = np.argsort(random.exponential(size=len(sizes)) / (sizes * multipliers.shares))
        drawn = [multipliers.mixed[at] for at in order[:count]]
        return [np.where(self._listens[path.store], path.prices, best) for path in drawn]
