"""The prices that go out. A manager must send some every day, even where its planned weights admit no solution."""

from dataclasses import dataclass

import numpy as np

from bips import Day, InputError, Options, Solution
from bips.values import Floats
from decomposition import solve
from decomposition.hedging import hedge

PASS_THROUGH = "pass-through"


@dataclass(frozen=True, eq=False)
class Offer:
    """`status` is the solution's; or `pass_through` for plain retail prices, which need keep no budget rule."""

    prices: Floats  # (prosumers, steps)
    schedules: Floats  # (prosumers, signatures, steps): what the manager expects of each signature, unweighted
    weights: Floats  # (prosumers, signatures): what it planned on
    planned_cost: float
    status: str


def check_hedging(method: str) -> None:
    if method not in ("dispatch", "auto"):
        raise InputError(f"a learner that plans against many samples needs the method dispatch or auto, not {method}")


def _solution(day: Day, weights: Floats, method: str, options: Options) -> Solution:
    if weights.ndim == 3:
        check_hedging(method)
        return hedge(day, weights.reshape(len(weights), -1), options)
    solution = solve(day, method, options)
    # Flat prices are no stand-in for prices that were meant to steer by themselves.
    if solution.cost is None and method not in ("dispatch", "solver-free"):
        return solve(day, "dispatch", options)
    return solution


def make_offer(day: Day, weights: Floats, method: str, options: Options) -> Offer:
    """Price a day for a policy's weights: by the method; else with the least shortfall; else at retail prices."""
    planned = weights.mean(axis=0) if weights.ndim == 3 else weights
    day, shape = day.with_weights(planned), (*planned.shape, day.horizon.steps)
    if method != PASS_THROUGH:
        solution = _solution(day, weights, method, options.model_copy(update={"allow_shortfall": True}))
        if solution.prices is not None and solution.schedules is not None and solution.cost is not None:
            return Offer(solution.prices, solution.schedules.reshape(shape), planned, solution.cost, solution.status)
    retail = np.tile(np.clip(day.market.buy, day.market.price_min, day.market.price_max), (len(planned), 1))
    schedules = day.best_responses(retail)
    return Offer(retail, schedules.reshape(shape), planned, day.cost(schedules), "pass_through")
