"""Iterated local search on one price vector, for a leader whose cost depends on the prices.

Annealing moves one price at a time, so it finds good responses but seldom the best prices for them. The inverse LP
finds those, but changes no response. A *chain* alternates between the two: it *kicks* a few prices at random, anneals
briefly, and prices the responses by the LP. It goes on from there if that is not much worse.
"""

import math
from contextlib import suppress

import numpy as np

from bips import SolverError
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.problem.verifier import answer_zero_weights
from decomposition.column_generation.master import Master
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.incumbent import Incumbent
from decomposition.recovery.inverse import supporting_prices

_FIRST_MOVES = 30_000
_KICKS = ((3, 500), (5, 800), (10, 2_000))  # So many prices, and then so many moves.
_TEMPERATURE = 0.003  # As a share of the cost.
_IDLE_KICKS, _IDLE_CHAINS = 80, 8  # A chain, and the whole search, end after so many that gain nothing.


class IteratedSearch:
    """For a day with one price group. The annealing values loads and bills by the duals of its master."""

    def __init__(self, incumbent: Incumbent, master: Master, method: str) -> None:
        self._incumbent, self._day, self._method = incumbent, incumbent.day, method
        (self._group,), (self._objective,) = master.groups, master.subproblems(master.row_duals).objectives
        self._pricer, self._random = Pricer(self._day, self._group), np.random.default_rng(incumbent.options.seed)

    def run(self, deadline: Deadline) -> None:
        """The first chain begins at the incumbent's prices, if it has some."""
        incumbent, idle = self._incumbent, 0
        start = self._drawn() if incumbent.best.prices is None else incumbent.best.prices[0]
        with suppress(TimeoutError):
            while idle < _IDLE_CHAINS and deadline.left and not incumbent.proved:
                before = incumbent.cost
                self._chain(start, deadline)
                idle, start = 0 if _gains(incumbent.cost, before) else idle + 1, self._drawn()

    def _drawn(self) -> Floats:
        """Low prices are drawn more often than high ones, at which nobody may buy."""
        low, high = self._group.low, self._group.high
        return np.asarray(low + (high - low) * self._random.random(len(low)) ** 2)

    def _chain(self, start: Floats, deadline: Deadline) -> None:
        random, (cost, prices) = self._random, self._descend(start, _FIRST_MOVES, deadline)
        least, idle = cost, 0
        while idle < _IDLE_KICKS and deadline.left and not self._incumbent.proved:
            count, moves = _KICKS[random.integers(len(_KICKS))]
            is_kicked = random.permutation(len(prices)) < count
            new_cost, new_prices = self._descend(np.where(is_kicked, self._drawn(), prices), moves, deadline)
            if new_cost <= cost + _TEMPERATURE * abs(cost) * random.exponential():
                cost, prices = new_cost, new_prices
            least, idle = (cost, 0) if _gains(cost, least) else (least, idle + 1)

    def _descend(self, start: Floats, moves: int, deadline: Deadline) -> tuple[float, Floats]:
        """Anneal, and price the responses. Return the cost and the prices; or infinity and the start."""
        day, column, prices = self._day, self._pricer.search(self._objective, start, moves, self._random)[1], None
        schedules = np.zeros((len(day.weights), day.horizon.steps))
        if column is not None:
            schedules[self._group.devices] = column.power
            with suppress(SolverError):
                prices = supporting_prices(day, schedules, deadline)
        if prices is None:
            return math.inf, start
        if (cost := day.cost(schedules, prices=prices)) < self._incumbent.cost:
            self._incumbent.offer(prices, answer_zero_weights(day, prices, schedules), method=self._method)
        return cost, prices[0]


def _gains(cost: float, before: float) -> bool:
    return cost + 1e-7 * abs(cost) < before
