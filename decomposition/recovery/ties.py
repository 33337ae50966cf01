"""What happens when devices settle ties themselves: each sees its prices blurred a little, and minimises that bill."""

import numpy as np

from bips import Day, InputError, Solution
from bips.basics.arrays import Floats
from bips.problem.day import require_day
from bips.problem.solution import plan_of

BLUR = 2e-5  # Per kWh. Prices that differ by less than this are a tie to a device.
_TRIALS = 4


def independent_schedules(day: Day, prices: Floats, random: np.random.Generator) -> Floats:
    """What each device does when it sees only its prices. The shape is (devices, steps)."""
    structure = day.structure
    seen = prices[structure.owner] + random.uniform(-BLUR, BLUR, (len(structure.owner), day.horizon.steps))
    return structure.fleet.respond(structure.kind, seen, np.arange(len(seen)))


def cost_if_independent(day: Day, solution: Solution) -> float:
    """The cost when devices settle ties themselves: the worst of four seeded trials. Assets keep their schedules."""
    require_day(day)
    if solution.prices is None:
        raise InputError(f"a solution that is {solution.status} has no prices to answer")
    prices, random = plan_of(day, solution)[0], np.random.default_rng(0)
    trials = (independent_schedules(day, prices, random) for _ in range(_TRIALS))
    return max(day.cost(trial, prices=prices, asset_schedules=solution.asset_schedules) for trial in trials)


def relies_on_cooperation(planned: float, independent: float) -> bool:
    return independent > planned + 1e-4 * max(1, abs(planned))
