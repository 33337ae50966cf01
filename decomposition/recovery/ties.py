"""What happens when devices settle ties themselves: each sees its prices blurred a little, and minimises that bill."""

import numpy as np

from bips import Day, InputError, Options, Solution
from bips.basics.arrays import Floats, Mask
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
    return _worst_cost(day, solution, deciding=np.ones(len(day.weights), bool))


def _worst_cost(day: Day, solution: Solution, deciding: Mask) -> float:
    """The other devices keep their planned schedules."""
    (prices, planned), random = plan_of(day, solution)[:2], np.random.default_rng(0)
    trials = (np.where(deciding[:, None], independent_schedules(day, prices, random), planned) for _ in range(_TRIALS))
    return max(day.cost(trial, prices=prices, asset_schedules=solution.asset_schedules) for trial in trials)


def relies_on_cooperation(planned: float, independent: float) -> bool:
    return independent > planned + 1e-4 * max(1, abs(planned))


def can_tie(day: Day) -> Mask:
    """The devices that may have several best responses. The blur moves the others too, but smoothly."""
    return day.structure.fleet.can_tie[day.structure.kind]


def avoids_ties(day: Day, options: Options) -> bool:
    """Whether a search must keep away from ties. Where no device can have one, all prices are tie-proof."""
    return options.tie_proof and bool(can_tie(day).any())


def ties_are_costly(day: Day, solution: Solution, if_independent: float) -> bool:
    """Whether it is ties that raise the solution's cost to its `cost_if_independent`."""
    assert solution.cost is not None
    if day.structure.fleet.is_quadratic.any():
        if_independent = _worst_cost(day, solution, can_tie(day))
    return relies_on_cooperation(solution.cost, if_independent)
