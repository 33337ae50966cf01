"""Solve an assembled model: branch, polish, verify, and claim no more than was proved."""

import math
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from bips.basics.deadline import Deadline
from bips.basics.display import some
from bips.basics.errors import SolverError, VerificationError
from bips.basics.own_names import our_parts
from bips.basics.progress import Point, Watcher, report
from bips.problem.both_ways import running_both_ways
from bips.problem.options import GivenOptions, Options
from bips.problem.solution import Solution
from bips.problem.verifier import with_bound
from bips.reformulations import solvers, starts
from bips.reformulations.assembly import assembly_of, follower_blocks
from bips.reformulations.edits import Edits, refuse_what_solvers_skip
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
        "binaries": sum(variable.is_binary() for variable in variables),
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
    options, start = Options.of(options), start or _NOTHING
    deadline, solver = Deadline(options.time_limit), options.solver or assembly.solver
    solvers.require(solver, options.solver_parameters)
    edits = Edits(model, assembly.inventory)
    refuse_what_solvers_skip(model)
    with rescaled(edits.rows, edits.quantities), merged(model, edits):
        found = _solve(model, edits, solver, options, deadline, start, lower_bound)
    if not assembly.editable:  # A method may yet find a better solution, and `solve` looks at its last.
        return found
    return replace(found, notes=(*found.notes, *running_both_ways(assembly.day, found.schedules)))


def _solve(
    model: Any, edits: Edits, solver: str, options: Options, deadline: Deadline, start: Solution, lower_bound: float
) -> Solution:
    assembly, notes, search = assembly_of(model), idle_replacements(edits.taken), dict[str, float]()

    def finished(found: Solution) -> Solution:
        statistics = {"build_seconds": assembly.seconds, "solve_seconds": deadline.spent, **model_size(model)}
        return replace(found, method=assembly.form, notes=tuple(notes), statistics=statistics | search)

    if impossible := edits.impossible():
        notes.append(f"the bounds of {impossible[0]} leave it no value")
        return finished(Solution("infeasible"))
    minimises_cost = _minimises_cost(model, edits)
    if not minimises_cost:
        lower_bound = -math.inf
    elif start.lower_bound > lower_bound:
        lower_bound = max(lower_bound, starts.confirmed_bound(model, start.lower_bound))
    if start.cost is not None and (objection := starts.objection(model, edits, start, solver, deadline.left / 2)):
        notes.append(f"the start was not used: {objection}")
        start = _NOTHING
    start = _NOTHING if start.cost is None else replace(start, lower_bound=-math.inf)
    start = with_bound(start, lower_bound, options.gap)
    if start.status == "optimal":
        return finished(start)

    caveats = assembly.caveats + (() if minimises_cost else ("the objective is not the community's cost",))
    notes += [f"{caveat}; the solver's bound and verdict prove nothing" for caveat in caveats]
    before = assembly.seconds + deadline.spent

    def pass_on(point: Point) -> None:
        bound = max(lower_bound, -math.inf if caveats else point.bound)
        report(point.cost if assembly.exact and minimises_cost else None, bound)

    report(start.cost, lower_bound)
    outcome = _branch(model, solver, options, deadline, start if minimises_cost else _NOTHING, pass_on)
    search |= outcome.statistics(before) | ({} if start.cost is None else {"first_solution_seconds": 0.0})
    found = _NOTHING
    if outcome.solved:
        notes += _touching(model, assembly.big_m)
        try:
            found = polished(model, edits, solver)
        except VerificationError as error:
            notes.append(f"the solver's answer was dropped: {error}")
    if outcome.stopped:
        notes.append(outcome.stopped)
    if outcome.infeasible and (caveats or start.cost is not None or not _trades_are_balanced(model)):
        notes.append("the solver found its model infeasible, which does not prove that the day is")
    elif outcome.infeasible:
        found = Solution("infeasible")
    if start.cost is not None and (found.cost is None or (minimises_cost and start.cost < found.cost)):
        found = start
    return finished(with_bound(found, max(lower_bound, -math.inf if caveats else outcome.bound), options.gap))


def _minimises_cost(model: Any, edits: Edits) -> bool:
    cost = next(model.component_data_objects(pyo.Objective, active=True))
    as_assembled = cost.is_minimizing() and cost.expr is assembly_of(model).objective
    summed = ("energy_cost", "penalty_cost", "own_costs", "own_cost")
    return as_assembled and not any(part.parent_component().local_name in summed for part in edits.redefined)


def _trades_are_balanced(model: Any) -> bool:
    """Else the cost has no lower bound, and solvers do not tell an unbounded model from an infeasible one."""
    return all(row.active and row.model() is model for row in our_parts(model)["balance"].values())


def _branch(
    model: Any, solver: str, options: Options, deadline: Deadline, start: Solution, watcher: Watcher
) -> Outcome:
    """A solver that fails does not take a known solution with it."""
    try:
        with starts.offered(model, start) as warm, log_file() as log:
            # Half the gap is left for the polish, which may raise the cost by a solver's tolerance.
            return solvers.run(
                model,
                solver,
                deadline.left,
                options.gap / 2,
                warm,
                parameters=options.solver_parameters,
                log=log,
                on_progress=watcher,
            )
    except SolverError as error:
        if start.cost is None:
            raise
        return Outcome(solved=False, stopped=str(error))


def _touching(model: Any, big_m: float | None) -> list[str]:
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
