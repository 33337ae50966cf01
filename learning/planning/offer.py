"""The prices that go out. A manager must send some every day, even where its planned weights admit no solution."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bips import Day, InputError, Options, Solution
from bips.basics.arrays import Floats
from bips.basics.own_options import split
from decomposition import solve
from decomposition.methods.registry import choose
from decomposition.relaxation.limits import NoDispatch
from learning.planning.fallback import searched
from learning.planning.hedge import hedge
from learning.planning.soft_limits import has_hard_limits, softened

PASS_THROUGH = "pass-through"
_GOOD_GAP = 0.03


@dataclass(frozen=True, eq=False)
class Offer:
    """The prices that a manager sends out, and the plan behind them.

    Attributes:
        prices: Of shape (prosumers, steps).
        schedules: What it expects of each signature, unweighted, of shape (prosumers, signatures, steps).
        weights: What it planned on, of shape (prosumers, signatures).
        planned_cost: The community's cost at those weights.
        status: The solution's; `stand_in` where another method's prices keep every rule; `overload` where hard limits
            on loads had to get a penalty; or `pass_through` for plain retail prices, which need keep no rule.
        method: The one that was asked for, unless another had to stand in.
        spread_kw: The standard deviation of the load around the plan, of shape (steps,). It is 0 without a reserve.
        reserve_kw: The distance from the capacity within which load is worth moving, of shape (steps,); 0 likewise.
    """

    prices: Floats
    schedules: Floats
    weights: Floats
    planned_cost: float
    status: str
    method: str
    spread_kw: Floats = field(default_factory=lambda: np.zeros(0))
    reserve_kw: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        vars(self).update(
            {
                name: np.zeros(self.prices.shape[1])
                for name in ("spread_kw", "reserve_kw")
                if not len(getattr(self, name))
            }
        )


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


def _candidates(day: Day, weights: Floats, method: str, options: Options) -> Iterator[tuple[str, Solution]]:
    """The method's solution, and those of its stand-ins, each with its sender's name."""
    name = split(method)[0]
    yield method, (found := _solution(day, weights, method, options))
    if name == "solver-free":  # Prices that need cooperation are no stand-in for prices that were meant to steer.
        return
    if name != "dispatch":
        yield "dispatch", solve(day, "dispatch", options)
    has_searched = name in ("auto", "column-generation") and weights.ndim == 2
    if not has_searched and found.status != "infeasible":
        yield (
            "column-generation",
            searched(day, Options(seed=options.seed, time_limit=options.time_limit), _GOOD_GAP, bound=False),
        )


def _best(candidates: Iterator[tuple[str, Solution]]) -> tuple[str, Solution] | None:
    """The first that keeps every rule; else the first that falls short."""
    short = None
    for name, found in candidates:
        if found.status in ("optimal", "feasible"):
            return name, found
        short = short or ((name, found) if found.status == "shortfall" else None)
    return short


def make_offer(day: Day, weights: Floats, method: str, options: Options) -> Offer:
    """Price a day for a policy's weights: by the method; else by dispatch or column generation; else short of revenue;
    else with a penalty in place of each hard limit on loads; else at retail prices."""
    planned, options = weights, options.model_copy(update={"allow_shortfall": True})
    if weights.ndim == 3:
        check_hedging(method)
        planned = weights.mean(axis=0)
    day, shape = day.with_weights(planned), (*planned.shape, day.horizon.steps)
    for soft in [] if method == PASS_THROUGH else [False, True] if has_hard_limits(day) else [False]:
        if best := _best(_candidates(softened(day) if soft else day, weights, method, options)):
            name, found = best
            assert found.prices is not None and found.schedules is not None and found.cost is not None
            status, cost = ("overload", day.cost(found.schedules)) if soft else (found.status, found.cost)
            return Offer(
                found.prices, found.schedules.reshape(shape), planned, cost, credited(status, name, method), name
            )
    retail = np.tile(np.clip(day.market.buy, day.market.price_min, day.market.price_max), (len(planned), 1))
    schedules = day.best_responses(retail)
    return Offer(retail, schedules.reshape(shape), planned, day.cost(schedules), "pass_through", PASS_THROUGH)
