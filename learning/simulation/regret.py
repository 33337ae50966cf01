"""What a day really cost, and the yardstick: the best plan found for the true weights, with cooperative prosumers.

Regret is the difference, in the leader's own cost. Both costs are free of meter noise, and both are measured against
the full capacity. Assets keep the schedules that were planned for them, whatever the homes then do. A day that is
cheaper than the clairvoyant's only by breaking a rule earns nothing for that.
"""

from dataclasses import dataclass

import numpy as np

from bips import Day, Options, Solution
from bips.basics.arrays import Floats
from bips.problem.features import has_squares
from bips.problem.verifier import exceeds
from decomposition import relax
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


def _best_plan(truth: Day) -> Solution:
    options = Options(time_limit=_SECONDS_FOR_A_SMALL_DAY + _SECONDS_A_DEVICE * len(truth.weights))
    if not truth.leader.is_priced:
        return searched(truth, options, _GOOD_GAP, bound=not has_squares(truth))  # Those bounds would take minutes.
    found = searched(truth, options, _GOOD_GAP, bound=False)  # Proving doubles the time, and still leaves a wide gap.
    return polished(truth, found, options) if found.status == "feasible" else found


def _priced_stand_in(truth: Day) -> Clairvoyant:
    """Central dispatch has no prices, and so no profit. The yardstick then falls back as a manager does. So its
    `overload` means only that no prices were found within the hard limits, which other schedules may keep."""
    if has_hard_limits(truth) and (found := _best_plan(with_soft_limits(truth))).schedules is not None:
        return Clairvoyant(found.prices, found.schedules, found.asset_schedules, "overload", held_back=True)
    return Clairvoyant(*passed_through(truth), "pass_through", held_back=True)


def held_back_by_rules(truth: Day, cost: float) -> bool:
    """Whether breaking a budget rule could beat a plan of this cost: if that is dearer than central dispatch, or if
    the bills are part of it."""
    return truth.leader.is_priced or bool(exceeds(cost, relax(truth).bound, 1e-5))
