"""Prices that steer by themselves: every device, whatever its weight, has one best response, by a margin.

Anneal each price group's prices in a thin band at the top of the allowed range, where little is lost to arbitrage; then
scale them to meet the budget rules. With own costs, anneal around the marginal prices, and do not scale. No LP or MILP
solver is called for stores, except one LP for the bound where rules on loads are more than tiers of penalty.
"""

import math

import numpy as np

from bips import Day, Options, Solution
from bips.basics.arrays import Floats
from bips.problem.features import LINEAR
from bips.problem.verifier import broken_rows, margin_of
from decomposition.incumbent import Incumbent
from decomposition.local_search.tie_avoiding.guide import guide_for
from decomposition.recovery.scaling import has_own_costs, scaled_prices

NAME = "solver-free"
ACCEPTS = LINEAR | {"no_outside_cost", "not_convex"}
GOOD_GAP = 0.025

_BANDS = (0.04, 0.015, 0.3, None)  # Shares of the top price. A later one is tried only while there is no solution.
_RUNS = 4  # In the band that gave a solution, while its gap is above GOOD_GAP.
_MOVES_A_GROUP, _MOVES_A_GROUP_BY_LP, _MOST_MOVES = 9_500, 1_000, 20_000_000
_QUICK_SHARE, _QUICK_GAP = 0.24, 0.015  # A run with this share of the moves comes first, and is enough at this gap.
_LONGER, _IDLE_RUNS = 2, 4
_LAST_START = 0.15  # With less than this share of the time limit left, no run begins.


class Runs:
    """Runs of the annealer, each from new prices. `broken` has the rules that their ends broke.

    Given a `stand_in` with the same followers, it anneals on that day, and only scales the prices for the true one.
    """

    def __init__(self, incumbent: Incumbent, stand_in: Day | None = None) -> None:
        self._incumbent, self._random = incumbent, np.random.default_rng(incumbent.options.seed)
        self._day = stand_in or incumbent.day
        self._guide = guide_for(self._day, incumbent.deadline)
        self._band: float | None = _BANDS[0]
        self._moves = incumbent.options.moves or _moves_by_size(incumbent.day)
        self.broken: dict[str, None] = {}
        if stand_in is None:
            incumbent.raise_bound(self._guide.bound)

    @property
    def in_time(self) -> bool:
        return self._incumbent.seconds_left > _LAST_START * self._incumbent.options.time_limit

    def _run(self, moves: int, is_hot: bool = False) -> None:
        from decomposition.local_search.tie_avoiding.cooling import HOT, MILD, Schedule
        from decomposition.local_search.tie_avoiding.problem import draws, new_problem
        from decomposition.local_search.tie_avoiding.search import search_prices

        incumbent, day, guide = self._incumbent, self._day, self._guide
        problem = new_problem(day, incumbent.options.margin, guide, draws(day, guide.by_group, self._band))
        schedule = Schedule(day, problem, guide, HOT if is_hot else MILD)
        self._offer_scaled(search_prices(day, problem, schedule, moves, self._random, incumbent.deadline))

    def _offer_scaled(self, unscaled: Floats) -> None:
        """Scale each group's prices to the rules, no further down than the margin allows."""
        day, options, structure = self._incumbent.day, self._incumbent.options, self._incumbent.day.structure
        group_of_device = structure.group[structure.owner]
        margins = structure.fleet.margins(structure.kind, unscaled[group_of_device])
        if not (margins >= options.margin / 1e6).all():
            return
        least_factors = np.zeros(structure.groups)
        np.maximum.at(least_factors, group_of_device, 1.0001 * options.margin / margins)
        schedules = day.best_responses(unscaled[structure.group])
        scalable = ~has_own_costs(day, np.ones(len(day.weights), bool))
        prices = scaled_prices(day, unscaled, schedules, scalable, least_factors)
        quantities = day.quantities(unscaled[structure.group] if prices is None else prices, schedules)
        rows = broken_rows(day, quantities, options.allow_shortfall, 1e-7)[0]
        self.broken |= dict.fromkeys(day.rulebook.labels[rule] for rule in day.rulebook.rule[rows])
        if prices is None or len(rows):
            return
        if (margin := margin_of(day, prices, options.margin)) >= options.margin:
            self._incumbent.offer(prices, schedules, method=NAME, margin=margin, may_fall_short=True)

    def search(self) -> None:
        """A quick run, and then full ones in each band in turn, until the gap is good or a band gave a solution."""
        incumbent, fleet = self._incumbent, self._incumbent.day.structure.fleet
        # With own costs or types that answer by LP, a quick run is seldom good enough.
        if incumbent.options.moves is None and fleet.is_store.all() and not fleet.has_own_cost.any():
            self._run(int(_QUICK_SHARE * self._moves))
            if incumbent.best.gap <= _QUICK_GAP or not self.in_time:
                return
        for band in _BANDS:
            self._band = band
            for _ in range(_RUNS):
                self._run(self._moves)
                if incumbent.cost == math.inf or incumbent.best.gap <= GOOD_GAP or not self.in_time:
                    break
            if incumbent.cost < math.inf or not self.in_time:
                break

    def search_longer(self) -> None:
        """After `search`: hot runs of ever more moves, until the gap is good or several in a row gain nothing."""
        incumbent, idle = self._incumbent, 0
        while idle < _IDLE_RUNS and incumbent.best.gap > GOOD_GAP and self.in_time:
            before, self._moves = incumbent.cost, min(_LONGER * self._moves, _MOST_MOVES)
            self._run(self._moves, is_hot=True)
            idle = 0 if incumbent.cost < before else idle + 1


def _moves_by_size(day: Day) -> int:
    if day.structure.fleet.has_oracle.all():
        return min(max(day.structure.groups, 10) * _MOVES_A_GROUP, _MOST_MOVES)
    return min(max(day.structure.groups, 4) * _MOVES_A_GROUP_BY_LP, _MOST_MOVES)


def solver_free(day: Day, options: Options) -> Solution:
    incumbent = Incumbent(day, options)
    runs = Runs(incumbent)
    runs.search()
    for name in sorted({own.type_name for own in day.structure.fleet.followers if not (own.store or own.options)}):
        incumbent.note(f"the type {name!r} has no compiled oracle and falls back on its LP, which is slower")
    if not runs.in_time:
        incumbent.note("the time limit cut the search short")
    if incumbent.result().cost is None:
        which = f"; its attempts broke {', '.join(runs.broken)}" if runs.broken else ""
        incumbent.note(f"the search found no prices that keep the rules with a margin of {options.margin:g}{which}")
    return incumbent.result()
