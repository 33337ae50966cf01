"""The high-point relaxation, without prices: the leader runs every device itself. That is the *central dispatch*."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from bips import Day, Options, SolverError
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.lp.analysis import nearest_schedule
from bips.problem.features import has_squares
from bips.problem.options import GivenOptions
from bips.problem.verifier import TOLERANCE, exceeds
from bips.signatures.table import STATE_MIN
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.central import within_limits, without_limits
from decomposition.relaxation.dantzig_wolfe import dantzig_wolfe
from decomposition.relaxation.lagrangian import Lagrangian, evaluate
from decomposition.relaxation.newton import by_newton, smooth_blocks
from decomposition.relaxation.settling import Ties
from decomposition.relaxation.with_bills import bound_on_cost

Way = Literal["one LP", "Dantzig-Wolfe"]
_ALWAYS_FINISHED = 10_000  # Blocks times steps. Up to here the LP takes a moment, and no time limit stops it.
_BLOCKS_A_ZONE, _BLOCKS_FOR_ONE_LEFT = 20, 10
_LIGHT = 1e-6  # A share of all the weight.
_ROUNDING_KW = TOLERANCE / 10


@dataclass(frozen=True, eq=False)
class Relaxation:
    """What `relax` returns.

    Attributes:
        bound: A proved lower bound on the day's cost: the Lagrangian's value at these multipliers. Where the cost
            depends on the prices, an LP with bills derives it from that value, and it may be minus infinity.
        schedules: The cheapest that the leader could order, unweighted, of shape (devices, steps). Where the objective
            depends on the prices, they make least all that the leader pays, plus the own costs. With whole
            choices, they are the cheapest that were found among the best responses to `zone_prices`.
        marginal_prices: What a further kWh at the grid connection costs the leader, of shape (steps,).
        limit_multipliers: Those of the rules on loads: one for each finite side of each of their rows.
        zone_prices: The marginal prices with those rules' part, of shape (zones, steps); see `Blocks`.
    """

    bound: float
    schedules: Floats = field(repr=False)
    marginal_prices: Floats = field(repr=False)
    limit_multipliers: Floats = field(repr=False)
    zone_prices: Floats = field(repr=False)


def relax(day: Day, options: GivenOptions = None) -> Relaxation:
    """Drop the followers' optimality and the rules on prices and bills, and solve the LP or QP that is left.

    If no schedules keep the hard rules on loads, it raises `NoDispatch`. Given `options`, it raises TimeoutError past
    their time limit. A method may let either pass: `solve` answers `infeasible` if it was the solve's own day, and
    `no_solution`.
    """
    return relax_within(day, Deadline(math.inf if options is None else Options.of(options).time_limit))


def relax_within(day: Day, deadline: Deadline, way: Way | None = None, *, for_bound: bool = False) -> Relaxation:
    """Past the deadline it raises TimeoutError. A day without limits takes the faster `way`, unless one is given.

    `for_bound` saves the search for good whole choices.
    """
    blocks, given_deadline = Blocks(day), deadline
    if len(blocks.follower) * day.horizon.steps <= _ALWAYS_FINISHED:
        deadline = Deadline(math.inf)
    if has_squares(day):
        by_oracles = by_newton(day, blocks, deadline) if way != "one LP" and _pays_to_model(day, blocks) else None
        schedules, multipliers = by_oracles or within_limits(day, blocks, deadline)
    elif len(day.leader.limit_rows):
        schedules, multipliers = within_limits(day, blocks, deadline)
    elif (way or _faster_way(blocks, day.horizon.steps)) == "Dantzig-Wolfe":
        schedules, multipliers = dantzig_wolfe(day, blocks, deadline)
    else:
        schedules, multipliers = without_limits(day, blocks, deadline)
    multipliers = day.leader.admissible(multipliers)
    lagrangian = evaluate(day, blocks, multipliers)
    schedules = _mended(day, blocks, schedules, lagrangian)[blocks.block_of]
    is_discrete = ~blocks.fleet.is_convex[day.structure.kind]
    mixed, schedules = schedules, np.where(is_discrete[:, None], lagrangian.power[blocks.block_of], schedules)
    if not for_bound and day.weights[is_discrete].any():
        with suppress(TimeoutError, SolverError):  # The bound is worth having without them.
            schedules = Ties(day, day.weights[None], given_deadline).settled(lagrangian.zone_prices, near=mixed)[1]
    bound = bound_on_cost(day, lagrangian.bound, schedules, deadline)
    return Relaxation(bound, schedules, *multipliers, lagrangian.zone_prices)


def _pays_to_model(day: Day, blocks: Blocks) -> bool:
    """Newton's method solves some ten QPs, each with a dense model of every zone and with the blocks that it leaves."""
    modelled = (smooth_blocks(day, blocks) & blocks.fleet.is_quadratic[blocks.follower]).sum()
    left = ((blocks.weight != 0) & ~smooth_blocks(day, blocks)).sum()
    return bool(modelled >= _BLOCKS_A_ZONE * day.leader.zones + _BLOCKS_FOR_ONE_LEFT * left)


def _faster_way(blocks: Blocks, steps: int) -> Way:
    """`bips bench crossover` measures where Dantzig-Wolfe overtakes: near 5 * steps**2 rows. It needs fast oracles."""
    rows = np.isfinite(blocks.fleet.tables[:, STATE_MIN]).sum(axis=1)[blocks.follower]
    is_store = blocks.fleet.is_store[blocks.follower]
    return "Dantzig-Wolfe" if rows[is_store].sum() >= 5 * steps**2 and is_store.mean() > 0.99 else "one LP"


def _mended(day: Day, blocks: Blocks, schedules: Floats, lagrangian: Lagrangian) -> Floats:
    """An LP does not see a block of no weight, or of next to none. Give those that it left astray a best response.

    Such a block may be left anywhere. If it is the one that meets the balance, it also gets the balance's rounding
    error divided by its weight, which can take it outside its own limits.
    """
    fleet, size, schedules = blocks.fleet, np.abs(blocks.weight), schedules.copy()
    is_convex = fleet.is_convex[blocks.follower]
    if len(light := np.flatnonzero(is_convex & (size > 0) & (size < _LIGHT * size.sum()))):
        for block in light[fleet.violations(blocks.follower[light], schedules[light]) > _ROUNDING_KW].tolist():
            schedules[block] = nearest_schedule(fleet.followers[blocks.follower[block]].lp, schedules[block])
    astray = size == 0
    differs_from_oracle = (schedules != lagrangian.power).any(axis=1)
    other = np.flatnonzero(is_convex & ~astray & differs_from_oracle)
    own_costs = day.leader.central.own_costs * fleet.own_costs(blocks.follower[other], schedules[other])
    spent = np.einsum("bt,bt->b", schedules[other], lagrangian.zone_prices[blocks.zone[other]]) + own_costs
    astray[other] = exceeds(blocks.sign[other] * spent, (blocks.sign * lagrangian.least)[other], TOLERANCE / 10)
    return np.where(astray[:, None], lagrangian.power, schedules)
