"""What a day really cost, and its two benchmarks at the true weights, with cooperative prosumers.

The clairvoyant has the best plan that is found within the planning share of the capacity, as the manager must. The
optimum is that of the full capacity, or else a proved lower bound on it. Regret is the cost less the clairvoyant's, in
the leader's own cost. All three are free of meter noise, and are charged against the full capacity. Assets keep the
schedules that were planned for them, whatever the homes then do. A day that is cheaper than the clairvoyant's only by
breaking a rule earns nothing for that.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from bips import Day, Options, Solution
from bips.basics.arrays import Floats
from bips.problem.features import has_squares
from bips.problem.solution import PROVED
from bips.problem.verifier import exceeds
from decomposition import relax, solve
from decomposition.column_generation.passes import is_small
from decomposition.relaxation.central import NoDispatch
from learning.planning.fallback import (
    assets_beside,
    has_hard_limits,
    passed_through,
    polished,
    searched,
    with_soft_limits,
)

_GOOD_GAP = 0.005
_SECONDS_FOR_A_SMALL_DAY, _SECONDS_A_DEVICE = 30, 0.5  # A large day's two passes need far less.


@dataclass(frozen=True, eq=False)
class Outcome:
    cost: float
    owed: float
    violation_kwh: float
    net_kw: Floats

    @classmethod
    def of(cls, real: Day, prices: Floats | None, schedules: Floats, asset_schedules: Floats | None) -> "Outcome":
        """`real` has the true weights and the full capacity."""
        net = real.net_import(schedules, asset_schedules)
        violation = real.horizon.step_hours * np.maximum(net - real.market.capacity_kw, 0).sum()
        cost = real.cost(schedules, prices=prices, asset_schedules=asset_schedules)
        owed = real.owed(schedules, prices=prices, asset_schedules=asset_schedules)
        return cls(cost, owed, float(violation), net)


@dataclass(frozen=True, eq=False)
class Clairvoyant:
    prices: Floats | None  # Central dispatch has none.
    schedules: Floats
    asset_schedules: Floats | None
    status: str
    held_back: bool  # By the rules, from the cost of central dispatch.
    gap: float = 0.0  # Of a plan with prices, to the best proved bound.
    above_bound: float = 0.0  # The same in the cost's unit.


def clairvoyant(truth: Day) -> Clairvoyant:
    """The best plan that is found, with the status `optimal` or `feasible`. Without one, central dispatch, as `bound`;
    and where no schedules keep the hard limits on loads, the dispatch that breaks them least, as `overload`.
    A cost that depends on the prices has `_priced_stand_in` in place of those two."""
    found = _best_plan(truth)
    if found.schedules is not None and found.cost is not None:
        met_dispatch = found.method == "dispatch" and not truth.leader.is_priced
        held_back = not met_dispatch and held_back_by_rules(truth, found.cost)
        plan = found.prices, found.schedules, found.asset_schedules
        return Clairvoyant(*plan, found.status, held_back, found.gap, found.cost - found.lower_bound)
    if truth.leader.is_priced:
        return _priced_stand_in(truth)
    try:
        schedules, status = relax(truth).schedules, "bound"
    except NoDispatch:
        truth = with_soft_limits(truth)
        schedules, status = relax(truth).schedules, "overload"
    return Clairvoyant(None, schedules, assets_beside(truth, schedules), status, held_back=False)


def optimum(real: Day) -> tuple[float | None, str]:
    """A proved lower bound on the cost of any prices that keep the rules, or None, and what else is known.

    The status is `optimal` where prices meet it, and `infeasible` where none keep the rules. Else it is `bound`.
    """
    if is_small(real) or not (real.leader.is_priced or has_squares(real)):
        found = searched(real, _ample(real), _GOOD_GAP, bound=True)
    else:  # Column generation's bounds would take minutes.
        found = solve(real, "dispatch", _ample(real))
    bound = found.lower_bound
    if not np.isfinite(bound):
        with suppress(NoDispatch):
            bound = relax(real).bound
    return float(bound) if np.isfinite(bound) else None, found.status if found.status in PROVED else "bound"


def _ample(day: Day) -> Options:
    return Options(time_limit=_SECONDS_FOR_A_SMALL_DAY + _SECONDS_A_DEVICE * len(day.weights))


def _best_plan(truth: Day) -> Solution:
    options = _ample(truth)
    if not truth.leader.is_priced:
        return searched(truth, options, _GOOD_GAP, bound=not has_squares(truth))  # Those bounds would take minutes.
    found = searched(truth, options, _GOOD_GAP, bound=False)  # Proving doubles the time, and still leaves a wide gap.
    return polished(truth, found, options) if found.status == "feasible" else found


def _priced_stand_in(truth: Day) -> Clairvoyant:
    """Central dispatch has no prices, and so no profit. The clairvoyant then falls back as a manager does. So its
    `overload` means only that no prices were found within the hard limits, which other schedules may keep."""
    if has_hard_limits(truth) and (found := _best_plan(with_soft_limits(truth))).schedules is not None:
        return Clairvoyant(found.prices, found.schedules, found.asset_schedules, "overload", held_back=True)
    return Clairvoyant(*passed_through(truth), "pass_through", held_back=True)


def held_back_by_rules(truth: Day, cost: float) -> bool:
    """Whether breaking a budget rule could beat a plan of this cost: if that is dearer than central dispatch, or if
    the bills are part of it."""
    return truth.leader.is_priced or bool(exceeds(cost, relax(truth).bound, 1e-5))
