"""The method `column-generation`. It works in passes, each of which searches for solutions and then proves a bound.

A pass is measured in moves, rounds and nodes, so a seed gives one sequence of results. A time limit only cuts it short.
"""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import count, islice
from typing import Annotated

from pydantic import Field

from bips import Day, Options, Solution, SolverError, VerificationError, conclude
from bips.basics.arrays import Floats
from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.progress import report
from bips.problem.verifier import answer_zero_weights, exceeds, with_bound
from decomposition.column_generation.search import Search
from decomposition.column_generation.subproblem.proofs import Lagrangian
from decomposition.local_search.groups import Objective, price_groups
from decomposition.recovery.alternating import descents
from decomposition.recovery.inverse import supporting_prices
from decomposition.recovery.pricing import Dispatch, central_dispatch, price
from decomposition.relaxation.infeasibility import highest_cost, proved_causes

PassCount = Annotated[int | None, Field(gt=0)]
NAME = "column-generation"
_WORTH_PROVING = 0.05  # Of the gap that would remain if every group's proof were complete.
_SMALL = 100  # Steps in which a device has a choice, summed over the devices. Up to here, branching can finish.
_MANY_GROUPS = 50  # With more, one dive is close to the master's value already.
_IDLE_PASSES = 6  # After so many that gain nothing, it stops.
_DEARER_SLACKS = (2, 3)  # The passes before which a slack that is still in use costs 30 times more.


def is_small(day: Day) -> bool:
    fleet, kinds = day.structure.fleet, day.structure.kind[day.weights != 0]
    return bool(((fleet.room_kw[kinds] > 0) | ~fleet.is_store[kinds, None]).sum() <= _SMALL)


class Passes:
    """Iterate to run them. `solution` is the best so far, with the best bound."""

    def __init__(self, day: Day, options: Options, plan: Dispatch, deadline: Deadline, bound: bool = True) -> None:
        self._bound = bound
        self._day, self._options, self._plan, self._deadline = day, options, plan, deadline
        self.solution = Solution("no_solution", plan.bound, method=NAME)
        self._search = Search(day, price_groups(day), options.seed, deadline)
        self._lagrangian: Lagrangian | None = None

    @property
    def goes_on(self) -> bool:
        return self.solution.status not in ("optimal", "infeasible") and self._deadline.left > 0

    def __iter__(self) -> Iterator[None]:
        """It ends at a verdict, at the time limit, or where more passes seem useless."""
        try:
            idle, started = 0, self._begin()
            for number in count() if started else ():
                before = self.solution.cost, self.solution.lower_bound
                proofs_are_open = self._pass(number)
                idle = 0 if proofs_are_open or before != (self.solution.cost, self.solution.lower_bound) else idle + 1
                if not self.goes_on or idle == _IDLE_PASSES:
                    break
                yield
        except SolverError as error:
            self.solution = replace(self.solution, notes=(f"column generation ended early: {error}",))

    def _begin(self) -> bool:
        market, master = self._day.market, self._search.master
        for number in self._search.begin([market.price_max, market.buy, market.price_min], 5_000):
            from decomposition.column_generation.subproblem.milp import solve_group

            group = master.groups[number]
            verdict = solve_group(self._day, group, Objective.nothing(group), self._deadline)
            if verdict.column is None:
                name, proved = self._day.structure.prosumers[group.members[0]], verdict.bound == math.inf
                note = f"no prices {'keep' if proved else 'were found that keep'} the rules of {name}'s price group"
                self.solution = Solution("infeasible" if proved else "no_solution", self._plan.bound, notes=(note,))
                return False
            master.add([verdict.column])
        return True

    def _pass(self, number: int) -> bool:
        """The first only looks for a solution, fast. Say whether some group's proof can still gain."""
        search, master = self._search, self._search.master
        steps = min(max(len(search.groups), 10), 50)
        if number == 0:
            search.generate(15, 200)
            self._publish(search.dive(8, 1, 200))
            return True
        search.free()
        master.solve()
        if master.slack and number in _DEARER_SLACKS:
            master.raise_slack_costs(30)
            search.best_value, self._lagrangian = math.inf, None
        search.generate(60 if number == 1 else 40, 600 * min(number, 4))
        # New duals lose all proofs, so they must promise more than a part of what the old proofs still lack.
        old = self._lagrangian
        if old is None or master.value - old.ceiling > max((old.ceiling - old.bound) / 4, 1e-9 * abs(master.value)):
            self._lagrangian = old = Lagrangian(master)
        if number == 1:  # A good solution is wanted sooner than a bound.
            self._dive(steps if len(search.groups) <= _MANY_GROUPS else 0)
        proofs_are_open = self._bound and self._prove(old, sweeps=min(2 * number, 5))
        if self.goes_on and (self._bound or number > 1):
            search.free()
            search.generate(20, 600)
            self._dive(steps * min(number, 3))
        if self.goes_on and (self.solution.cost is None or is_small(self._day)):
            self._descend(8 if is_small(self._day) else 1)
        return proofs_are_open

    def _dive(self, steps: int) -> None:
        """Dive from the master's solution, and then so many times around the best."""
        self._publish(self._search.dive(25, 2, 400))
        for _ in range(steps):
            if self.goes_on:
                self._publish(self._search.around_best(6, 300))

    def _descend(self, count: int) -> None:
        """Few groups mix badly, and a budget may need prices between two offers. The alternating method finds those."""
        search, starts = self._search, []
        for _ in range(count):
            search.free()
            search.master.solve()
            self._publish(search.dive(4, 1, 200, drawn=True))
            starts.append(search.answer()[0])
        market, group = self._day.market, self._day.structure.group
        if self.solution.cost is None and count > 1:
            starts += list(
                search.random.uniform(market.price_min, market.price_max, (count, *starts[0].shape))[:, group]
            )
        with suppress(TimeoutError, SolverError):
            for end in descents(self._day, starts, self._deadline):
                self._accept(*end)

    def _prove(self, lagrangian: Lagrangian, sweeps: int) -> bool:
        hours = self._day.horizon.step_hours
        cost = lagrangian.ceiling * hours if self.solution.cost is None else self.solution.cost
        wanted = max(self._options.gap, 1e-7) * max(1, abs(cost)) / 2
        tolerance = max(wanted, _WORTH_PROVING * (cost - hours * lagrangian.ceiling)) / hours / len(lagrangian.proofs)
        for _ in range(sweeps):
            for _ in lagrangian.sweep(tolerance, self._options.seed, self._deadline) if self.goes_on else ():
                self.raise_bound(hours * lagrangian.bound)
        self._search.master.add(lagrangian.take_columns())
        return bool(lagrangian.worth_a_task(tolerance))

    def raise_bound(self, bound: float) -> None:
        """Take a proved bound, if it is the best so far."""
        if self.solution.status == "infeasible" or bound <= self.solution.lower_bound:
            return
        if self.solution.cost is None and exceeds(bound, highest_cost(self._day), 1e-2):
            self.solution = Solution("infeasible", self._plan.bound)
        else:
            self.solution = with_bound(self.solution, bound, self._options.gap)
            report(self.solution.cost, self.solution.lower_bound)

    def _publish(self, is_best: bool) -> None:
        """Verify the master's solution. Where it leans on a slack, other prices may support the same schedules."""
        if not is_best and self.solution.cost is not None:
            return
        day, (prices, schedules) = self._day, self._search.answer()
        if self.solution.cost is None or day.cost(schedules) < self.solution.cost:
            with suppress(TimeoutError, SolverError):
                if not self._accept(prices, schedules) and is_best:
                    self._accept(supporting_prices(day, schedules, self._deadline), schedules)

    def _accept(self, prices: Floats | None, schedules: Floats) -> bool:
        """Say whether there are prices, and they pass the verifier."""
        if prices is None:
            return False
        try:
            found = conclude(self._day, prices, answer_zero_weights(self._day, prices, schedules))
        except VerificationError:
            return False
        self.offer(replace(found, method=NAME))
        return True

    def offer(self, found: Solution | None) -> None:
        """Take a verified solution, if it is the best so far."""
        if (
            found is not None
            and found.cost is not None
            and (self.solution.cost is None or found.cost < self.solution.cost)
        ):
            self.solution = with_bound(found, self.solution.lower_bound, self._options.gap)
            report(self.solution.cost, self.solution.lower_bound)

    def result(self) -> Solution:
        """The solution, with a note on why it is not proved."""
        solution = self.solution
        if solution.status in ("optimal", "infeasible") or solution.notes:
            return solution
        why = OUT_OF_TIME if not self._deadline.left else "column generation stopped"
        lacks = "the gap was closed" if solution.cost is not None else "it had a solution, or a proof that none exists"
        return replace(solution, notes=(f"{why} before {lacks}",))


def column_generation(day: Day, options: Options, *, passes: PassCount = None, bound: bool = True) -> Solution:
    """With `passes`, it stops after that many; a bound takes two. Without `bound`, it only looks for solutions."""
    deadline, plan = Deadline(options.time_limit), central_dispatch(day)
    if (priced := price(day, plan, options, deadline)).status == "optimal":
        return priced
    if causes := proved_causes(day, plan.bound):
        return Solution("infeasible", plan.bound, notes=causes)
    deque(islice(run := Passes(day, options, plan, deadline, bound), passes), maxlen=0)
    return run.result()
