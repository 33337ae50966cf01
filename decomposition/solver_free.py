"""Prices that steer by themselves: every device, whatever its weight, has one best response, by a margin.

Anneal each price group's prices in a thin band at the top of the allowed range, where little is lost to arbitrage; then
scale them to meet the budget rules. No LP or MILP solver is called for the built-in types.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bips import Day, Options, Solution, conclude
from bips.lp_analysis import response_margin
from bips.options import Deadline
from bips.values import Floats
from decomposition.inverse import covers
from decomposition.lagrangian import best_bound
from decomposition.scaling import scaled_prices

if TYPE_CHECKING:
    from decomposition.annealing import Problem, Search

# Each attempt's band, as a share of the top price. A later one runs only while there is no solution.
_BANDS = (0.04, 0.015, 0.3, None, None)
_MOVES_A_PRICE = 1_500
_MOVES_A_PRICE_BY_LP = 15
_MOST_MOVES = 30_000_000
_HOT, _COLD, _EASE = 0.05, 0.002, 0.01


def _problem(day: Day, options: Options, bound: float, band: float | None) -> Problem:
    from decomposition.annealing import Problem

    roster, market, hours = day._roster, day.market, day.horizon.step_hours
    members = roster.group.argsort(kind="stable")
    devices = roster.group[roster.owner].argsort(kind="stable")
    groups = np.arange(roster.group.max() + 2)
    top = market.price_max.min()
    low, high = market.price_min.copy(), market.price_max.copy()
    if band is not None and top > max(market.price_min.max(), 0):
        low, high = np.maximum(low, (1 - band) * top), np.minimum(high, top)
    # Bills will be scaled to about the bound. Half of that leaves room for the groups whose outside cost binds.
    load = day.weights @ roster.respond(np.tile(high, (len(members), 1)))
    factor = np.clip(0.7 * bound / hours / (high @ load), 0.1, 1) if high @ load > 0 else 0.5
    return Problem(
        *(roster.fleet.tables, roster.fleet.keep, roster.fleet.gain, roster.fleet.compiled),
        *(roster.kind[devices], day.weights[devices], members.argsort()[roster.owner[devices]]),
        roster.group[roster.owner[devices]].searchsorted(groups),
        roster.group[members].searchsorted(groups),
        roster.outside_costs[members] / hours,
        *(market.buy, market.sell, market.penalty.copy(), market.capacity_kw.copy(), market.recover_penalty),
        *(market.price_min.copy(), market.price_max.copy(), low, high),
        1.001 * options.margin,
        float(factor),
    )


@contextmanager
def _callback(day: Day, search: Search) -> Iterator[Callable[[int, float], bool]]:
    """Let the compiled search ask a type that is not compiled. An error cannot cross it, so it is raised after."""
    errors: list[BaseException] = []

    def ask(kind: int, margin: float) -> bool:
        follower, prices = day._roster.fleet.followers[kind], search.trial.copy()
        try:
            if errors:
                return False
            if margin:
                return response_margin(follower.lp, prices) > margin
            fast = follower.signature.best_response(day.horizon, prices)
            search.answer[:] = follower.lp.best_response(prices) if fast is None else fast
        except BaseException as error:
            errors.append(error)
        return True

    yield ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_int64, ctypes.c_double)(ask)
    if errors:
        raise errors[0]


def _search(day: Day, problem: Problem, moves: int, random: np.random.Generator, deadline: Deadline) -> Search:
    from decomposition.annealing import Search, anneal

    groups, steps = len(problem.first_member) - 1, day.horizon.steps
    ladder = random.permuted(np.tile(np.linspace(0, 1, steps), (groups, 1)), axis=1)
    search = Search(
        problem.draw_low + ladder * (problem.draw_high - problem.draw_low),
        np.zeros((len(problem.kind), steps)),
        *(np.zeros(size) for size in (steps, groups, groups, groups, steps, steps)),
    )
    scale = np.abs(day.market.buy).mean() or 1.0
    ease = min(1.0, _EASE * 25 * scale / max(day.market.penalty.max(), 1e-9))
    batch = int(np.clip(moves // 200, 1, 5_000 if problem.is_compiled.all() else 20))
    with _callback(day, search) as callback:
        anneal(problem, search, np.empty((0, 5)), 0, 0, callback)  # Compiling is not part of the cooling schedule.
    clock = Deadline(0.9 * deadline.left)
    for done in range(0, moves, batch):
        # Under a tight time limit the clock sets the pace, so that the search still ends cold.
        progress = min(1.0, max(done / moves, 1.25 * clock.spent / (clock.spent + clock.left) - 0.25))
        temperature = scale * _HOT * (_COLD / _HOT) ** progress
        with _callback(day, search) as callback:
            anneal(problem, search, random.random((batch, 5)), temperature, ease ** (1 - progress**_SHAPE), callback)
        if not clock.left:
            break
    return search


_SHAPE = 3


def _settle(day: Day, shapes: Floats, options: Options, bound: float) -> Solution | None:
    """Scale each group's prices to the budget rules, no further down than the margin allows."""
    roster = day._roster

    def margins(prices: Floats) -> Floats:
        return roster.fleet.margins(roster.kind, prices[roster.owner], schedules)

    schedules, least = roster.respond(shapes[roster.group]), np.zeros(len(shapes))
    unscaled = margins(shapes[roster.group])
    if not unscaled.all():
        return None
    np.maximum.at(least, roster.group[roster.owner], 1.0001 * options.margin / unscaled)
    prices = scaled_prices(day, shapes, schedules, least)
    if prices is None or not (options.allow_shortfall or covers(day, prices, schedules)):
        return None
    margin = float(margins(prices).min(initial=np.abs(prices).max() + options.margin))
    if margin < options.margin:
        return None
    return replace(conclude(day, prices, schedules, bound, options.gap, options.allow_shortfall), margin=margin)


def solver_free(day: Day, options: Options) -> Solution:
    deadline, random, fleet = Deadline(options.time_limit), np.random.default_rng(options.seed), day._roster.fleet
    slow = sorted({follower.type_name for follower in fleet.followers if follower.store is None})
    notes = [f"the type {name!r} has no compiled oracle, so the search solves its LP, and is slower" for name in slow]
    bound = best_bound(day, Deadline(0.2 * options.time_limit))
    count = (day._roster.group.max() + 1) * min(day.horizon.steps, 24)
    moves = options.moves or min(max(count, 100) * (_MOVES_A_PRICE_BY_LP if slow else _MOVES_A_PRICE), _MOST_MOVES)
    short = None
    for band in _BANDS:
        search = _search(day, _problem(day, options, bound, band), int(moves), random, deadline)
        solution = _settle(day, search.prices, options, bound)
        if deadline.left < 0.1 * options.time_limit:
            notes.append("the time limit cut the search short")
        if solution is not None and solution.status != "shortfall":
            return replace(solution, notes=tuple(notes))
        short = short or solution
        if deadline.left < 0.1 * options.time_limit:
            break
    if short is not None:
        return replace(short, notes=tuple(notes))
    notes.append(f"the search found no prices that keep the budget rules with a margin of {options.margin:g}")
    return Solution("no_solution", bound, notes=tuple(notes))
