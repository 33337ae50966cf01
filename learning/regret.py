"""What a day really cost, and the yardstick: the optimal plan for the true weights, with cooperative prosumers.

Regret is the difference. Both costs are free of meter noise, and both are measured against the full capacity. A day
that is cheaper than the clairvoyant's only by breaking a rule earns nothing for that.
"""

from dataclasses import dataclass

import numpy as np

from bips import Day, Options
from bips.basics.arrays import Floats
from bips.problem.verifier import exceeds
from decomposition import solve
from decomposition.dispatch.method import central_dispatch
from decomposition.shared.limits import NoDispatch
from learning.softening import softened

_SECONDS_FOR_A_PROOF = 30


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
        violation = real.horizon.step_hours * np.maximum(net - real.market.capacity_kw, 0).sum()
        return cls(real.cost(schedules), real.owed(schedules), float(violation), net)


@dataclass(frozen=True, eq=False)
class Clairvoyant:
    schedules: Floats
    status: str
    held_back: bool  # By the rules, from the cost of central dispatch.
    prices: Floats | None = None  # Only an optimal plan has them.


def clairvoyant(truth: Day) -> Clairvoyant:
    """The optimal plan, with the status `optimal`. Where none is proved, central dispatch with the status `bound`;
    and where no schedules keep the hard limits on loads, the dispatch that breaks them least, as `overload`."""
    solution = solve(truth, "auto", Options(time_limit=_SECONDS_FOR_A_PROOF + len(truth.weights) / 100))
    if solution.status == "optimal" and solution.schedules is not None:
        held_back = solution.method != "dispatch" and held_back_by_rules(truth, truth.cost(solution.schedules))
        return Clairvoyant(solution.schedules, "optimal", held_back, solution.prices)
    try:
        return Clairvoyant(central_dispatch(truth).schedules, "bound", held_back=False)
    except NoDispatch:
        return Clairvoyant(central_dispatch(softened(truth)).schedules, "overload", held_back=False)


def held_back_by_rules(truth: Day, cost: float) -> bool:
    """Whether a plan of this cost is dearer than central dispatch, so that breaking a budget rule could beat it."""
    return bool(exceeds(cost, central_dispatch(truth).bound, 1e-5))
