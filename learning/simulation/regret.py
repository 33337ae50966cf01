"""What a day really cost, and the yardstick: the optimal plan for the true weights, with cooperative prosumers.

Regret is the difference. Both costs are free of meter noise, and both are measured against the full capacity. A day
that is cheaper than the clairvoyant's only by breaking a rule earns nothing for that.
"""

from dataclasses import dataclass

from bips import Day, Options
from bips.basics.arrays import Floats
from bips.problem.verifier import exceeds
from decomposition import relax
from decomposition.relaxation.central import NoDispatch
from learning.planning.fallback import searched, with_soft_limits

_GOOD_GAP = 0.005
_SECONDS_FOR_A_SMALL_DAY, _SECONDS_A_DEVICE = 30, 0.5  # A large day's two passes need far less.


@dataclass(frozen=True, eq=False)
class Outcome:
    cost: float
    owed: float
    violation_kwh: float
    net_kw: Floats

    @classmethod
    def of(cls, real: Day, schedules: Floats) -> "Outcome":
        """`real` has the true weights and the full capacity."""
        net = real.weights @ schedules
        violation = real.horizon.step_hours * real.leader.variables_at(net, None)[real.leader.overloads].sum()
        return cls(real.cost(schedules), real.owed(schedules), float(violation), net)


@dataclass(frozen=True, eq=False)
class Clairvoyant:
    schedules: Floats
    status: str
    held_back: bool  # By the rules, from the cost of central dispatch.
    prices: Floats | None = None  # Central dispatch has none.
    gap: float = 0.0  # Of a plan with prices, to the best proved bound.


def clairvoyant(truth: Day) -> Clairvoyant:
    """The best plan that is found, with the status `optimal` or `feasible`. Without one, central dispatch, as `bound`;
    and where no schedules keep the hard limits on loads, the dispatch that breaks them least, as `overload`."""
    seconds = _SECONDS_FOR_A_SMALL_DAY + _SECONDS_A_DEVICE * len(truth.weights)
    solution = searched(truth, Options(time_limit=seconds), _GOOD_GAP, bound=True)
    if solution.schedules is not None:
        held_back = solution.method != "dispatch" and held_back_by_rules(truth, truth.cost(solution.schedules))
        return Clairvoyant(solution.schedules, solution.status, held_back, solution.prices, solution.gap)
    try:
        return Clairvoyant(relax(truth).schedules, "bound", held_back=False)
    except NoDispatch:
        return Clairvoyant(relax(with_soft_limits(truth)).schedules, "overload", held_back=False)


def held_back_by_rules(truth: Day, cost: float) -> bool:
    """Whether a plan of this cost is dearer than central dispatch, so that breaking a budget rule could beat it."""
    return bool(exceeds(cost, relax(truth).bound, 1e-5))
