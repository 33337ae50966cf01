"""Column generation over the price groups, in *passes*. Each looks for better solutions, and proves a better bound.

A pass is measured in moves, rounds and nodes, so a seed gives one sequence of results. A time limit only cuts it short.
"""

import math
from contextlib import suppress

from bips import Day, SolverError
from bips.basics.arrays import Floats
from bips.problem.verifier import answer_zero_weights, exceeds
from decomposition.column_generation.bound import Bound
from decomposition.column_generation.diving import Dive, Diver, Effort
from decomposition.incumbent import Incumbent
from decomposition.local_search.groups import Objective
from decomposition.recovery.alternating import Alternation, offer_descents, random_prices
from decomposition.recovery.candidates import offer_inverse
from decomposition.relaxation.infeasibility import highest_cost

NAME = "column-generation"

# How much work each step gets.
_MOVES_TO_BEGIN = 5_000
_QUICK = Effort(rounds=15, moves=200)
_THOROUGH = (  # At the start of the second pass, of the third, and so on. The last holds for all later ones.
    Effort(rounds=60, moves=600),
    Effort(rounds=40, moves=1_200),
    Effort(rounds=40, moves=1_800),
    Effort(rounds=40, moves=2_400),
)
_AFTER_PROOFS = Effort(rounds=20, moves=600)
_QUICK_DIVE = Dive(batches=8, effort=Effort(rounds=1, moves=200))
_FULL_DIVE = Dive(batches=25, effort=Effort(rounds=2, moves=400))
_DRAWN_DIVE = Dive(batches=4, effort=Effort(rounds=1, moves=200))
_ONCE_FREED, _WHILE_DIVING_AGAIN = Effort(rounds=6, moves=300), Effort(rounds=2, moves=300)
_FEWEST_DIVES_AGAIN, _MOST_DIVES_AGAIN = 10, 50  # One for each group, within these.
_MOST_SWEEPS = 5
_DESCENTS_ON_A_SMALL_DAY = 8

_SMALL = 100  # Steps in which a device has a choice, summed over the devices. Up to here, branching can finish.
_MANY_GROUPS = 50  # With more, one dive is close to the master's value already.
_IDLE_PASSES = 6  # After so many that gain nothing, it is exhausted.
_DEARER_SLACKS, _DEARER_BY = (2, 3), 30  # After so many passes, a slack that is still in use gets dearer.
_WORTH_PROVING = 0.05  # Of the gap that would remain if every group's proof were complete.


def is_small(day: Day) -> bool:
    fleet, followers = day.structure.fleet, day.structure.kind[day.weights != 0]
    return bool(((fleet.room_kw[followers] > 0) | ~fleet.is_store[followers, None]).sum() <= _SMALL)


class ColumnGeneration:
    """All that it finds goes to the incumbent. Without `proves`, it only looks for solutions."""

    def __init__(self, incumbent: Incumbent, most_passes: int | None = None, proves: bool = True) -> None:
        self._incumbent, self._day = incumbent, incumbent.day
        self._most_passes, self._proves = most_passes, proves
        self._diver = Diver(self._day, incumbent.options.seed, incumbent.deadline)
        self._bound: Bound | None = None
        self._passes = self._idle_passes = 0
        self._failed = False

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

    def _first_pass(self) -> None:
        """Only look for a solution, fast."""
        market, diver = self._day.market, self._diver
        for group in diver.begin([market.price_max, self._day.leader.retail, market.price_min], _MOVES_TO_BEGIN):
            if not self._add_column_by_milp(group):
                self._failed = True
                return
        diver.generate(_QUICK)
        self._offer_dive(diver.dive(_QUICK_DIVE))

    def _later_pass(self) -> bool:
        """Generate columns, prove a bound at the master's duals, and dive. Say whether the proofs can gain more."""
        incumbent, diver, is_second = self._incumbent, self._diver, self._passes == 1
        diver.master.free()
        diver.master.solve()
        if diver.master.uses_slack and self._passes in _DEARER_SLACKS:
            diver.master.raise_slack_costs(_DEARER_BY)
            diver.best_value, self._bound = math.inf, None
        diver.generate(_THOROUGH[min(self._passes, len(_THOROUGH)) - 1])
        if self._bound is None or self._bound.is_outdated_by(diver.master):
            self._bound = Bound(diver.master)

        dives_again = min(max(len(diver.groups), _FEWEST_DIVES_AGAIN), _MOST_DIVES_AGAIN)
        if is_second:  # A good solution is wanted sooner than a bound.
            self._dive(again=dives_again if len(diver.groups) <= _MANY_GROUPS else 0)
        proofs_can_gain = self._proves and self._prove(self._bound, sweeps=min(2 * self._passes, _MOST_SWEEPS))
        if not incumbent.finished and (self._proves or not is_second):
            diver.master.free()
            diver.generate(_AFTER_PROOFS)
            self._dive(again=dives_again * min(self._passes, 3))

        if not incumbent.finished and is_small(self._day):
            self._descend(_DESCENTS_ON_A_SMALL_DAY)
        elif not incumbent.finished and incumbent.cost == math.inf:
            self._descend(1)
        return proofs_can_gain

    def _add_column_by_milp(self, number: int) -> bool:
        """For a group whose own rows the annealing could not keep. Say whether there is a column now."""
        from decomposition.column_generation.subproblem.milp import solve_group

        group = self._diver.groups[number]
        verdict = solve_group(self._day, group, Objective.nothing(group), self._incumbent.deadline)
        rules = f"the rules of {self._day.structure.prosumers[group.members[0]]}'s price group"
        if verdict.column is not None:
            self._diver.master.add([verdict.column])
        elif verdict.bound == math.inf:
            self._incumbent.declare_infeasible(f"no prices keep {rules}")
        else:
            self._incumbent.note(f"no prices were found that keep {rules}")
        return verdict.column is not None

    def _dive(self, again: int) -> None:
        """Dive from the master's solution, and then so many times around the best dive."""
        self._offer_dive(self._diver.dive(_FULL_DIVE))
        for _ in range(again):
            if self._incumbent.finished:
                break
            self._offer_dive(self._diver.dive_around_best(_ONCE_FREED, _WHILE_DIVING_AGAIN))

    def _offer_dive(self, is_best_dive: bool) -> None:
        """Offer the master's solution. Where it leans on a slack, other prices may support the same schedules."""
        incumbent = self._incumbent
        if not is_best_dive and incumbent.cost < math.inf:
            return
        prices, schedules = self._diver.answer()
        if self._day.cost(schedules) >= incumbent.cost:
            return
        answered = answer_zero_weights(self._day, prices, schedules)
        if incumbent.offer(prices, answered, method=NAME) or not is_best_dive:
            return
        with suppress(TimeoutError, SolverError):
            offer_inverse(incumbent, schedules, method=NAME, short=False)
        if incumbent.options.allow_shortfall:
            incumbent.offer(prices, answered, method=NAME, short=True)

    def _descend(self, count: int) -> None:
        """Start the alternating method from so many drawn dives.

        Few groups mix badly, and a budget may need prices between those of two columns. Alternating finds those.
        """
        diver, starts = self._diver, list[Floats]()
        for _ in range(count):
            diver.master.free()
            diver.master.solve()
            self._offer_dive(diver.dive(_DRAWN_DIVE, drawn=True))
            starts.append(diver.answer()[0])
        if self._incumbent.cost == math.inf and count > 1:
            starts += random_prices(self._day, count, diver.random)
        with suppress(SolverError):
            offer_descents(self._incumbent, Alternation(self._day, self._incumbent.deadline), starts, NAME)

    def _prove(self, bound: Bound, sweeps: int) -> bool:
        """Sweep over the groups whose proofs are worth more work. Say whether any still is."""
        incumbent = self._incumbent
        cost = bound.ceiling if incumbent.cost == math.inf else incumbent.cost
        asked_for = max(incumbent.options.gap, 1e-7) * max(1, abs(cost)) / 2
        tolerance = max(asked_for, _WORTH_PROVING * (cost - bound.ceiling))
        for _ in range(sweeps):
            if incumbent.finished:
                break
            for value in bound.sweep(tolerance, incumbent.options.seed, incumbent.deadline):
                self._raise_bound(value)
        self._diver.master.add(bound.take_columns())
        return bound.can_gain(tolerance)

    def _raise_bound(self, value: float) -> None:
        incumbent = self._incumbent
        if incumbent.best.status == "no_solution" and exceeds(value, highest_cost(self._day), 1e-2):
            incumbent.declare_infeasible()
        elif incumbent.best.status != "infeasible":
            incumbent.raise_bound(value)
