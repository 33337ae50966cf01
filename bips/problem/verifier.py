"""The verifier: every constraint of the bilevel problem, checked on prices and schedules alone.

It shares no code with the reformulations. Best responses come from the exact oracle, or else from a solver.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.display import some
from bips.basics.errors import VerificationError
from bips.problem.day import Day, require_day
from bips.problem.solution import Solution, Status

TOLERANCE = 1e-6


def exceeds(value: Any, limit: Any, tolerance: float = TOLERANCE) -> Mask:
    """Where a value is above its limit by more than the tolerance, which is relative for limits above 1."""
    return ~np.asarray(value <= limit + tolerance * np.clip(np.abs(limit), 1, 1e300))


def broken_rows(
    day: Day, quantities: Floats, short: bool = False, tolerance: float = TOLERANCE
) -> tuple[Indices, Floats]:
    """The rulebook's hard rows that are broken, and every row's excess. With `short`, no more is owed than was paid."""
    book, community = day.rulebook, day.rulebook.community
    if short and community.revenue_adequacy:
        quantities = quantities.copy()
        quantities[community.owed] = min(quantities[community.owed], quantities[community.bill].sum())
    excess = book.excess(quantities)
    return np.flatnonzero(book.hard & ~(excess <= tolerance * book.scale(quantities))), excess


def device_costs(day: Day, prices: Floats, schedules: Floats) -> tuple[Floats, Floats, Floats]:
    """Each device's bill plus own cost, an hour; the least that this could be; and a schedule that reaches it."""
    structure = day.structure
    seen, (best, least_own) = prices[structure.owner], structure.fleet.minimise(structure.kind, prices, structure.owner)
    own = structure.fleet.own_costs(structure.kind, schedules)
    return np.einsum("dt,dt->d", seen, schedules) + own, np.einsum("dt,dt->d", seen, best) + least_own, best


def worse_than_best(day: Day, prices: Floats, schedules: Floats, tolerance: float = TOLERANCE) -> tuple[Mask, Floats]:
    """Which schedules are no best response, and a best response of each device.

    Near its least value, a quadratic cost hardly changes: a schedule could be off by the tolerance's square root. All
    best responses have the same slopes of the squares, so those of the power are compared too.
    """
    structure, (paid, least, best) = day.structure, device_costs(day, prices, schedules)
    worse = exceeds(paid, least, tolerance)
    if structure.fleet.is_quadratic.any():
        slopes_apart = 2 * structure.fleet.power_squares[structure.kind] * np.abs(schedules - best)
        worse |= slopes_apart.max(axis=1) > tolerance * np.abs(prices).max(axis=1, initial=1)[structure.owner]
    return worse, best


def margin_of(day: Day, prices: Floats, wanted: float = 0.0) -> float:
    """How far all prices may move before any device, with a weight or without, has a tie.

    Files need a finite number, so it is cut off somewhere above the `wanted` margin and the prices themselves.
    """
    margins = day.structure.fleet.margins(day.structure.kind, prices[day.structure.owner])
    return float(margins.min(initial=1 + np.abs(prices).max(initial=wanted)))


def verify(day: Day, solution: Solution) -> list[str]:
    """Each constraint that a solution breaks; none, if it is sound. A `shortfall` is excused from revenue adequacy."""
    require_day(day)
    prices, schedules, structure, market = solution.prices, solution.schedules, day.structure, day.market
    if prices is None or schedules is None or solution.cost is None:
        return []
    shapes = (len(structure.prosumers), day.horizon.steps), (len(day.weights), day.horizon.steps)
    if (prices.shape, schedules.shape) != shapes:
        return [f"prices and schedules have the shapes {prices.shape}, {schedules.shape}; the day needs {shapes}"]
    assets = np.empty((0, day.horizon.steps)) if solution.asset_schedules is None else solution.asset_schedules
    if assets.shape != (needed := (len(day.assets), day.horizon.steps)):
        return [f"asset_schedules has the shape {assets.shape}; the day needs {needed}"]
    if not (np.isfinite(prices).all() and np.isfinite(schedules).all() and np.isfinite(assets).all()):
        return ["a price or a schedule is not a finite number"]

    first_of_group = structure.first_member[structure.group]
    by_prosumer = {
        "a price is outside the band": exceeds(np.maximum(market.price_min - prices, prices - market.price_max), 0),
        "its prices differ from its price group's": exceeds(np.abs(prices - prices[first_of_group]), 0),
    }
    by_device = {
        "the schedule is infeasible": exceeds(structure.fleet.violations(structure.kind, schedules), 0),
        "the schedule is not a best response": worse_than_best(day, prices, schedules)[0],
    }
    faults = [
        f"{structure.prosumers[at]}: {fault}"
        for fault, broken in by_prosumer.items()
        for at in np.flatnonzero(broken.any(axis=1))
    ]
    for fault, broken in by_device.items():
        faults += [f"{'/'.join(structure.names(at))}: {fault}" for at in np.flatnonzero(broken).tolist()]
    if day.assets:
        infeasible = np.flatnonzero(exceeds(day.leader.assets.violations(assets), 0)).tolist()
        faults += [f"the asset {day.assets[at].name}: the schedule is infeasible" for at in infeasible]

    rows, excess = broken_rows(day, day.quantities(prices, schedules, assets), short=solution.status == "shortfall")
    faults += [day.rulebook.fault(row, excess[row]) for row in rows]

    cost = day.cost(schedules, prices=prices, asset_schedules=assets)
    if exceeds(solution.cost, cost) or exceeds(cost, solution.cost):
        faults.append(f"the stated cost {solution.cost:.6f} is not the schedules' {cost:.6f}")
    if exceeds(solution.lower_bound, cost):
        faults.append(f"the lower bound {solution.lower_bound:.6f} is above the cost {cost:.6f}")
    return faults


def verified(day: Day, solution: Solution) -> Solution:
    faults = verify(day, solution)
    if faults:
        raise VerificationError(f"the answer failed the verifier: {some(faults, 3, '; ')}")
    return solution


def with_bound(solution: Solution, lower_bound: float, gap: float) -> Solution:
    """The solution with another proved bound, and `optimal` exactly where the better bound is within the gap."""
    bound = max(solution.lower_bound, lower_bound)
    if solution.cost is None:
        return replace(solution, lower_bound=bound)
    if exceeds(bound, solution.cost):
        raise VerificationError(f"the lower bound {bound:.6f} is above a solution's cost, {solution.cost:.6f}")
    bounded = replace(solution, lower_bound=min(bound, solution.cost))
    if solution.status == "shortfall":
        return bounded
    return replace(bounded, status="optimal" if bounded.gap <= gap + 1e-12 else "feasible")


def conclude(
    day: Day,
    prices: Floats,
    schedules: Floats,
    lower_bound: float = -np.inf,
    gap: float = 1e-6,
    short: bool = False,
    *,
    asset_schedules: Floats | None = None,
) -> Solution:
    """Verify prices and schedules, and return them as a solution. `lower_bound` must be proved.

    With `short`, revenue that does not cover the cost gives the status `shortfall` and not an error. Without
    `asset_schedules`, the assets run as `Day.best_asset_schedules` has them.
    """
    if day.assets and asset_schedules is None:
        asset_schedules = day.best_asset_schedules(schedules)
    status: Status = "feasible"
    if short and day.objective.revenue_adequacy:
        owed = day.owed(schedules, prices=prices, asset_schedules=asset_schedules)
        status = "shortfall" if exceeds(owed, day.bills(prices, schedules).sum()) else status
    cost = day.cost(schedules, prices=prices, asset_schedules=asset_schedules)
    solution = Solution(
        status, -np.inf, cost, prices, schedules, asset_schedules=asset_schedules if day.assets else None
    )
    return with_bound(verified(day, solution), lower_bound, gap)


def answer_zero_weights(day: Day, prices: Floats, schedules: Floats) -> Floats:
    """Give each device of weight zero a best response, unless it has one. NaN marks a device with no schedule."""
    missing = np.isnan(schedules).any(axis=1)
    worse, best = worse_than_best(day, prices, np.nan_to_num(schedules), TOLERANCE / 100)
    return np.where(((day.weights == 0) & (missing | worse))[:, None], best, schedules)
