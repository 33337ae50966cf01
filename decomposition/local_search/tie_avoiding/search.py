"""One run of the solver-free search: cool down, and raise the capacity penalty to its true size on the way."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.lp.analysis import response_margin
from bips.lp.highs import Simplex
from decomposition.local_search.tie_avoiding.annealing import DICE, anneal
from decomposition.local_search.tie_avoiding.guide import Guide
from decomposition.local_search.tie_avoiding.search_state import Problem, Search, Stage, new_search

_HARD = 10  # In the end, a hard limit is this many times as dear to break as the capacity.
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_int64, ctypes.c_double)


class _ByLp:
    """Answers the compiled moves for the types that are not compiled. An error cannot cross them, so it is kept."""

    def __init__(self, day: Day, search: Search) -> None:
        self.day, self.search = day, search
        self.errors: list[BaseException] = []

        @cache
        def simplex(kind: int) -> Simplex:
            return day.structure.fleet.followers[kind].lp.simplex()

        self.simplex = simplex

    def __call__(self, kind: int, margin: float) -> bool:
        follower, prices = self.day.structure.fleet.followers[kind], self.search.trial.copy()
        try:
            if self.errors:
                return False
            if margin:
                return response_margin(follower.lp, prices, self.simplex(kind)) > margin
            power, own = follower.oracle(prices), 0.0
            if power is None or follower.lp.own_cost is not None:
                point = self.simplex(kind).optimum(follower.lp.cost(prices))
                power, own = point[: len(prices)], float(follower.lp.own_rate @ point)
            self.search.answer[:] = np.append(power, own)
        except BaseException as error:
            self.errors.append(error)
        return True


def _schedule(day: Day, problem: Problem, guide: Guide) -> Callable[[float], Stage]:
    """The stage at each progress from 0 to 1.

    At first an overload costs little more than its shadow price, so that the search can cross it.
    """
    market, book, size, tiers = day.market, day.rulebook, problem.load_rows.size, guide.tiers
    stakes = np.abs(guide.at_grid - market.buy).mean() + 0.15 * np.abs(market.buy).mean() or 1.0
    scarcity, whole_penalty = np.maximum(guide.at_grid - market.buy, 0), tiers.penalty.sum(axis=1)
    soft = size * book.penalty[book.on_loads][~tiers.is_tier] / day.horizon.step_hours
    by_row = np.where(soft < np.inf, soft, _HARD * max(whole_penalty.max(), 50 * stakes))

    def stage(progress: float) -> Stage:
        def eased(shadow_price: Floats, penalty: Floats) -> Floats:
            rising: Floats = shadow_price + (1.5 * stakes) ** (1 - progress**2.5) * penalty ** (progress**2.5)
            return np.minimum(penalty, rising)

        temperature = stakes * np.exp(np.interp(progress, [0, 0.85, 1], np.log([3, 0.12, 0.02])))
        by_tier = tiers.up_to(eased(scarcity, whole_penalty))
        return Stage(float(temperature), by_tier, eased(size * guide.multipliers, by_row), 2 + 20 * progress)

    return stage


def search_prices(
    day: Day, problem: Problem, guide: Guide, moves: int, random: np.random.Generator, deadline: Deadline
) -> Floats:
    """Each group's prices, of shape (groups, steps), before they are scaled."""
    search = new_search(problem, random)
    by_lp = _ByLp(day, search)
    ask, stage = _CALLBACK(by_lp), _schedule(day, problem, guide)
    batch = int(np.clip(moves // 50, 1, 3_000 if problem.is_store.all() else 50))
    clock = Deadline(0.9 * deadline.left)
    for done in range(batch, moves + batch, batch):
        # Under a tight time limit the clock sets the pace, so that the search still ends cold.
        progress = min(1.0, max(done / moves, 1.25 * clock.spent / (clock.spent + clock.left) - 0.25))
        anneal(problem, search, stage(progress), random.random((batch, DICE)), ask)
        if by_lp.errors:
            raise by_lp.errors[0]
        if not clock.left:
            break
    return search.prices
