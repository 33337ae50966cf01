"""A bound for one price group: let each store have prices of its own, and ask them to agree only on average.

Multipliers on that agreement split the group's problem into one shortest path a store. Their sum, with the least of
what remains linear in the common prices, is a lower bound whatever the multipliers are. A small Dantzig-Wolfe LP over
the stores' price vectors finds good ones. Where stores still disagree, the band is cut in two at one step.
The group's own rows are left out, which only lowers the bound.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Mask
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from decomposition.column_generation.groups import Column, Group, Objective, twins
from decomposition.column_generation.paths import Costs, shortest_path, trail_space

_ROUNDS_AT_THE_ROOT, _ROUNDS = 150, 25
_SMOOTHING = 0.7
_RADIUS, _GROWTH = 0.1, 1.05  # Of the trust region around the best multipliers.
_PATHS_A_STORE = 60


class Path(NamedTuple):
    """One store's prices, and its part of the objective under them."""

    store: int
    value: float
    prices: Floats


@dataclass(order=True, frozen=True)
class Box:
    """A part of the band, the bound on it, and the multipliers that gave it, of shape (stores, steps)."""

    bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)
    multipliers: Floats = field(compare=False)
    paths: list[Path] = field(compare=False)  # To start the next LP from.
    mean: Floats = field(compare=False)  # The stores' mean prices.
    cut: int | None = field(default=None, compare=False)  # The step in which they disagree most, if they do.


class _Agreement:
    """The LP that mixes each store's paths to the same mean prices. It may pay to disagree: that is a trust region."""

    def __init__(self, box: Box, linear: Floats, listens: Mask) -> None:
        self._listens, self._row, self.paths = listens, listens.cumsum().reshape(listens.shape) - 1, list[Path]()
        step, self._lp = np.nonzero(listens)[1], NamedLp()
        lp, eye = self._lp, sp.eye_array(len(step))
        lp.add_columns("prices", lower=box.low, upper=box.high, cost=linear)
        lp.add_columns("apart", lower=np.zeros(2 * len(step)))
        common = sp.eye_array(len(linear), format="csr")[step]
        lp.add_rows("agree", {"prices": common, "apart": sp.hstack([eye, -eye])}, equal=0)
        lp.add_rows("mix", {"prices": sp.coo_array((len(listens), len(linear)))}, equal=1)
        self._simplex = lp.simplex().primal()
        self._apart = np.arange(len(lp.cost), dtype=np.int32)[lp.columns["apart"]]

    def add(self, paths: list[Path]) -> None:
        stores, values, prices = map(np.array, zip(*paths, strict=True))
        used = np.column_stack([self._listens[stores], np.ones(len(stores), bool)])
        rows = np.column_stack([self._row[stores], self._lp.rows["mix"].start + stores])[used]
        entries = np.column_stack([-prices, np.ones(len(stores))])[used]
        self._simplex.add_sparse_columns(values, np.append(0, used.sum(axis=1).cumsum()[:-1]), rows, entries)
        self.paths += paths

    def solve(self, centre: Floats, radius: Floats, deadline: Deadline) -> tuple[float, Floats]:
        """The LP's value, infinite if the trust region held it back; and the multipliers."""
        costs = np.concatenate([(centre + radius)[self._listens], (radius - centre)[self._listens]])
        self._simplex.highs.changeColsCost(len(costs), self._apart, costs)
        point, multipliers = self._simplex.within(deadline).optimum(), np.zeros(centre.shape)
        self.mean, self.shares = point[self._lp.columns["prices"]], point[len(self._lp.cost) :]
        multipliers[self._listens] = self._simplex.row_duals[self._lp.rows["agree"]]
        return np.inf if point[self._apart].max() > 1e-9 else self._simplex.highs.getObjectiveValue(), multipliers


class Consensus:
    """For a group whose devices are all stores. `evaluations` counts the times that all shortest paths were found."""

    def __init__(self, day: Day, group: Group, objective: Objective, best: Column) -> None:
        fleet, steps, fixed = day.structure.fleet, day.horizon.steps, np.asarray(~group.listens.any(axis=1))
        self._group, self._space, self.evaluations = group, trail_space(steps), 0
        sets = [own for own in twins(day, group, objective) if not fixed[own[0]]]
        firsts, weights = [own[0] for own in sets], np.array([group.weight[own].sum() for own in sets])
        self._stores = [
            (fleet.tables[kind], fleet.keep[kind], *(weight * part[member] for part in objective[1:]))
            for kind, member, weight in zip(group.kind[firsts], group.member[firsts], weights, strict=True)
        ]
        self._listens, self._size = group.listens[firsts], np.abs(weights)[:, None] * fleet.room_kw[group.kind[firsts]]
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

    def _evaluate(self, box: Box, multipliers: Floats) -> tuple[float, list[Path]]:
        rest, paths = self._linear - multipliers.sum(axis=0), []
        bound = self._constant + np.minimum(rest * box.low, rest * box.high).sum()
        for at, ((table, keep, *wishes), listens) in enumerate(zip(self._stores, self._listens, strict=True)):
            costs = Costs(wishes[0], wishes[1], wishes[2], multipliers[at])
            least, prices = shortest_path(table, keep, box.low * listens, box.high * listens, costs, *self._space)
            bound += least
            paths.append(Path(at, least - multipliers[at] @ prices, prices))
        self.evaluations += 1
        return float(bound), paths

    def _tightened(self, box: Box, rounds: int, target: float, deadline: Deadline) -> Box:
        centre, radius = box.multipliers, self._radius
        best, paths = self._evaluate(box, centre)
        if best == -np.inf or best >= target or not paths:
            return replace(box, bound=max(box.bound, best), cut=box.cut if best >= target else None)
        lp, outside = _Agreement(box, self._linear, self._listens), ~self._listens
        inside = (
            path
            for path in box.paths
            if (outside[path.store] | (path.prices.clip(box.low, box.high) == path.prices)).all()
        )
        lp.add([*inside, *paths])
        try:
            for _ in range(rounds):
                value, multipliers = lp.solve(centre, radius, deadline)
                if best >= target or value + self._constant - best < 0.1 * (target - best):
                    break
                multipliers = _SMOOTHING * centre + (1 - _SMOOTHING) * multipliers
                bound, paths = self._evaluate(box, multipliers)
                if bound == -np.inf:
                    break
                if bound > best:
                    best, centre, radius = bound, multipliers, radius * _GROWTH
                lp.add(paths)
        except TimeoutError:
            return replace(box, bound=max(box.bound, best), multipliers=centre)
        used, apart = [lp.paths[at] for at in np.flatnonzero(lp.shares > 1e-9)], np.zeros(len(lp.mean))
        for share, path in zip(lp.shares[lp.shares > 1e-9], used, strict=True):
            apart += share * np.abs(path.prices - lp.mean) * np.sqrt(self._size[path.store])
        apart *= self._listens.sum(axis=0) > 1
        kept = (box.paths + used)[-_PATHS_A_STORE * len(self._stores) :]
        cut = int(apart.argmax()) if apart.max() > 1e-9 else None
        return Box(max(box.bound, best), box.low, box.high, centre, kept, lp.mean, cut)

    def root(self, target: float, deadline: Deadline) -> Box:
        """The whole band. At first each store sees its bill cancelled, and the largest what is left of each price."""
        group, multipliers = self._group, -self._billed
        if len(multipliers):
            rest = (self._linear - multipliers.sum(axis=0)) * self._listens.any(axis=0)
            multipliers[self._size.argmax(axis=0), np.arange(len(rest))] += rest
        box = Box(-np.inf, group.low, group.high, multipliers, [], (group.low + group.high) / 2)
        return self._tightened(box, _ROUNDS_AT_THE_ROOT, target, deadline)

    def starts(self, box: Box, count: int, random: np.random.Generator) -> list[Floats]:
        """Prices from which to look for a column: the mean, and some of the latest paths, mostly of large stores."""
        latest = box.paths[-3 * count :]
        chosen = np.argsort([-self._size[path.store].sum() * random.random() for path in latest])[:count]
        return [box.mean, *(np.where(self._listens[latest[at].store], latest[at].prices, box.mean) for at in chosen)]

    def branch(self, boxes: list[Box], evaluations: int, target: float, deadline: Deadline) -> None:
        """Cut the box of the lowest bound, again and again. `boxes` is a heap that covers the band."""
        while self.evaluations < evaluations and deadline.left and boxes[0].bound < target:
            if (step := boxes[0].cut) is None:
                break
            box, is_cut = heapq.heappop(boxes), np.arange(len(self._linear)) == step
            edge = 0.1 * (box.high - box.low)
            at = box.mean.clip(box.low + edge, box.high - edge)
            for half in (
                replace(box, high=np.where(is_cut, at, box.high)),
                replace(box, low=np.where(is_cut, at, box.low)),
            ):
                heapq.heappush(boxes, self._tightened(half, _ROUNDS, target, deadline))
