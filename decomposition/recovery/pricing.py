"""Dispatch, then price.

Running every signature centrally relaxes the bilevel problem, so it bounds the cost from below. If some prices make
those schedules best responses and keep the budget rules, the bound is met and the solution is globally optimal.
"""

from dataclasses import dataclass, field

import numpy as np

from bips import Day, Options, Solution, SolverError, VerificationError, conclude
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.problem.verifier import TOLERANCE, answer_zero_weights, exceeds
from bips.signatures.table import STATE_MIN
from decomposition.recovery.inverse import supporting_prices
from decomposition.recovery.scaling import has_own_costs, scaled_prices
from decomposition.recovery.settling import settled
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.central import single_lp, within_limits
from decomposition.relaxation.dantzig_wolfe import dantzig_wolfe
from decomposition.relaxation.grid import lagrangian_bound, valid_marginals
from decomposition.relaxation.limits import Limits
from decomposition.relaxation.stack import Stack

_GOOD_GAP = 0.1  # A worse answer would only keep a study from asking a method that does better.


@dataclass(frozen=True, eq=False)
class Dispatch:
    schedules: Floats  # (devices, steps)
    marginal: Floats  # (zones, steps)
    bound: float
    multipliers: Floats = field(default_factory=lambda: np.empty(0))  # Of the rules on loads.


def _too_large_for_one_lp(blocks: Blocks, steps: int) -> bool:
    """`bips bench crossover` measures where Dantzig-Wolfe overtakes: near 5 * steps**2 rows. It needs fast oracles."""
    rows = np.isfinite(blocks.fleet.tables[:, STATE_MIN]).sum(axis=1)[blocks.kind]
    is_store = blocks.fleet.is_store[blocks.kind]
    return bool(rows[is_store].sum() >= 5 * steps**2 and is_store.mean() > 0.99)


def central_dispatch(day: Day, decompose: bool | None = None) -> Dispatch:
    """The bound is the Lagrangian's value at the solver's marginal prices, so it holds whatever the solver did.

    Where the rules on loads leave no schedules, it raises NoDispatch.
    """
    blocks, limits, multipliers = Blocks.of(day), Limits(day), np.empty(0)
    if limits:
        schedules, at_grid, multipliers = within_limits(day, blocks)
    elif _too_large_for_one_lp(blocks, day.horizon.steps) if decompose is None else decompose:
        schedules, at_grid = dantzig_wolfe(day, blocks)
    else:
        schedules, at_grid = single_lp(day, blocks)
    at_grid = valid_marginals(day.market, at_grid)
    marginal = limits.by_zone(at_grid, multipliers)
    cheapest, least_own = blocks.respond(marginal)
    # A block of next to no weight is invisible to the solver's tolerances, and may have been left anywhere.
    own = blocks.own_share * blocks.fleet.own_costs(blocks.kind, schedules)
    spent, least = (np.einsum("bt,bt->b", power, marginal[blocks.zone]) for power in (schedules, cheapest))
    spent, least = spent + own, least + least_own
    astray = exceeds(blocks.sign * spent, blocks.sign * least, TOLERANCE / 10)
    schedules = np.where((astray | (blocks.weight == 0))[:, None], cheapest, schedules)
    by_rules = np.einsum("b,bt,bt->", blocks.weight, cheapest, (marginal - at_grid)[blocks.zone]) if limits else 0.0
    extra = blocks.weight @ least_own + by_rules - limits.limit @ multipliers
    bound = lagrangian_bound(day, at_grid, blocks.weight @ cheapest, float(extra))
    return Dispatch(schedules[blocks.block_of], marginal, bound, multipliers)


def price_by_scaling(day: Day, plan: Dispatch, options: Options) -> Solution | None:
    """The plan under its marginal prices times a factor for each price group, if that keeps every rule."""
    first = np.unique(day.structure.group, return_index=True)[1]
    shapes = plan.marginal[day.rulebook.zone[first]] if len(plan.marginal) > 1 else plan.marginal
    prices = scaled_prices(day, shapes, plan.schedules, ~has_own_costs(day, day.weights != 0))
    if prices is None:
        return None
    schedules = plan.schedules
    if day.structure.fleet.has_own_cost.any():  # Otherwise scaling changed no response, not even at weight zero.
        schedules = np.where(day.weights[:, None] == 0, day.best_responses(prices), schedules)
    try:
        return conclude(day, prices, schedules, plan.bound, options.gap)
    except VerificationError:
        return None  # Too little revenue, a negative weight, or an own cost that was not counted.


def price(day: Day, plan: Dispatch, options: Options, deadline: Deadline) -> Solution:
    """Price a plan: by scaling its marginal prices, and else by the inverse problem."""
    if solution := price_by_scaling(day, plan, options):
        return solution
    try:
        prices = supporting_prices(day, plan.schedules, deadline, options.allow_shortfall)
    except (TimeoutError, SolverError) as error:  # An LP that is barely infeasible can leave HiGHS undecided.
        return Solution("no_solution", plan.bound, notes=(str(error),))
    if prices is None:
        cause = "no prices support the central dispatch within the band and the rules"
        return Solution("no_solution", plan.bound, notes=(cause,))
    schedules = answer_zero_weights(day, prices, plan.schedules)
    return conclude(day, prices, schedules, plan.bound, options.gap, short=options.allow_shortfall)


def _shrunk(day: Day, plan: Dispatch, options: Options) -> Solution | None:
    """The marginal prices shrunk into the band. With own costs that changes the responses, so ties are settled anew."""
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = np.min(day.market.price_max / plan.marginal, where=plan.marginal > 0, initial=1)
    if not 0 < factor < 1 or (day.weights < 0).any():
        return None
    shape, blocks = factor * plan.marginal, Blocks.of(day)
    schedules = settled(day, blocks, Stack(blocks.fleet, blocks.kind), blocks.weight[None], shape)[1]
    prices = shape[day.rulebook.zone]
    try:
        return conclude(day, prices, answer_zero_weights(day, prices, schedules), plan.bound, options.gap)
    except VerificationError:
        return None


def dispatch(day: Day, options: Options) -> Solution:
    deadline = Deadline(options.time_limit)
    found = price(day, plan := central_dispatch(day), options, deadline)
    if found.cost is None and deadline.left and has_own_costs(day, day.weights != 0).any():
        shrunk = _shrunk(day, plan, options)
        return shrunk if shrunk is not None and shrunk.gap <= _GOOD_GAP else found
    return found
