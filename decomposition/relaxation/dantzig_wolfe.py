"""The relaxation of a day without limits by Dantzig-Wolfe, with the oracles as subproblems.

Similar blocks form a cluster, and a column is a cluster's summed response to some prices. The master LP mixes each
cluster's columns under the leader's balance, so its size does not grow with the community.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from bips.problem.leader import Multipliers
from decomposition.relaxation.blocks import Blocks

_CLUSTERS = 48
_SMOOTHING = 0.7  # Ask the oracles this far from the master's prices towards the best prices so far.
_MOST_ROUNDS = 5_000


class _Answers(NamedTuple):
    """Each cluster's answer to some prices."""

    prices: Floats
    net_kw: Floats  # (clusters, steps)
    own_costs: Floats  # (clusters,)
    bound: float  # The Lagrangian's value an hour.


def _clusters(blocks: Blocks) -> list[Indices]:
    """Equal shares of the blocks that have a weight, with those of one pattern of free steps side by side."""
    fleet, active = blocks.fleet, np.flatnonzero(blocks.weight)
    room = fleet.room_kw[blocks.follower[active]]
    pattern = np.packbits(room > 0, axis=1)
    order = active[np.lexsort((room.max(axis=1), fleet.keep[blocks.follower[active]], *pattern.T))]
    return np.array_split(order, max(1, min(_CLUSTERS, len(order))))


class _Master:
    def __init__(self, day: Day, blocks: Blocks) -> None:
        self._leader, self._blocks, self._clusters = day.leader, blocks, _clusters(blocks)
        self._lp = lp = NamedLp()
        day.leader.add_to(lp)
        lp.add_rows("convexity", {"leader": sp.coo_array((len(self._clusters), len(day.leader.row)))}, equal=1)
        self._simplex = lp.simplex()
        self._simplex.tighten(1e-9)
        self._columns: list[tuple[int, Floats]] = []  # Each is kept as its cluster and prices, to save memory.
        self._best = self._ask(np.full(day.horizon.steps, day.leader.retail.mean()))._replace(bound=-np.inf)
        self._add(self._best, np.arange(len(self._clusters)))

    def _ask(self, prices: Floats) -> _Answers:
        net_kw, own_costs = np.empty((len(self._clusters), len(prices))), np.empty(len(self._clusters))
        active = np.concatenate(self._clusters)
        weight, (power, own) = self._blocks.weight[active], self._blocks.respond(prices, active)
        ends = np.cumsum([len(cluster) for cluster in self._clusters]).tolist()
        for at, (first, end) in enumerate(pairwise([0, *ends])):
            net_kw[at], own_costs[at] = weight[first:end] @ power[first:end], weight[first:end] @ own[first:end]
        of_leader = self._leader.dual_value(Multipliers(prices, np.empty(0)))
        return _Answers(prices, net_kw, own_costs, prices @ net_kw.sum(axis=0) + own_costs.sum() + of_leader)

    def _add(self, answers: _Answers, chosen: Indices) -> None:
        entries = np.zeros((len(self._clusters), len(self._lp.row_lower)))
        entries[:, self._lp.rows["balance"]] = -answers.net_kw
        entries[:, self._lp.rows["convexity"]] = np.eye(len(self._clusters))
        self._simplex.add_columns(answers.own_costs[chosen], entries[chosen].T)
        self._columns.extend((cluster, answers.prices) for cluster in chosen.tolist())

    def solve(self, deadline: Deadline) -> None:
        self._shares = self._simplex.within(deadline).optimum()[len(self._lp.cost) :]
        duals = self._simplex.row_duals
        self.marginal, self._convexity_duals = duals[self._lp.rows["balance"]], duals[self._lp.rows["convexity"]]

    def add_columns(self, smoothing: float) -> bool:
        """Add those answers to the smoothed prices that have a negative reduced cost, and say whether any has."""
        smoothed = smoothing * self._best.prices + (1 - smoothing) * self.marginal
        answers = self._ask(self._leader.admissible(Multipliers(smoothed, np.empty(0))).marginal)
        if answers.bound > self._best.bound:
            self._best = answers
        reduced_costs = answers.net_kw @ self.marginal + answers.own_costs - self._convexity_duals
        rounding = 1e-8 + 1e-12 * (np.abs(answers.net_kw) @ np.abs(self.marginal) + np.abs(answers.own_costs))
        improving = np.flatnonzero(reduced_costs < -rounding)
        if len(improving):
            self._add(answers, improving)
        return len(improving) > 0

    def schedules(self) -> Floats:
        schedules = np.zeros((len(self._blocks.follower), len(self.marginal)))
        for at in np.flatnonzero(self._shares).tolist():
            cluster, prices = self._columns[at]
            members = self._clusters[cluster]
            schedules[members] += self._shares[at] * self._blocks.respond(prices, members)[0]
        return schedules


def dantzig_wolfe(day: Day, blocks: Blocks, deadline: Deadline) -> tuple[Floats, Multipliers]:
    """The blocks' schedules, of shape (blocks, steps), and the multipliers. Blocks of no weight get no schedule."""
    master = _Master(day, blocks)
    for _ in range(_MOST_ROUNDS):
        master.solve(deadline)
        # Smoothed prices can miss a column, so only the master's own prove that there is none.
        if not (master.add_columns(_SMOOTHING) or master.add_columns(smoothing=0)):
            break
    return master.schedules(), Multipliers(master.marginal, np.empty(0))
