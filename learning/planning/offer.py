"""The prices that go out. A manager must send some every day, even where its planned weights admit no solution."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bips import Day, InputError, Options, Solution
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.basics.errors import Refused
from bips.basics.own_options import split
from decomposition import solve
from decomposition.methods.registry import cannot_be_tie_proof, choose
from decomposition.relaxation.central import NoDispatch
from learning.planning.fallback import has_hard_limits, passed_through, searched, with_soft_limits
from learning.planning.hedge import hedge

PASS_THROUGH = "pass-through"
_GOOD_GAP = 0.03
_SHARE_OF_TIME = 0.8  # Of what is left, so that some remains for a stand-in.


@dataclass(frozen=True, eq=False)
class Offer:
    """The prices that a manager sends out, and the plan behind them.

    Attributes:
        prices: Of shape (prosumers, steps).
        schedules: What it expects of each signature, unweighted, of shape (prosumers, signatures, steps).
        weights: What it planned on, of shape (prosumers, signatures).
        planned_cost: The leader's cost at those weights: minus the profit, if it seeks one.
        status: The solution's; `stand_in` where another method's prices keep every rule; `overload` where hard limits
            on loads had to get a penalty; or `pass_through` for plain retail prices, which need keep no rule.
        method: The one that was asked for, unless another had to stand in.
        spread_kw: The standard deviation of the load around the plan, of shape (steps,). It is 0 without a reserve.
        reserve_kw: The distance from the capacity within which load is worth moving, of shape (steps,); 0 likewise.
        asset_schedules: How the leader is to run its assets, unweighted, of shape (assets, steps); None without any.
    """

    prices: Floats
    schedules: Floats
    weights: Floats
    planned_cost: float
    status: str
    method: str
    spread_kw: Floats = field(default_factory=lambda: np.zeros(0))
    reserve_kw: Floats = field(default_factory=lambda: np.zeros(0))
    asset_schedules: Floats | None = None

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


def check_method(method: str, options: Options) -> None:
    if method != PASS_THROUGH:
        choose(method, options)
    elif options.tie_proof:
        raise cannot_be_tie_proof(PASS_THROUGH)


def wants_tie_proof(method: str, options: Options) -> bool:
    return method != PASS_THROUGH and choose(method, options).options.tie_proof


def check_hedging(method: str, options: Options) -> None:
    if split(method)[0] not in ("dispatch", "auto"):
        raise InputError(f"a learner that plans against many samples needs the method dispatch or auto, not {method}")
    if wants_tie_proof(method, options):
        raise Refused("a learner that plans against many samples cannot promise tie-proof prices; use another")


def _by_method(day: Day, weights: Floats, method: str, options: Options) -> Solution:
    if weights.ndim == 2:
        return solve(day, method, options)
    try:
        return hedge(day, weights.reshape(len(weights), -1), choose(method, options).options)
    except NoDispatch:
        return Solution("infeasible")


def _candidates(
    day: Day, weights: Floats, method: str, options: Options, deadline: Deadline
) -> Iterator[tuple[str, Solution]]:
    """The method's solution, and those of its stand-ins, each with its sender's name. They share the one deadline."""

    def in_its_share(given: Options) -> Options:
        return given.within(_SHARE_OF_TIME * deadline.left)

    # Prices that need cooperation are no stand-in for prices that were meant to steer.
    name, chosen = split(method)[0], choose(method, options).options
    if name == "solver-free" and not chosen.tie_proof:
        limited = in_its_share(options) if has_hard_limits(day) else options.within(deadline.left)
        yield method, _by_method(day, weights, method, limited)
        return
    found = _by_method(day, weights, method, in_its_share(options))
    has_searched = name in ("auto", "column-generation") and weights.ndim == 2
    is_from_dispatch = has_searched and found.status == "shortfall" and found.method == "dispatch"
    yield "dispatch" if is_from_dispatch else method, found
    dispatch_will_do = not (day.leader.is_priced or chosen.tie_proof)
    if name != "dispatch" and dispatch_will_do:
        yield "dispatch", solve(day, "dispatch", in_its_share(options))
    if not has_searched and found.status != "infeasible":
        plain = Options(seed=options.seed, tie_proof=chosen.tie_proof, margin=chosen.margin)
        yield "column-generation", searched(day, in_its_share(plain), _GOOD_GAP, bound=False)


def _first(candidates: Iterator[tuple[str, Solution]]) -> tuple[str, Solution] | None:
    """The first that keeps every rule; else the first that falls short."""
    short = None
    for sender, found in candidates:
        if found.status in ("optimal", "feasible"):
            return sender, found
        if found.status == "shortfall" and short is None:
            short = sender, found
    return short


def make_offer(day: Day, weights: Floats, method: str, options: Options) -> Offer:
    """Price a day for a policy's weights, all within one time limit. The first of these that exists goes out:

    1. the method's prices, or else those of dispatch (unless the leader's cost depends on prices, or they must be
       tie-proof) or of column generation;
    2. prices that fall short of revenue;
    3. either of those, with a penalty in place of each hard limit on loads;
    4. retail prices.
    """
    planned, deadline = weights, Deadline(options.time_limit)
    if weights.ndim == 3:
        check_hedging(method, options)
        planned = weights.mean(axis=0)
    day, options = day.with_weights(planned), options.model_copy(update={"allow_shortfall": True})

    def offer(
        prices: Floats | None, schedules: Floats | None, assets: Floats | None, status: str, sender: str
    ) -> Offer:
        assert prices is not None and schedules is not None
        by_prosumer = schedules.reshape(*planned.shape, day.horizon.steps)
        cost = day.cost(schedules, prices=prices, asset_schedules=assets)
        return Offer(prices, by_prosumer, planned, cost, status, sender, asset_schedules=assets)

    if method != PASS_THROUGH:
        if first := _first(_candidates(day, weights, method, options, deadline)):
            sender, found = first
            status = credited(found.status, sender, method)
            return offer(found.prices, found.schedules, found.asset_schedules, status, sender)
        if has_hard_limits(day) and (
            first := _first(_candidates(with_soft_limits(day), weights, method, options, deadline))
        ):
            sender, found = first
            return offer(found.prices, found.schedules, found.asset_schedules, "overload", sender)
    return offer(*passed_through(day), "pass_through", PASS_THROUGH)
