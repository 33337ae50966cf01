"""Solve an assembled model: branch, polish, verify, and claim no more than was proved."""

import math
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from bips.basics.deadline import Deadline
from bips.basics.display import some
from bips.basics.errors import Refused, SolverError, VerificationError
from bips.basics.own_names import our_parts
from bips.basics.progress import Point, report
from bips.problem.both_ways import running_both_ways
from bips.problem.features import has_squares
from bips.problem.options import GivenOptions, Options
from bips.problem.rules import CommunityCost
from bips.problem.solution import Solution
from bips.problem.verifier import with_bound
from bips.reformulations import solvers, starts
from bips.reformulations.assembly import assembly_of, follower_blocks
from bips.reformulations.edits import Edits, refuse_what_solvers_skip
from bips.reformulations.lazy import lazy_rows
from bips.reformulations.names import idle_replacements
from bips.reformulations.polish import polished
from bips.reformulations.rescaling import rescaled
from bips.reformulations.solvers.contract import Outcome
from bips.reformulations.solvers.records import log_file
from bips.reformulations.twins import merged
from bips.reformulations.values import settle

_NOTHING = Solution("no_solution")


def model_size(model: Any) -> dict[str, float]:
    variables = list(model.component_data_objects(pyo.Var, active=True))
    return {
        "rows": sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True)),
        "columns": len(variables),
        "binaries": sum(variable.is_integer() for variable in variables),
        "sos1_sets": sum(1 for _ in model.component_data_objects(pyo.SOSConstraint, active=True)),
    }


def solve_model(
    model: Any, options: GivenOptions = None, start: Solution | None = None, *, lower_bound: float = -math.inf
) -> Solution:
    """Solve a model from `assemble`, with whatever was added to it. `optimal` and `infeasible` refer to that model.

    `start` is checked: its solution counts if the model allows it, and its bound as far as the dispatch LP confirms it.
    `lower_bound` is taken on trust, so it must be proved for this model. A start that meets the bound ends the solve.
    """
    assembly = assembly_of(model)
    options = Options.of(options)
    deadline = Deadline(options.time_limit)
    solver = options.solver or assembly.solver
    if solver == "highs" and has_squares(assembly.day):
        raise Refused("HiGHS cannot take a model with quadratic own costs; use the solver scip")
    if lazy_rows(model):
        solvers.require_lazy_rows(solver)
    solvers.require(solver, options.solver_parameters)
    edits = Edits(model, assembly.inventory)
    refuse_what_solvers_skip(model)
    with rescaled(edits.rows, edits.quantities), merged(model, edits):
        solve = _Solve(model, edits, solver, options, deadline)
        found = solve.run(start or _NOTHING, lower_bound)
        statistics = {"build_seconds": assembly.seconds, "solve_seconds": deadline.spent, **model_size(model)}
    notes = solve.notes
    if assembly.editable:  # One of our methods may yet find a better solution, and `solve` looks at its last.
        notes += running_both_ways(assembly.day, found.schedules, found.asset_schedules)
    found = replace(found, maximises=assembly.day.objective.maximises)
    return replace(found, method=assembly.form, notes=tuple(notes), statistics=statistics | solve.statistics)


class _Solve:
    """One call of `solve_model`, and the notes and the search's statistics that it gathers."""

    def __init__(self, model: Any, edits: Edits, solver: str, options: Options, deadline: Deadline) -> None:
        self.model, self.edits, self.assembly = model, edits, assembly_of(model)
        self.solver, self.options, self.deadline = solver, options, deadline
        self.minimises_cost = _minimises_cost(model, edits)
        self.caveats = self.assembly.caveats  # With any, the solver's bound and its `infeasible` prove nothing.
        if not self.minimises_cost:
            self.caveats += (
                "the objective is not the community's cost"
                if self.assembly.day.objective == CommunityCost()
                else "the objective is not the day's",
            )
        self.notes = idle_replacements(edits.taken)
        self.statistics: dict[str, float] = {}

    def run(self, start: Solution, lower_bound: float) -> Solution:
        if impossible := self.edits.impossible():
            self.notes.append(f"the bounds of {impossible[0]} leave it no value")
            return Solution("infeasible")
        lower_bound = self._known_bound(start, lower_bound)
        start = with_bound(self._allowed(start), lower_bound, self.options.gap)
        if start.status == "optimal":
            return start

        self.notes += [f"{caveat}; the solver's bound and verdict prove nothing" for caveat in self.caveats]
        outcome = self._branch(start, lower_bound)
        found = self._answer(outcome, start)
        if start.cost is not None and (found.cost is None or (self.minimises_cost and start.cost < found.cost)):
            found = start
        return with_bound(found, self._proved(lower_bound, outcome.bound), self.options.gap)

    def _known_bound(self, start: Solution, trusted: float) -> float:
        if not self.minimises_cost:
            return -math.inf
        if start.lower_bound <= trusted:
            return trusted
        return max(trusted, starts.confirmed_bound(self.model, start.lower_bound))

    def _proved(self, known_bound: float, solvers_bound: float) -> float:
        return known_bound if self.caveats else max(known_bound, solvers_bound)

    def _allowed(self, start: Solution) -> Solution:
        """The start's solution without its bound, if it has one that the model allows."""
        if start.cost is None:
            return _NOTHING
        if objection := starts.objection(self.model, self.edits, start, self.solver, self.deadline.left / 2):
            self.notes.append(f"the start was not used: {objection}")
            return _NOTHING
        return replace(start, lower_bound=-math.inf)

    def _branch(self, start: Solution, known_bound: float) -> Outcome:
        """A solver that fails does not take a known solution with it."""
        offered = start if self.minimises_cost else _NOTHING
        costs_are_real = self.assembly.exact and self.minimises_cost
        seconds_before = self.assembly.seconds + self.deadline.spent

        def pass_on(point: Point) -> None:
            report(point.cost if costs_are_real else None, self._proved(known_bound, point.bound))

        report(start.cost, known_bound)
        try:
            with starts.offered(self.model, offered) as warm, log_file() as log:
                outcome = solvers.run(
                    self.model,
                    self.solver,
                    self.deadline.left,
                    self.options.gap / 2,  # The other half is for the polish, which may raise the cost a little.
                    warm,
                    parameters=self.options.solver_parameters,
                    log=log,
                    on_progress=pass_on,
                )
        except SolverError as error:
            if offered.cost is None:
                raise
            outcome = Outcome(solved=False, stopped=str(error))
        self.statistics = outcome.statistics(seconds_before)
        if start.cost is not None:
            self.statistics["first_solution_seconds"] = 0.0
        return outcome

    def _answer(self, outcome: Outcome, start: Solution) -> Solution:
        """What the search found, polished and verified; or `infeasible`, where its verdict is a proof."""
        found = _NOTHING
        if outcome.solved:
            self.notes += _touching(self.model, self.assembly.big_m)
            try:
                found = polished(self.model, self.edits, self.solver)
            except VerificationError as error:
                self.notes.append(f"the solver's answer was dropped: {error}")
        if outcome.stopped:
            self.notes.append(outcome.stopped)
        if not outcome.infeasible:
            return found
        if self.caveats or start.cost is not None or not _trades_are_balanced(self.model, self.edits):
            self.notes.append("the solver found its model infeasible, which does not prove that the day is")
            return _NOTHING
        return Solution("infeasible")


def _minimises_cost(model: Any, edits: Edits) -> bool:
    cost = next(model.component_data_objects(pyo.Objective, active=True))
    as_assembled = cost.is_minimizing() and cost.expr is assembly_of(model).objective
    summed = ("energy_cost", "penalty_cost", "own_costs", "own_cost")
    return as_assembled and not any(part.parent_component().local_name in summed for part in edits.redefined)


def _trades_are_balanced(model: Any, edits: Edits) -> bool:
    """Else the cost may have no lower bound, and solvers do not tell an unbounded model from an infeasible one."""
    rewritten = set(map(id, edits.rows))
    kept = [row for row in our_parts(model)["balance"].values() if row.active and row.model() is model]
    return len(kept) == assembly_of(model).day.horizon.steps and rewritten.isdisjoint(map(id, kept))


def _touching(model: Any, big_m: float | None) -> list[str]:
    """A note on the slacks and multipliers that reach a guessed M."""
    if big_m is None:
        return []
    settle(model.component_data_objects(pyo.Var))
    names = [
        f"{'/'.join(block.index())}: {what} of {pair}"
        for _, block in follower_blocks(model)
        for pair in block.pairs
        for what, value in (("multiplier", block.dual.multiplier[pair].value), ("slack", block.slack[pair]()))
        if value >= big_m * (1 - 1e-6)
    ]
    return [f"these touch M = {big_m:g}, so it may be too small: {some(names, 8, '; ')}"] if names else []
