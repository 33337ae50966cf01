"""The strong-duality form by the penalty alternating method.

    minimise cost + penalty * (the followers' duality gaps + the rules' violations)

is bilinear. It is an LP in the schedules for given prices, and an LP in prices and multipliers for given schedules.
Alternate between the two, and raise the penalty until nothing is violated. The end depends on the start, so several
seeded starts are tried. Nothing but the dispatch bound proves a result optimal.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from bips import Day, Options, Solution, SolverError, VerificationError, conclude
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.basics.progress import report
from decomposition.recovery.pricing import Dispatch, central_dispatch
from decomposition.recovery.support import Support
from decomposition.relaxation.central import limited_lp
from decomposition.relaxation.stack import Stack

_STARTS = 12
_PENALTIES = 0.25 * 3.0 ** np.arange(9)
_ROUNDS_A_PENALTY = 4
_BUDGET_WEIGHT = 10.0
_MET = 1e-8


class _Halves:
    """The two LPs, over the devices that have a weight.

    With the prices fixed, the budget rules would fix each bill, so they are left out of the schedules' LP.
    """

    def __init__(self, day: Day, deadline: Deadline) -> None:
        self.day, self.deadline, structure = day, deadline, day.structure
        self.devices = np.flatnonzero(day.weights)
        self.weight, self.owner = day.weights[self.devices], structure.owner[self.devices]
        self.support = Support(day, self.devices.tolist(), structure.group[self.owner], structure.groups)
        self.stack = Stack(structure.fleet, structure.kind[self.devices])
        self.dispatch = limited_lp(day, self.stack, day.rulebook.zone[self.owner], self.weight)
        self.simplex = self.dispatch.simplex()
        self.simplex.tighten(1e-9)

    def schedules(self, prices: Floats, penalty: float) -> Floats:
        gaps = np.abs(self.weight) @ self.stack.priced(prices[self.owner])
        cost = self.dispatch.objective(devices=self.dispatch.cost[self.dispatch.columns["devices"]] + penalty * gaps)
        schedules = np.zeros((len(self.day.weights), self.day.horizon.steps))
        schedules[self.devices] = self.stack.schedules(self.simplex.within(self.deadline).optimum(cost))
        return schedules

    def prices(self, schedules: Floats) -> tuple[Floats, float]:
        """The prices that violate least, and that violation. Each row of the rules has a slack."""
        day, support, structure = self.day, self.support, self.day.structure
        lp, rows, hours = support.lp(), np.flatnonzero(~day.rulebook.on_loads), day.horizon.step_hours
        no_prices = np.zeros((len(structure.group), day.horizon.steps))
        rules, room = day.rulebook.on_prices(day.quantities(no_prices, schedules), structure.group)
        lp.add_columns("violations", lower=np.zeros(len(rows)), cost=_BUDGET_WEIGHT)
        terms = {"prices": rules[rows] / hours, "violations": -sp.eye_array(len(rows))}
        lp.add_rows("rules", terms, upper=room[rows] / hours)
        gaps, own = support.gaps(schedules[self.devices])
        cost = lp.objective(**{name: np.abs(self.weight) @ matrix for name, matrix in gaps.items()})
        point = lp.simplex().within(self.deadline).optimum(cost)
        return point[lp.columns["prices"]].reshape(-1, day.horizon.steps)[structure.group], float(
            cost @ point + np.abs(self.weight) @ own
        )


def _descend(halves: _Halves, prices: Floats, penalties: Floats) -> tuple[Floats, Floats] | None:
    for penalty in penalties:
        last = np.inf
        for _ in range(_ROUNDS_A_PENALTY):
            schedules = halves.schedules(prices, penalty)
            prices, violation = halves.prices(schedules)
            if violation < _MET:
                return prices, np.where(halves.day.weights[:, None] == 0, halves.day.best_responses(prices), schedules)
            if abs(last - violation) < _MET:
                break
            last = violation
    return None


def _ends(day: Day, plan: Dispatch, seed: int, deadline: Deadline) -> Iterator[tuple[Floats, Floats] | None]:
    """Where each start leads: first the central dispatch, then random prices under ever higher first penalties."""
    halves, random, group = _Halves(day, deadline), np.random.default_rng(seed), day.structure.group
    yield _descend(halves, halves.prices(plan.schedules)[0], _PENALTIES)
    for start in range(1, _STARTS):
        drawn = random.uniform(day.market.price_min, day.market.price_max, (len(group), day.horizon.steps))
        yield _descend(halves, drawn[group], _PENALTIES[start % 4 :])


def descents(day: Day, starts: Iterable[Floats], deadline: Deadline) -> Iterator[tuple[Floats, Floats]]:
    """The prices and schedules to which other methods' prices lead. Past the deadline it raises TimeoutError."""
    halves = _Halves(day, deadline)
    return filter(None, (_descend(halves, prices, _PENALTIES[at % 4 :]) for at, prices in enumerate(starts)))


def alternating(day: Day, options: Options, plan: Dispatch | None = None) -> Solution:
    deadline, plan = Deadline(options.time_limit), plan or central_dispatch(day)
    best = Solution("no_solution", plan.bound, notes=("no start of the alternating method closed the duality gap",))
    try:
        for end in filter(None, _ends(day, plan, options.seed, deadline)):
            with suppress(VerificationError):  # The gap of a device with next to no weight can hide in the sum.
                best = min(best, conclude(day, *end, plan.bound, options.gap), key=lambda solution: solution.gap)
            report(best.cost, plan.bound)
            if best.status == "optimal":
                break
    except (TimeoutError, SolverError) as error:
        return replace(best, notes=(str(error),))
    return best
