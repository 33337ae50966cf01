"""Why a day has no solution, as far as a cheap test can tell."""

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats
from bips.lp.named import NamedLp
from bips.problem.rules.community import PRICE
from bips.problem.verifier import exceeds
from bips.signatures.table import COST, FIRST_SLICE, HIGH, LOW, SLICE_ROWS

_NAMED = 3
_DESCENTS = 8
_SAFE = 1e-5  # A proof must clear the verifier's tolerance.


def _spent(day: Day, prices: Floats, schedules: Floats) -> Floats:
    return day.bills(prices, schedules) + day.own_costs(schedules)


def _least_bills(day: Day) -> Floats:
    """A lower bound on each prosumer's bill plus own costs at any prices in the band.

    Raising prices from the band's floor lowers a bill only in steps where the load can be negative.
    """
    structure, market = day.structure, day.market
    floor = np.tile(market.price_min, (len(structure.prosumers), 1))
    lowest_kw = np.array([follower.lowest_kw for follower in structure.fleet.followers])
    lowest_kw = lowest_kw.reshape(-1, day.horizon.steps)[structure.kind]
    exported = np.minimum(day.loads(np.where(day.weights[:, None] > 0, lowest_kw, 0)), 0)
    width = market.price_max - market.price_min
    bound = _spent(day, floor, day.best_responses(floor))
    bound += day.horizon.step_hours * (np.where(width, exported, 0) @ width)
    bound[structure.owner[day.weights < 0]] = -np.inf  # A negative weight wants the dearest schedule.
    return bound


def highest_cost(day: Day) -> float:
    """No solution costs more: the bills cover what is owed, and with own costs stay within the outside costs."""
    structure, market, fleet = day.structure, day.market, day.structure.fleet
    ceiling = float(structure.outside_costs.sum())
    if market.recover_penalty and not fleet.has_own_cost.any():
        return ceiling
    if not fleet.is_store.all():
        return ceiling if market.recover_penalty and market.count_own_costs else np.inf
    tables, weights = fleet.tables[structure.kind, FIRST_SLICE:], np.abs(day.weights)
    largest_kw = np.maximum(np.abs(tables[:, LOW::SLICE_ROWS]), np.abs(tables[:, HIGH::SLICE_ROWS]))
    own = weights @ (largest_kw * np.abs(tables[:, COST::SLICE_ROWS])).sum(axis=(1, 2))
    loads, book = day.with_weights(weights).loads(largest_kw.sum(axis=1)), day.rulebook
    excess = book.sums(np.abs(book.value) * loads[book.prosumer, book.step]) - book.limit
    penalties = day.cost_parts(loads.sum(axis=0))[1] + book.penalty[~book.hard] @ np.maximum(excess[~book.hard], 0)
    return float(ceiling + day.horizon.step_hours * own + penalties * (not market.recover_penalty))


def _contradictory_prices(day: Day) -> list[str]:
    """A row on prices alone that no prices in the band keep, together with the others of its kind."""
    book, market, structure = day.rulebook, day.market, day.structure
    if not len(rows := np.flatnonzero(~book.rows_with(book.quantity != PRICE))):
        return []
    matrix, room = book.on_prices(np.zeros(book.community.owed + 1), structure.group)
    lp, band = NamedLp(), np.tile([market.price_min, market.price_max], structure.groups)
    lp.add_columns("prices", lower=band[0], upper=band[1])
    lp.add_columns("excess", lower=np.zeros(len(rows)), cost=1)
    lp.add_rows("rules", {"prices": matrix[rows], "excess": -sp.eye_array(len(rows))}, upper=room[rows])
    excess = lp.simplex().optimum()[lp.columns["excess"]]
    if excess.max() <= _SAFE * max(1, np.abs(band).max()):
        return []
    worst = rows[excess.argmax()]
    return [f"no prices in the band keep {book.name(worst)}; the nearest miss by {excess.max() * book.unit[worst]:.6g}"]


def proved_causes(day: Day, lower_bound: float) -> tuple[str, ...]:
    """Each of these alone proves that the day is infeasible. `lower_bound` is one on its cost."""
    structure, least = day.structure, _least_bills(day)
    causes = [
        f"individual rationality: at any prices in the band, {structure.prosumers[at]} pays at least "
        f"{least[at]:.6g}, but its outside cost is {structure.outside_costs[at]:.6g}"
        for at in np.flatnonzero(exceeds(least, structure.outside_costs, _SAFE))[:_NAMED]
    ]
    # Bills plus own costs stay within the outside costs, and cover what is owed plus own costs.
    counts_all = day.market.count_own_costs or not structure.fleet.has_own_cost.any()
    owes_the_cost = counts_all and (day.market.recover_penalty or not day.market.penalty.any())
    if owes_the_cost and exceeds(lower_bound, structure.outside_costs.sum(), _SAFE * len(least)):
        causes.append(
            f"revenue adequacy: the bills must cover at least {lower_bound:.6g}, "
            f"but the outside costs sum to {structure.outside_costs.sum():.6g}"
        )
    return (*causes, *_contradictory_prices(day))


def _lowest_overrun(day: Day) -> Floats:
    """For each prosumer, its bill less its outside cost, at the prices that did best for its price group.

    From each edge of the band, make the steps cheap in which the group imports, and those dear in which it exports.
    """
    structure, market = day.structure, day.market
    best, groups = np.full(len(structure.group), np.inf), structure.groups
    for edge in market.price_min, market.price_max:
        prices = np.tile(edge, (len(best), 1))
        for _ in range(_DESCENTS):
            schedules = day.best_responses(prices)
            overrun = _spent(day, prices, schedules) - structure.outside_costs
            worst, load = np.full((2, groups), -np.inf), np.zeros((groups, day.horizon.steps))
            np.maximum.at(worst[0], structure.group, overrun)
            np.maximum.at(worst[1], structure.group, best)
            best = np.where((worst[0] < worst[1])[structure.group], overrun, best)
            np.add.at(load, structure.group, day.loads(schedules))
            prices = np.where(load > 0, market.price_min, market.price_max)[structure.group]
    return best


def causes_of_infeasibility(day: Day, lower_bound: float) -> tuple[str, ...]:
    """What to look at, for a day that is known to be infeasible."""
    if causes := proved_causes(day, lower_bound):
        return causes
    structure, overrun = day.structure, _lowest_overrun(day)
    if day.rules and not exceeds(overrun, 0).any():
        others = ", ".join(day.rulebook.labels[1:])
        return (f"some prices in the band keep every outside cost, but none of those also keeps all of: {others}",)
    return tuple(
        f"the likely cause is individual rationality: the lowest bill found for {structure.prosumers[at]} is "
        f"{overrun[at]:.6g} above its outside cost"
        for at in np.flatnonzero(exceeds(overrun, 0))[:_NAMED]
    ) or ("revenue adequacy: some prices in the band keep every outside cost, but none of those covers the cost",)
