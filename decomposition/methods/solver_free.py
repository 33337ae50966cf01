"""Prices that steer by themselves: every device, whatever its weight, has one best response, by a margin.

Anneal each price group's prices in a thin band at the top of the allowed range, where little is lost to arbitrage; then
scale them to meet the budget rules. With own costs, anneal around the marginal prices, and do not scale. No LP or MILP
solver is called for stores, except one LP for the bound where rules on loads are more than tiers of penalty.
"""

import math

import numpy as np

from bips import Day, Options, Solution
from bips.basics.arrays import Floats
from bips.problem.verifier import broken_rows
from decomposition.incumbent import Incumbent
from decomposition.local_search.tie_avoiding.guide import guide_for
from decomposition.recovery.scaling import has_own_costs, scaled_prices

_BANDS = (0.04, 0.015, 0.3, None)  # Shares of the top price. A later one is tried only while there is no solution.
_RUNS = 4  # In the band that gave a solution, while its gap is above _GOOD_GAP.
_GOOD_GAP = 0.025
_MOVES_A_GROUP, _MOVES_A_GROUP_BY_LP, _MOST_MOVES = 9_500, 1_000, 20_000_000
_QUICK_SHARE, _QUICK_GAP = 0.24, 0.015  # A run with this share of the moves comes first, and is enough at this gap.
_LAST_START = 0.15  # With less than this share of the time limit left, no run begins.


class _Runs:
    """Runs of the annealer, each from new prices. `broken` has the rules that their ends broke."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._random = incumbent, np.random.default_rng(incumbent.options.seed)
        self._guide = guide_for(incumbent.day, incumbent.deadline)
        self.broken: dict[str, None] = {}
        incumbent.raise_bound(self._guide.bound)

    @property
    def in_time(self) -> bool:
        return self._incumbent.seconds_left > _LAST_START * self._incumbent.options.time_limit

    def run(self, band: float | None, moves: int) -> None:
        from decomposition.local_search.tie_avoiding.problem import draws, new_problem
        from decomposition.local_search.tie_avoiding.search import search_prices

        incumbent, day, guide = self._incumbent, self._incumbent.day, self._guide
        problem = new_problem(day, incumbent.options.margin, guide, draws(day, guide.by_group, band))
        self._offer_scaled(search_prices(day, problem, guide, moves, self._random, incumbent.deadline))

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
        margins = structure.fleet.margins(structure.kind, prices[structure.owner])
        at_most = np.abs(prices).max() + options.margin  # Finite, even if nobody has a choice.
        margin = float(margins.min(initial=at_most))
        if margin >= options.margin:
            self._incumbent.offer(prices, schedules, margin=margin, may_fall_short=True)


def _moves_by_size(day: Day) -> int:
    if day.structure.fleet.has_oracle.all():
        return min(max(day.structure.groups, 10) * _MOVES_A_GROUP, _MOST_MOVES)
    return min(max(day.structure.groups, 4) * _MOVES_A_GROUP_BY_LP, _MOST_MOVES)


def _search(incumbent: Incumbent, runs: _Runs) -> None:
    fleet, moves = incumbent.day.structure.fleet, incumbent.options.moves or _moves_by_size(incumbent.day)
    # With own costs or types that answer by LP, a quick run is seldom good enough.
    if incumbent.options.moves is None and fleet.is_store.all() and not fleet.has_own_cost.any():
        runs.run(_BANDS[0], int(_QUICK_SHARE * moves))
        if incumbent.best.gap <= _QUICK_GAP or not runs.in_time:
            return
    for band in _BANDS:
        for _ in range(_RUNS):
            runs.run(band, moves)
            if incumbent.cost == math.inf or incumbent.best.gap <= _GOOD_GAP or not runs.in_time:
                break
        if incumbent.cost < math.inf or not runs.in_time:
            break


def solver_free(day: Day, options: Options) -> Solution:
    incumbent = Incumbent(day, options)
    runs = _Runs(incumbent)
    _search(incumbent, runs)
    for name in sorted({own.type_name for own in day.structure.fleet.followers if not (own.store or own.options)}):
        incumbent.note(f"the type {name!r} has no compiled oracle and falls back on its LP, which is slower")
    if not runs.in_time:
        incumbent.note("the time limit cut the search short")
    if incumbent.result().cost is None:
        which = f"; its attempts broke {', '.join(runs.broken)}" if runs.broken else ""
        incumbent.note(f"the search found no prices that keep the rules with a margin of {options.margin:g}{which}")
    return incumbent.result()
