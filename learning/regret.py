"""What a day really cost, and the yardstick: the optimal plan for the true weights, with cooperative prosumers.

Regret is the difference. Both costs are free of meter noise, and both are measured against the full capacity.
"""

from dataclasses import dataclass

import numpy as np

from bips import Day, Options
from bips.basics.arrays import Floats
from decomposition import solve
from decomposition.dispatch.method import central_dispatch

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


def clairvoyant_schedules(truth: Day) -> tuple[Floats, str]:
    """The optimal plan, with the status `optimal`. Where none is proved, central dispatch with the status `bound`."""
    solution = solve(truth, "auto", Options(time_limit=_SECONDS_FOR_A_PROOF + len(truth.weights) / 100))
    if solution.status == "optimal" and solution.schedules is not None:
        return solution.schedules, "optimal"
    return central_dispatch(truth).schedules, "bound"
