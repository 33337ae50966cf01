"""The prices that go out. A manager must send some every day, even where its planned weights admit no solution."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from bips import Day, InputError, Options, Solution
from bips.basics.arrays import Floats
from bips.basics.own_options import split
from decomposition import solve
from decomposition.dispatch.hedging import hedge
from decomposition.registry import choose
from decomposition.shared.limits import NoDispatch
from learning.softening import has_hard_limits, softened

PASS_THROUGH = "pass-through"


@dataclass(frozen=True, eq=False)
class Offer:
    """`status` is the solution's; `stand_in` where another method's prices keep every rule; `overload` where
    hard limits on loads had to get a penalty; or `pass_through` for plain retail prices, which need keep no rule."""

    prices: Floats  # (prosumers, steps)
    schedules: Floats  # (prosumers, signatures, steps): what the manager expects of each signature, unweighted
    weights: Floats  # (prosumers, signatures): what it planned on
    planned_cost: float
    status: str
    method: str  # The one that was asked for, unless another had to stand in.


def credited(status: str, sender: str, asked: str) -> str:
    """`optimal` and `feasible` speak of the method that was asked for, and of no other."""
    return "stand_in" if sender != asked and status in ("optimal", "feasible") else status


def check_hedging(method: str) -> None:
    if split(method)[0] not in ("dispatch", "auto"):
        raise InputError(f"a learner that plans against many samples needs the method dispatch or auto, not {method}")


def _solution(day: Day, weights: Floats, method: str, options: Options) -> Solution:
    if weights.ndim == 2:
        return solve(day, method, options)
    try:
        return hedge(day, weights.reshape(len(weights), -1), choose(method, options).options)
    except NoDispatch:
        return Solution("infeasible")


def make_offer(day: Day, weights: Floats, method: str, options: Options) -> Offer:
    """Price a day for a policy's weights: by the method; else by dispatch, short if need be; else with a penalty in
    place of each hard limit on loads; else at retail prices."""
    planned, options = weights, options.model_copy(update={"allow_shortfall": True})
    if weights.ndim == 3:
        check_hedging(method)
        planned = weights.mean(axis=0)
    day, shape = day.with_weights(planned), (*planned.shape, day.horizon.steps)
    # Flat prices are no stand-in for prices that were meant to steer by themselves.
    alone = split(method)[0] in ("solver-free", "dispatch")
    names = [] if method == PASS_THROUGH else [method] if alone else [method, "dispatch"]
    for soft, name in product([False, True] if has_hard_limits(day) else [False], names):
        found = _solution(softened(day) if soft else day, weights if name == method else planned, name, options)
        if found.prices is not None and found.schedules is not None and found.cost is not None:
            status, cost = ("overload", day.cost(found.schedules)) if soft else (found.status, found.cost)
            return Offer(
                found.prices, found.schedules.reshape(shape), planned, cost, credited(status, name, method), name
            )
    retail = np.tile(np.clip(day.market.buy, day.market.price_min, day.market.price_max), (len(planned), 1))
    schedules = day.best_responses(retail)
    return Offer(retail, schedules.reshape(shape), planned, day.cost(schedules), "pass_through", PASS_THROUGH)
