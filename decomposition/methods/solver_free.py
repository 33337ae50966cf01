"""Prices that steer by themselves: every device, whatever its weight, has one best response, by a margin.

Anneal each price group's prices in a thin band at the top of the allowed range, where little is lost to arbitrage; then
scale them to meet the budget rules. With own costs, anneal around the marginal prices, and do not scale. No LP or MILP
solver is called for stores, except one LP for the bound where rules on loads are more than tiers of penalty.
"""

from dataclasses import replace

import numpy as np

from bips import Day, Options, Solution, conclude
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.problem.verifier import broken_rows
from decomposition.local_search.tie_avoiding.guide import guide_for
from decomposition.recovery.scaling import has_own_costs, scaled_prices

_BANDS = (0.04, 0.015, 0.3, None)  # Shares of the top price. A later one is tried only while there is no solution.
_RUNS = 4  # In the band that gave a solution, while its gap is above _GOOD_GAP.
_GOOD_GAP = 0.025
_MOVES_A_GROUP, _MOVES_A_GROUP_BY_LP, _MOST_MOVES = 9_500, 1_000, 20_000_000
_QUICK_SHARE, _QUICK_GAP = 0.24, 0.015  # A run with this share of the moves comes first, and is enough at this gap.


def _settle(day: Day, shapes: Floats, options: Options, bound: float, broken: list[str]) -> Solution | None:
    """Scale each group's prices to the rules, no further down than the margin allows. Failures add to `broken`."""
    structure = day.structure
    schedules, least = day.best_responses(shapes[structure.group]), np.zeros(len(shapes))
    unscaled = structure.fleet.margins(structure.kind, shapes[structure.group[structure.owner]])
    if not (unscaled >= options.margin / 1e6).all():
        return None
    np.maximum.at(least, structure.group[structure.owner], 1.0001 * options.margin / unscaled)
    prices = scaled_prices(day, shapes, schedules, ~has_own_costs(day, np.ones(len(day.weights), bool)), least)
    quantities = day.quantities(shapes[structure.group] if prices is None else prices, schedules)
    rows = broken_rows(day, quantities, options.allow_shortfall, 1e-7)[0]
    broken += [day.rulebook.labels[rule] for rule in day.rulebook.rule[rows]]
    if prices is None or len(rows):
        return None
    margins = structure.fleet.margins(structure.kind, prices[structure.owner])
    margin = float(margins.min(initial=np.abs(prices).max() + options.margin))  # Finite, even if nobody has a choice.
    if margin < options.margin:
        return None
    return replace(conclude(day, prices, schedules, bound, options.gap, options.allow_shortfall), margin=margin)


def _gap(found: Solution | None) -> float:
    """Infinite without prices that cover the cost."""
    return np.inf if found is None or found.status == "shortfall" else found.gap


def _better(found: Solution | None, other: Solution | None) -> Solution | None:
    """The first shortfall stands, unless a later run covers the cost."""
    return other if found is None or _gap(other) < _gap(found) else found


def solver_free(day: Day, options: Options) -> Solution:
    from decomposition.local_search.tie_avoiding.problem import draws, new_problem
    from decomposition.local_search.tie_avoiding.search import search_prices

    deadline, random, fleet = Deadline(options.time_limit), np.random.default_rng(options.seed), day.structure.fleet
    slow = sorted({follower.type_name for follower in fleet.followers if follower.store is None})
    notes = [f"the type {name!r} has no compiled oracle and falls back on its LP, which is slower" for name in slow]
    guide = guide_for(day, Deadline(0.2 * options.time_limit))
    bound, groups, broken = guide.bound, day.structure.groups, list[str]()
    moves = options.moves or min(
        max(groups, 4) * _MOVES_A_GROUP_BY_LP if slow else max(groups, 10) * _MOVES_A_GROUP, _MOST_MOVES
    )

    def in_time() -> bool:
        return deadline.left > 0.15 * options.time_limit

    def run(band: float | None, share: float = 1.0) -> Solution | None:
        problem = new_problem(day, options.margin, guide, draws(day, guide.by_group, band))
        shapes = search_prices(day, problem, guide, int(share * moves), random, deadline)
        return _settle(day, shapes, options, bound, broken)

    # With own costs or types that answer by LP, a quick run is seldom good enough.
    has_quick_run = not (options.moves or slow or fleet.has_own_cost.any())
    found = run(_BANDS[0], _QUICK_SHARE) if has_quick_run else None
    for band in _BANDS if _gap(found) > _QUICK_GAP else []:
        for _ in range(_RUNS):
            found = _better(found, run(band))
            if not (_GOOD_GAP < _gap(found) < np.inf and in_time()):
                break
        if _gap(found) < np.inf or not in_time():
            break
    if not in_time():
        notes.append("the time limit cut the search short")
    if found is None:
        which = f"; its attempts broke {', '.join(dict.fromkeys(broken))}" if broken else ""
        notes.append(f"the search found no prices that keep the rules with a margin of {options.margin:g}{which}")
    return replace(found or Solution("no_solution", bound), notes=tuple(notes))
