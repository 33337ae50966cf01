"""Cheap proofs that a day has no solution. Each sets something that every solution must keep against a bound on it."""

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.lp.named import NamedLp
from bips.problem.leader import Account
from bips.problem.rules.community import PRICE
from bips.problem.verifier import exceeds
from bips.signatures.table import COST, FIRST_SLICE, HIGH, LOW, SLICE_ROWS

MOST_NAMED = 3
SAFE = 1e-5  # A proof must clear the verifier's tolerance.


def least_spent(day: Day) -> Floats:
    """A lower bound on each prosumer's bill plus own costs, at any prices in the band.

    Raising prices from the band's floor lowers a bill only in steps where the load can be negative.
    """
    structure, market = day.structure, day.market
    floor = np.tile(market.price_min, (len(structure.prosumers), 1))
    schedules = day.best_responses(floor)
    lowest_kw = np.array([follower.lowest_kw for follower in structure.fleet.followers])
    lowest_kw = lowest_kw.reshape(-1, day.horizon.steps)[structure.kind]
    exported = np.minimum(day.loads(np.where(day.weights[:, None] > 0, lowest_kw, 0)), 0)
    width = market.price_max - market.price_min
    bound = day.bills(floor, schedules) + day.own_costs(schedules)
    bound += day.horizon.step_hours * (np.where(width, exported, 0) @ width)
    bound[structure.owner[day.weights < 0]] = -np.inf  # A negative weight wants the dearest schedule.
    return bound


def against_outside_costs(day: Day) -> list[str]:
    """The prosumers that spend more than their outside cost at any prices."""
    structure, least = day.structure, least_spent(day)
    return [
        f"individual rationality: at any prices in the band, {structure.prosumers[at]} pays at least "
        f"{least[at]:.6g}, but its outside cost is {structure.outside_costs[at]:.6g}"
        for at in np.flatnonzero(exceeds(least, structure.outside_costs, SAFE))[:MOST_NAMED]
    ]


def _most_unpaid(day: Day) -> float:
    """An upper bound on the part of the cost that falls on no prosumer: the cost, less what is owed and own costs."""
    leader, fleet = day.leader, day.structure.fleet
    unpaid = leader.cost.plus(leader.owed, -1).plus(Account(energy=0, penalties=0, own_costs=1), -1)
    if not day.objective.revenue_adequacy or unpaid.energy or leader.variables.aim.any():
        return np.inf  # The bills then say nothing of the cost.
    kinds, weights = day.structure.kind, np.abs(day.weights)
    has_own_costs = unpaid.own_costs != 0 and fleet.has_own_cost[kinds[weights > 0]].any()
    if not has_own_costs and not leader.rates(unpaid).any():
        return 0.0
    if day.assets or not (fleet.is_store & ~fleet.is_quadratic)[kinds[weights > 0]].all():
        return np.inf
    slices = fleet.tables[kinds, FIRST_SLICE:]
    largest_kw = np.maximum(np.abs(slices[:, LOW::SLICE_ROWS]), np.abs(slices[:, HIGH::SLICE_ROWS]))
    own_costs = weights @ (largest_kw * np.abs(slices[:, COST::SLICE_ROWS])).sum(axis=(1, 2))
    columns = leader.largest_variables(day.with_weights(weights).loads(largest_kw.sum(axis=1)))
    an_hour = np.maximum(leader.rates(unpaid), 0) @ columns + abs(unpaid.own_costs) * own_costs
    return float(day.horizon.step_hours * an_hour)


def most_spent(day: Day) -> Floats:
    """An upper bound on each prosumer's bill plus own costs: its outside cost, if it has one.

    Otherwise take any of its schedules, for its best responses cost no more. A negative weight voids that.
    """
    outside_costs, market = day.structure.outside_costs, day.market
    if np.isfinite(outside_costs).all():
        return outside_costs
    schedules = day.best_responses(np.tile(market.price_max, (len(outside_costs), 1)))
    loads = day.loads(schedules)
    bills = day.horizon.step_hours * np.maximum(market.price_min * loads, market.price_max * loads).sum(axis=1)
    most = bills + day.own_costs(schedules)
    most[day.structure.owner[day.weights < 0]] = np.inf
    return np.where(np.isfinite(outside_costs), outside_costs, most)


def against_revenue(day: Day, lower_bound: float) -> list[str]:
    """Whether a proved bound on the cost leaves more to pay than all the outside costs together."""
    outside_costs, to_pay = most_spent(day), lower_bound - _most_unpaid(day)
    # The verifier's tolerance applies to each outside cost, and to the revenue.
    if to_pay <= outside_costs.sum() + SAFE * (np.maximum(np.abs(outside_costs), 1).sum() + abs(lower_bound)):
        return []
    limit = "the outside costs sum to" if np.isfinite(day.structure.outside_costs).all() else "they can reach only"
    return [f"revenue adequacy: the bills must cover at least {to_pay:.6g}, but {limit} {outside_costs.sum():.6g}"]


def against_price_rules(day: Day, deadline: Deadline) -> list[str]:
    """A row on prices alone that no prices in the band keep, together with the others of its kind."""
    book, market, structure = day.rulebook, day.market, day.structure
    rows = np.flatnonzero(book.hard & ~book.rows_with(book.quantity != PRICE))
    if not len(rows):
        return []
    matrix, room = book.on_prices(np.zeros(book.size), structure.group)
    lp, band = NamedLp(), np.tile([market.price_min, market.price_max], structure.groups)
    lp.add_columns("prices", lower=band[0], upper=band[1])
    lp.add_columns("excess", lower=np.zeros(len(rows)), cost=1)
    lp.add_rows("rules", {"prices": matrix[rows], "excess": -sp.eye_array(len(rows))}, upper=room[rows])
    excess = lp.simplex().within(deadline).optimum()[lp.columns["excess"]]
    if excess.max() <= SAFE * max(1, np.abs(band).max()):
        return []
    worst = rows[excess.argmax()]
    return [f"no prices in the band keep {book.name(worst)}; the nearest miss by {excess.max() * book.unit[worst]:.6g}"]


def proved_causes(day: Day, lower_bound: float, deadline: Deadline) -> tuple[str, ...]:
    """Each of these alone proves that the day is infeasible. `lower_bound` must be a proved one on its cost."""
    return (*against_outside_costs(day), *against_revenue(day, lower_bound), *against_price_rules(day, deadline))
