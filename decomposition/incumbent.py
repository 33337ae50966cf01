"""What one solve knows so far: the best solution, the best bound, and the time that is left."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from bips import Day, InputError, Options, Solution, VerificationError, conclude
from bips.basics.arrays import Floats
from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.errors import shown
from bips.basics.progress import report
from bips.basics.shapes import numbers
from bips.problem.day import require_day
from bips.problem.options import GivenOptions
from bips.problem.solution import PROVED
from bips.problem.verifier import margin_of, verified, with_bound


class Incumbent:
    """The best solution and the best bound of a method under way, and its clock. Make it first, and end in `result`.

    It verifies each solution that it is given, and records each gain in the solve's history. Bounds and verdicts of
    infeasibility are taken on trust, but one that a verified solution refutes raises VerificationError. Under the
    option `tie_proof` it keeps only prices that have the `margin`, with the devices' own responses to them.

    Attributes:
        day: The day.
        options: Their `time_limit` runs from now, and their `gap` says when a solution is optimal.
    """

    def __init__(self, day: Day, options: GivenOptions = None) -> None:
        require_day(day)
        self.day, self.options = day, Options.of(options)
        self.deadline = Deadline(self.options.time_limit)
        self._best = Solution("no_solution")
        self._shortfall: Solution | None = None
        self._notes: list[str] = []

    @property
    def best(self) -> Solution:
        """The best solution so far, with the best bound. A shortfall is none."""
        return self._best

    @property
    def cost(self) -> float:
        """That of the best solution, or infinity."""
        return math.inf if self._best.cost is None else self._best.cost

    @property
    def bound(self) -> float:
        """The best lower bound, or minus infinity."""
        return self._best.lower_bound

    @property
    def seconds_left(self) -> float:
        """Until the time limit. Compiling does not count."""
        return self.deadline.left

    @property
    def proved(self) -> bool:
        """Whether the best solution is optimal, or the day infeasible."""
        return self._best.status in PROVED

    @property
    def finished(self) -> bool:
        """Whether all is proved, or the time is up."""
        return self.proved or not self.deadline.left

    def offer(
        self,
        prices: Floats,
        schedules: Floats,
        *,
        method: str = "",
        margin: float | None = None,
        may_fall_short: bool = False,
        asset_schedules: Floats | None = None,
    ) -> bool:
        """Keep these prices and schedules if they are the best so far, and say whether they pass the verifier.

        `method` and `margin` are as in a `Solution`. With `may_fall_short` and the option `allow_shortfall`, the
        revenue may be too low. The first such shortfall is the result if no solution is ever found. Without
        `asset_schedules`, the assets run as `Day.best_asset_schedules` has them.
        """
        steps = self.day.horizon.steps
        prices = numbers(prices, "prices", (len(self.day.structure.prosumers), steps))
        schedules = numbers(schedules, "schedules", (len(self.day.weights), steps))
        if self.options.tie_proof:
            margin = margin_of(self.day, prices, self.options.margin) if np.isfinite(prices).all() else 0.0
            if margin < self.options.margin:
                return False
            schedules = self.day.best_responses(prices)
        short = may_fall_short and self.options.allow_shortfall
        try:
            found = conclude(self.day, prices, schedules, short=short, asset_schedules=asset_schedules)
        except VerificationError:
            return False
        if found.cost is not None and found.cost < self.cost:
            self._keep(replace(found, method=method, margin=margin))
        return True

    def take(self, solution: Solution) -> None:
        """Take what another method or part found for this day: its solution, its bound or verdict, and its notes."""
        if not isinstance(solution, Solution):
            raise InputError(f"take: needs a Solution, not {type(solution).__name__}")
        if verified(self.day, solution).status == "infeasible" and self._best.status != "infeasible":
            self.declare_infeasible()
        if self.options.tie_proof and solution.prices is not None and solution.schedules is not None:
            self.offer(
                solution.prices,
                solution.schedules,
                method=solution.method,
                may_fall_short=True,
                asset_schedules=solution.asset_schedules,
            )
        elif solution.cost is not None and solution.cost < self.cost:
            self._keep(solution)
        else:  # The method to credit is the one that ends the solve, or else the one whose solution it is.
            credited = solution if solution.status == "optimal" or self._best.cost is None else self._best
            self._best = replace(self._best, method=credited.method, statistics=solution.statistics)
        self.raise_bound(solution.lower_bound)
        self._notes += [note for note in solution.notes if note not in self._notes]

    def raise_bound(self, bound: float) -> None:
        """Take a proved lower bound on the cost, if it is the best so far."""
        if not isinstance(bound, float | Real) or math.isnan(bound):
            raise InputError(f"bound: must be a number, not {shown(bound)}")
        if bound > self.bound:
            self._update(with_bound(self._best, bound, self.options.gap))

    def declare_infeasible(self, *causes: str) -> None:
        """Take a proof that the day has no solution. The `causes` become the result's notes."""
        if self._best.cost is not None:
            raise VerificationError(f"the day was declared infeasible, but has a solution that costs {self.cost:.6g}")
        self._best, self._notes = Solution("infeasible", self.bound), list(causes)

    def note(self, text: str) -> None:
        """Say why the result may fall short of a proof. An optimum makes the notes so far void."""
        self._notes.append(text)

    def result(self, stopped: str = "") -> Solution:
        """The best solution, with the status that the best bound earns.

        Where nothing is proved and no note says why, one says that the time was up, or else that the method `stopped`.
        """
        best, notes = self._best, tuple(self._notes)
        why = stopped if self.deadline.left else OUT_OF_TIME
        if why and not notes and not self.proved:
            lacks = "it had a solution, or a proof that none exists" if best.cost is None else "the gap was closed"
            notes = (f"{why} before {lacks}",)
        if best.cost is None and self._shortfall is not None:
            if best.status == "infeasible":
                notes = (*notes, "it is proved that no prices keep every rule and cover what is owed")
            best = self._shortfall
        return replace(best, notes=notes)

    def _keep(self, found: Solution) -> None:
        assert found.cost is not None
        if found.status == "shortfall":  # A bound on the solutions need not hold for a shortfall, which is none.
            self._shortfall = self._shortfall or replace(found, lower_bound=min(self.bound, found.cost))
        elif self._best.status == "infeasible":
            raise VerificationError(f"the day was declared infeasible, but has a solution that costs {found.cost:.6g}")
        else:
            self._update(with_bound(found, self.bound, self.options.gap))

    def _update(self, best: Solution) -> None:
        self._best = best
        if best.status == "optimal":
            self._notes = []
        report(best.cost, best.lower_bound)
