"""A start that a caller offers: check its solution and its bound against the model, and hand it to the solver."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bips.basics.errors import InputError
from bips.basics.own_names import our_parts
from bips.lp.analysis import cheapest_point
from bips.problem.features import has_squares
from bips.problem.solution import Solution
from bips.problem.verifier import TOLERANCE, exceeds, verify
from bips.reformulations import solvers
from bips.reformulations.assembly import assembly_of, follower_blocks, has_binaries
from bips.reformulations.edits import Edits
from bips.reformulations.leader import asset_blocks
from bips.reformulations.values import decided_by, loaded, settle, shared_schedule, temporary_rows

_RELAXATION_SECONDS = 60.0


def objection(model: Any, edits: Edits, start: Solution, solver: str, seconds: float) -> str:
    """Why a solution of the day is none of the model; empty if it is one. One of another day is refused."""
    assert start.prices is not None and start.schedules is not None
    if faults := verify(assembly_of(model).day, replace(start, lower_bound=-math.inf)):
        raise InputError(f"the start is no solution of this model's day: {faults[0]}")
    if start.status == "shortfall":
        return "it falls short of revenue"
    values = decided_by(model, start)
    decided = {id(variable) for variable, _ in values}
    # An edit may rest on what a solution does not hold, such as a battery's state or a variable of the user's.
    open_variables = [variable for variable in edits.variables() if id(variable) not in decided]
    fixed_elsewhere = any(variable.fixed and id(variable) not in decided for variable, _, _ in edits.ranges)
    if open_variables or fixed_elsewhere or edits.redefined:
        with temporary_rows(model) as rows:
            for variable, value in values:
                rows.add(variable == value)
            if not assembly_of(model).exact:
                _close_gaps(model, start, rows)
            if not solvers.run(model, solver, seconds, gap=1).solved:
                return "no values of the other variables were found that fit it"
        settle(open_variables)
    with loaded(values):
        broken = edits.broken()
    return f"it breaks {broken[0]}" if broken else ""


def _close_gaps(model: Any, start: Solution, rows: Any) -> None:
    """A relaxation lets a bill understate what is paid, and an edit on bills would then pass as kept."""
    assert start.prices is not None and start.schedules is not None
    day = assembly_of(model).day
    for devices, block in follower_blocks(model):
        paid = float(start.prices[day.structure.owner[devices[0]]] @ shared_schedule(day, devices, start.schedules))
        rows.add(our_parts(block)["bill"] >= paid - TOLERANCE * max(1, abs(paid)))


def confirmed_bound(model: Any, claimed: float) -> float:
    """As much of a bound as the dispatch LP proves. The rest may hold only for another day, or for other edits."""
    ours, book = our_parts(model), assembly_of(model).day.rulebook
    primals = [*(block.primal for block in model.follower.values()), *asset_blocks(model)]
    kept = [ours["balance"], ours["overload"], *(our_parts(primal)["row"] for primal in primals)]
    in_dispatch = {id(row) for rows in kept for row in rows.values()}
    in_dispatch |= {id(row) for (_, number), row in ours.get("rule", {}).items() if book.on_loads[number]}
    with ExitStack() as undo:
        for row in list(model.component_data_objects((pyo.Constraint, pyo.SOSConstraint), active=True)):
            if id(row) not in in_dispatch:
                undo.callback(row.activate)
                row.deactivate()
        solver = assembly_of(model).solver if has_squares(assembly_of(model).day) else "highs"
        proved = solvers.run(model, solver, _RELAXATION_SECONDS, 0).bound
    return proved if exceeds(claimed, proved, 1e-9) else claimed


@contextmanager
def offered(model: Any, start: Solution) -> Iterator[bool]:
    """Offer a known solution: as values of the binaries where there are any, and else as a cutoff. It says which."""
    warm = start.cost is not None and all(has_binaries(block) for _, block in follower_blocks(model))
    with temporary_rows(model) as rows:
        if warm:
            _set_binaries(model, start)
        elif start.cost is not None:
            rows.add(assembly_of(model).objective <= start.cost + 1e-5 * max(1, abs(start.cost)))
        yield warm


def _set_binaries(model: Any, start: Solution) -> None:
    assert start.schedules is not None
    day = assembly_of(model).day
    for devices, block in follower_blocks(model):
        dual = day.structure.follower(devices[0]).dual
        point = cheapest_point(dual.primal, shared_schedule(day, devices, start.schedules))
        slack = dual.matrix @ point - dual.rhs
        values = [(block.binding[dual.names[at]], slack[at] < TOLERANCE) for at in np.flatnonzero(dual.inequality)]
        values += [pair for pair in zip(block.primal.variable.values(), point, strict=True) if pair[0].is_integer()]
        for variable, value in values:
            if not variable.fixed:
                variable.set_value(int(value), skip_validation=True)
