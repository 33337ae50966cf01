"""A bound for one price group: let each store have prices of its own, and charge it a *toll* on each of them.

    least objective  >=  sum over stores of (its least objective plus tolls: a shortest path)
                       + sum over steps of (the least, over the common price, of what is linear in it less all tolls)

holds for any tolls. They are piecewise linear, and get more knots where the stores' prices still disagree. The group's
own rows are left out, which only lowers the bound.
"""

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.column_generation.subproblem.paths import Costs, shortest_path, trail_space
from decomposition.column_generation.subproblem.tolls import Agreement, Path, Tolls
from decomposition.local_search.groups import Column, Group, Objective, twins

_FIRST_ROUNDS, _ROUNDS = 5, 150  # There is no bound until every group has one, so the first try is short.
_SMOOTHING = 0.7
_RADIUS, _GROWTH = 0.1, 1.05  # Of the trust region around the best slopes.
_ENOUGH = 0.1  # Once the LP promises less than this share of the gap, new knots are worth more than new slopes.
_NEW_KNOTS = 12
_PATHS_A_STORE = 60


class Consensus:
    """For a group whose devices are all stores."""

    def __init__(self, day: Day, group: Group, objective: Objective, best: Column) -> None:
        fleet, steps, fixed = day.structure.fleet, day.horizon.steps, np.asarray(~group.listens.any(axis=1))
        self._group, self._space = group, trail_space(steps)
        sets = [own for own in twins(day, group, objective) if not fixed[own[0]]]
        firsts, weights = [own[0] for own in sets], np.array([group.weight[own].sum() for own in sets])
        self._stores = [
            (fleet.tables[kind], fleet.keep[kind], *(weight * part[member] for part in objective[1:]))
            for kind, member, weight in zip(group.follower[firsts], group.member[firsts], weights, strict=True)
        ]
        self._listens, self._size = (
            group.listens[firsts],
            np.abs(weights)[:, None] * fleet.room_kw[group.follower[firsts]],
        )
        # Where a device has no choice, its bill is linear in the common price.
        billed = (group.weight * objective.bill[group.member])[:, None] * best.power
        self._linear = objective.price + (billed * ~group.listens).sum(axis=0)
        worth = (objective.load[group.member] * best.power).sum(axis=1) + objective.own_cost[
            group.member
        ] * best.own_cost
        self._constant = float(group.weight[fixed] @ worth[fixed])
        self._billed = np.array([billed[own].sum(axis=0) for own in sets]).reshape(-1, steps) * self._listens
        scale = max(np.abs(objective.bill).max(), np.ptp(objective.load) / max((group.high - group.low).max(), 1e-9))
        self._radius = _RADIUS * max(scale, 1e-6) * np.sqrt(self._size)

    def first_tolls(self) -> Tolls:
        """Each store sees its bill cancelled, and the largest one what is left of each price."""
        slopes, steps = -self._billed, np.arange(len(self._linear))
        if len(slopes):
            slopes[self._size.argmax(axis=0), steps] += (self._linear - slopes.sum(axis=0)) * self._listens.any(axis=0)
        return Tolls(steps, self._group.low, slopes)

    def _evaluate(self, tolls: Tolls, grid: Floats, slopes: Floats) -> tuple[float, list[Path]]:
        charged, paths = np.zeros((len(slopes), *grid.shape)), []
        np.add.at(charged.swapaxes(0, 1), tolls.step, slopes.T[..., None] * tolls.hinges(grid.T).T[:, None])
        bound = self._constant + (self._linear[:, None] * grid - charged.sum(axis=0)).min(axis=1).sum()
        for at, ((table, keep, load, bill, own), listens) in enumerate(zip(self._stores, self._listens, strict=True)):
            costs = Costs(load, bill, own, grid * listens[:, None], charged[at])
            least, prices = shortest_path(table, keep, costs, *self._space)
            bound += least
            paths.append(Path(at, least - slopes[at] @ tolls.hinges(prices), prices))
        return float(bound), paths

    def improve(self, tolls: Tolls, target: float, deadline: Deadline) -> bool:
        """Look for better slopes, until the bound reaches `target`. Say whether the shortest paths could be found."""
        grid, radius = tolls.grid(self._group.high), self._radius[:, tolls.step]
        tolls.bound, paths = self._evaluate(tolls, grid, tolls.slopes)
        if tolls.bound == -np.inf or tolls.bound >= target or not paths:
            return tolls.bound >= target
        lp = Agreement(tolls, grid, self._linear, self._listens)
        lp.add(tolls.recent + tolls.mixed + paths)
        rounds, tolls.settled = _ROUNDS if tolls.mixed else _FIRST_ROUNDS, bool(tolls.mixed)
        for _ in range(rounds):
            value, slopes = lp.solve(tolls.slopes, radius, deadline)
            if tolls.bound >= target or value + self._constant - tolls.bound < _ENOUGH * (target - tolls.bound):
                break
            slopes = _SMOOTHING * tolls.slopes + (1 - _SMOOTHING) * slopes
            bound, paths = self._evaluate(tolls, grid, slopes)
            if bound == -np.inf:
                return False
            if bound > tolls.bound:
                tolls.bound, tolls.slopes, radius = bound, slopes, radius * _GROWTH
            lp.add(paths)
        used = np.flatnonzero(lp.shares > 1e-9)
        tolls.mixed, tolls.shares = [lp.paths[at] for at in used], lp.shares[used]
        tolls.recent = lp.paths[-_PATHS_A_STORE * len(self._stores) :]
        return True

    def refine(self, tolls: Tolls) -> None:
        """Add a knot in each of the steps in which the stores disagree most."""
        stores, _, prices = map(np.array, zip(*tolls.mixed, strict=True))
        shares, found = (stores == np.arange(len(self._stores))[:, None]) * tolls.shares, []
        for t in np.flatnonzero(self._listens.sum(axis=0) > 1).tolist():
            listeners, size = shares[self._listens[:, t]], self._size[self._listens[:, t], t]
            knots = np.setdiff1d(prices[listeners.any(axis=0), t], [*tolls.at[tolls.step == t], self._group.high[t]])
            means = listeners @ np.maximum(prices[:, t, None] - knots, 0)
            apart = size @ np.abs(means - size @ means / size.sum())
            if apart.max(initial=0) > 1e-6:
                found.append((apart.max(), t, knots[apart.argmax()]))
        for _, t, knot in sorted(found, reverse=True)[:_NEW_KNOTS]:
            tolls.add_knot(t, knot)

    def starts(self, tolls: Tolls, best: Floats, count: int, random: np.random.Generator) -> list[Floats]:
        """Prices from which to look for a column: some of the last LP's paths, mostly of large stores."""
        sizes = np.array([self._size[path.store].sum() for path in tolls.mixed])
        chosen = np.argsort(random.exponential(size=len(sizes)) / (sizes * tolls.shares))[:count]
        return [np.where(self._listens[tolls.mixed[at].store], tolls.mixed[at].prices, best) for at in chosen]
