"""Column generation over the price groups, in *passes*. Each looks for better solutions, and proves a better bound.

A pass is measured in moves, rounds and nodes, so a seed gives one sequence of results. A time limit only cuts it short.
"""

import math
from contextlib import suppress
from typing import NamedTuple

from bips import Day, SolverError
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.column_generation.bound import Bound, up_to_date
from decomposition.column_generation.diving import DiveEffort, Diver, Effort
from decomposition.column_generation.feasibility import HardRows
from decomposition.column_generation.kicks import IteratedSearch
from decomposition.column_generation.offers import NAME, Offers
from decomposition.column_generation.selection.selector import SelectionEffort, Selector
from decomposition.incumbent import Incumbent
from decomposition.local_search.groups import Objective, listening_steps
from decomposition.recovery.breaking_even import try_breaking_even
from decomposition.recovery.ties import avoids_ties


class _Pass(NamedTuple):
    """How much work a later pass does."""

    generate: Effort
    sweeps: int  # Over the groups, to prove their bounds.
    dives_a_group: int  # Around the best dive.
    selections: int  # In their place, where columns are tie-proof.


_LATER_PASSES = (  # The second, the third, and so on. The last repeats.
    _Pass(Effort(40, 600, least_gain=5e-4), sweeps=3, dives_a_group=1, selections=2),
    _Pass(Effort(40, 1_000, least_gain=2e-5), sweeps=4, dives_a_group=2, selections=6),
    _Pass(Effort(40, 1_800), sweeps=5, dives_a_group=3, selections=9),
    _Pass(Effort(40, 2_400), sweeps=5, dives_a_group=3, selections=9),
)
_MOVES_TO_BEGIN = 5_000
_QUICK = Effort(rounds=15, moves=200)
_AFTER_PROOFS = Effort(rounds=10, moves=600, least_gain=1e-4)
_AFTER_UNFIXING, _WHILE_DIVING_AGAIN = Effort(rounds=6, moves=300), Effort(rounds=2, moves=300)
_QUICK_DIVE = DiveEffort(batches=8, effort=Effort(rounds=1, moves=200))
_FULL_DIVE = DiveEffort(batches=25, effort=Effort(rounds=2, moves=400))
_QUICK_SELECTION = SelectionEffort(new_columns=20, sweeps=4_000)
_FULL_SELECTION = SelectionEffort(new_columns=60, sweeps=10_000)
_DIVES_TO_MEND = 3  # Around a first dive that broke a hard row.
_DESCENTS_ON_A_SMALL_DAY = 8

_SMALL = 100  # Steps in which a device has a choice, summed over the devices. Up to here, branching can finish.
_LARGE = 1_200  # Prices. Above this, a full dive takes too long for what it gains over a quick one.
_FEW_GROUPS, _MANY_GROUPS = 10, 50  # Dives are counted as for at least and at most so many groups.
_IDLE_PASSES = 6  # It stops after so many in a row that gain nothing and leave no proof worth more work.
_COST_LAGS = 0.25  # The cost is worth work once its part of the gap is this share of the bound's.
_WORTH_PROVING = 0.05  # Of the gap that would remain if every group's proof were complete.


def is_small(day: Day) -> bool:
    followers = day.structure.kind[day.weights != 0]
    return bool(listening_steps(day.structure.fleet)[followers].sum() <= _SMALL)


def _for_steps(effort: Effort, steps: int) -> Effort:
    """With more steps than hours, proofs grow far dearer than columns. So the duals are first brought nearer."""
    factor = max(steps / 24, 1)
    return Effort(int(effort.rounds * factor**0.5), effort.moves, effort.least_gain / factor**2)


class ColumnGeneration:
    """All that it finds goes to the incumbent. Without `proves`, it only looks for solutions."""

    def __init__(self, incumbent: Incumbent, most_passes: int | None = None, proves: bool = True) -> None:
        self._incumbent, self._day = incumbent, incumbent.day
        self._most_passes, self._proves = most_passes, proves
        self._diver = Diver(self._day, incumbent.options, incumbent.deadline)
        self._offers, self._hard_rows = Offers(incumbent, self._diver), HardRows(incumbent, self._diver)
        self._bound: Bound | None = None
        self._passes = self._idle_passes = 0
        self._failed = False
        self._is_small = is_small(self._day)
        self._is_large = len(self._diver.groups) * self._day.horizon.steps > _LARGE
        self._selector = (
            Selector(self._diver, incumbent.deadline) if avoids_ties(self._day, incumbent.options) else None
        )

    @property
    def goes_on(self) -> bool:
        exhausted = self._failed or self._passes == self._most_passes or self._idle_passes == _IDLE_PASSES
        return not (exhausted or self._incumbent.finished)

    def run(self) -> None:
        while self.goes_on:
            self.run_pass()

    def run_pass(self) -> None:
        """The next pass, if it goes on. Past the time limit it may raise TimeoutError."""
        if not self.goes_on:
            return
        incumbent = self._incumbent
        before, proofs_can_gain = (incumbent.cost, incumbent.bound), True
        try:
            if self._passes == 0:
                self._first_pass()
            else:
                proofs_can_gain = self._later_pass()
        except SolverError as error:
            incumbent.note(f"column generation ended early: {error}")
            self._failed = True
        gained = before != (incumbent.cost, incumbent.bound)
        self._idle_passes = 0 if gained or proofs_can_gain else self._idle_passes + 1
        self._passes += 1

    def kick(self, deadline: Deadline) -> None:
        """Iterated local search, on a day with one price group whose first pass found columns."""
        if self._diver.master.columns and not self._failed:
            IteratedSearch(self._incumbent, self._diver.master, NAME).run(deadline)

    def go_on_from(self, prices: Floats) -> None:
        """Take these prices for a dive's, untied if need be. The first pass must have run."""
        diver = self._diver
        if self._failed or not diver.master.columns or self._incumbent.finished:
            return
        with suppress(SolverError):
            if len(columns := diver.columns_at(prices)) == len(diver.groups):
                self._offers.offer_dive(diver.fix_at(columns))
                self._offers.polish(diver.master.fixed)

    def _first_pass(self) -> None:
        """A first bound and a first solution, fast."""
        market, diver = self._day.market, self._diver
        for group in diver.begin([market.price_max, self._day.leader.retail, market.price_min], _MOVES_TO_BEGIN):
            if not self._add_column_by_milp(group):
                self._failed = True
                return
        diver.generate(_QUICK)
        if self._wants_a_bound() and (bound := Bound(diver.master, diver.families)).goes_by_paths:
            self._sweep(bound)
        mix_keeps_rows = not diver.master.is_artificial
        self._offers.offer_dive(diver.dive(_QUICK_DIVE))
        if self._selector is not None and not self._incumbent.finished:
            self._offers.offer_dive(self._selector.run(_QUICK_SELECTION))
        for _ in range(_DIVES_TO_MEND if mix_keeps_rows and self._selector is None else 0):
            if diver.best_is_artificial and not self._incumbent.finished:
                self._offers.offer_dive(diver.dive_around_best(_AFTER_UNFIXING, _WHILE_DIVING_AGAIN))
        if self._incumbent.cost == math.inf and not self._incumbent.finished:
            with suppress(SolverError):
                try_breaking_even(self._incumbent, NAME, self._proves and not mix_keeps_rows)
        self._offers.polish(diver.best_keys)

    def _later_pass(self) -> bool:
        """Generate columns, and then work on the larger part of the gap. Say whether the proofs can gain more.

        The master's value parts the gap in two. Dives can close what lies above it, and proofs what lies below.
        """
        incumbent, diver = self._incumbent, self._diver
        work = _LATER_PASSES[min(self._passes, len(_LATER_PASSES)) - 1]
        diver.master.free()
        diver.generate(_for_steps(work.generate, self._day.horizon.steps))
        may_be_infeasible = self._proves and self._hard_rows.try_phase_one(work.generate, work.sweeps)
        may_fall_short = incumbent.options.allow_shortfall and self._passes == 1
        if not may_be_infeasible and not may_fall_short and self._hard_rows.enforce(work.generate):
            self._bound = None
        self._bound = bound = up_to_date(self._bound, diver.master, diver.families)
        if wants_a_bound := self._wants_a_bound():
            self._prove(bound, work.sweeps)
        if self._proves and not incumbent.finished:  # Proving finds columns too.
            diver.master.add(diver.adopted(bound.take_columns()))
            diver.master.free()
            diver.generate(_AFTER_PROOFS)
        self._dive()
        if not may_be_infeasible:
            self._improve_dive(work, bound)

        if not incumbent.finished and self._is_small:
            self._offers.descend(_DESCENTS_ON_A_SMALL_DAY)
        elif not incumbent.finished and incumbent.cost == math.inf:
            self._offers.descend(1)
        return may_be_infeasible or (wants_a_bound and bound.can_gain(self._tolerance(bound)))

    def _prove(self, bound: Bound, sweeps: int) -> None:
        """Sweep until the proofs leave the smaller part of the gap. To know that, the second pass also dives once."""
        incumbent, has_dived = self._incumbent, self._passes > 1
        for number in range(sweeps):
            if not has_dived and (self._is_large or self._cost_lags(bound)):
                self._dive()
                has_dived = True
            below, above = bound.attainable - bound.value, incumbent.cost - bound.attainable
            if number and below < above < math.inf and not self._is_small:
                break
            self._sweep(bound)

    def _wants_a_bound(self) -> bool:
        """A bound at the duals of artificial variables is valid, but with no solution to cap it, it says nothing."""
        return self._proves and (self._incumbent.cost < math.inf or not self._diver.master.is_artificial)

    def _cost_lags(self, bound: Bound) -> bool:
        """Whether the best solution is the better place to work, and not the proofs."""
        if not self._proves or not bound.can_gain(self._tolerance(bound)):
            return True
        return self._incumbent.cost - bound.attainable > _COST_LAGS * (bound.attainable - self._incumbent.bound)

    def _add_column_by_milp(self, number: int) -> bool:
        """For a group whose own rows the annealing could not keep. Say whether there is a column now."""
        from decomposition.column_generation.subproblem.milp import solve_group

        group = self._diver.groups[number]
        verdict = solve_group(self._day, group, Objective.nothing(group), self._incumbent.deadline)
        rules = f"the rules of {self._day.structure.prosumers[group.members[0]]}'s price group"
        if verdict.column is not None and (columns := self._diver.adopted([verdict.column])):
            self._diver.master.add(columns)
            return True
        if verdict.bound == math.inf:
            self._incumbent.declare_infeasible(f"no prices keep {rules}")
        else:
            kind = "prices" if self._selector is None else "tie-proof prices"
            self._incumbent.note(f"no {kind} were found that keep {rules}")
        return False

    def _dive(self) -> None:
        """From the master's solution."""
        if not self._incumbent.finished:
            self._offers.offer_dive(self._diver.dive(_QUICK_DIVE if self._is_large else _FULL_DIVE))

    def _improve_dive(self, work: _Pass, bound: Bound) -> None:
        """Dive around the best dive, or select among tie-proof columns, as long as the cost lags."""
        groups = len(self._diver.groups)
        dives = work.dives_a_group * min(max(groups, _FEW_GROUPS), _MANY_GROUPS)
        for _ in range(dives if self._selector is None else work.selections):
            if self._incumbent.finished or not self._cost_lags(bound):
                break
            if self._selector is None:
                self._offers.offer_dive(self._diver.dive_around_best(_AFTER_UNFIXING, _WHILE_DIVING_AGAIN))
            else:
                self._offers.offer_dive(self._selector.run(_FULL_SELECTION))
        self._offers.polish(self._diver.best_keys)

    def _tolerance(self, bound: Bound) -> float:
        """What the proofs may leave open, in all."""
        incumbent = self._incumbent
        cost = bound.attainable if incumbent.cost == math.inf else incumbent.cost
        asked_for = max(incumbent.options.gap, 1e-7) * max(1, abs(cost)) / 2
        return max(asked_for, _WORTH_PROVING * (cost - bound.attainable))

    def _sweep(self, bound: Bound) -> None:
        """One task for each group whose proof is worth more work."""
        incumbent = self._incumbent
        if not incumbent.finished:
            for value in bound.sweep(self._tolerance(bound), incumbent.options.seed, incumbent.deadline):
                incumbent.raise_bound(value)
