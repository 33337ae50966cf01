"""Solve an assembled model: branch, polish, verify, and claim no more than was proved."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables

from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from bips.basics.errors import InputError, SolverError, VerificationError
from bips.problem.options import Options
from bips.problem.solution import Solution
from bips.problem.verifier import answer_zero_weights, conclude, with_bound
from bips.reformulations import solvers
from bips.reformulations.assembler import Assembly

_POLISH_SECONDS = 60.0


def default_solver(form: str) -> str:
    return "highs" if form == "big-m" else "scip"


def model_size(model: Any) -> dict[str, float]:
    variables = list(model.component_data_objects(pyo.Var))
    return {
        "rows": sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True)),
        "columns": len(variables),
        "binaries": sum(variable.is_binary() for variable in variables),
        "sos1_sets": sum(1 for _ in model.component_data_objects(pyo.SOSConstraint, active=True)),
    }


def solve_model(model: Any, options: Options | None = None, start: Solution | None = None) -> Solution:
    """Solve a model from `assemble`, with whatever was added to it. `optimal` and `infeasible` refer to that model.

    `start` passes on what is known: its bound must be valid for the model, and its solution, if any, feasible in it.
    """
    assembly = getattr(model, "assembly", None)
    if not isinstance(assembly, Assembly):
        raise InputError("solve_model needs a model that assemble returned")
    options, start = options or Options(), start or Solution("no_solution")
    deadline, solver = Deadline(options.time_limit), options.solver or default_solver(assembly.form)
    caveats = assembly.caveats
    if not model.cost.active or not model.cost.is_minimizing() or model.cost.expr is not assembly.objective:
        caveats += ("the objective is not the community's cost",)
    notes = [f"{caveat}; the solver's bound and verdict prove nothing" for caveat in caveats]

    try:
        with _started_from(model, start):
            # Half the gap is left for the polish, which may raise the cost by a solver's tolerance.
            outcome = solvers.run(
                model, solver, deadline.left, options.gap / 2, warm=start.cost is not None and assembly.form == "big-m"
            )
    except SolverError as error:
        if start.cost is None:
            raise
        outcome = solvers.Outcome(solved=False, stopped=str(error))
    found = Solution("no_solution")
    if outcome.solved:
        notes += _touching(model, assembly.big_m)
        try:
            found = _polished(model, solver)
        except VerificationError as error:
            notes.append(f"the solver's answer was dropped: {error}")
    if outcome.stopped:
        notes.append(outcome.stopped)
    if outcome.infeasible and (caveats or start.cost is not None):
        notes.append("the solver found its model infeasible, which does not prove that the day is")
    elif outcome.infeasible:
        found = Solution("infeasible")
    if start.cost is not None and (found.cost is None or start.cost < found.cost):
        found = start
    found = with_bound(found, max(start.lower_bound, -math.inf if caveats else outcome.bound), options.gap)
    statistics = {"build_seconds": assembly.seconds, "solve_seconds": deadline.spent, **model_size(model)}
    return replace(found, method=assembly.form, notes=tuple(notes), statistics=statistics)


@contextmanager
def _temporary_rows(model: Any) -> Iterator[Any]:
    model.temporary_rows = rows = pyo.ConstraintList()
    try:
        yield rows
    finally:
        model.del_component(rows)


@contextmanager
def _started_from(model: Any, start: Solution) -> Iterator[None]:
    """Offer a known solution: as values of the binaries where there are any, and else as a cutoff."""
    with _temporary_rows(model) as rows:
        if start.cost is not None and start.prices is not None and model.assembly.form == "big-m":
            _set_binaries(model, start)
        elif start.cost is not None:
            rows.add(model.cost.expr <= start.cost + 1e-5 * max(1, abs(start.cost)))
        yield


def _set_binaries(model: Any, start: Solution) -> None:
    assert start.schedules is not None
    for device, block in zip(model.assembly.devices, model.follower.values(), strict=True):
        dual = model.assembly.day._roster.follower(device).dual
        simplex, steps = dual.primal.simplex(), dual.primal.steps
        simplex.tighten(1e-6)
        simplex.highs.changeColsBounds(steps, np.arange(steps, dtype=np.int32), *[start.schedules[device]] * 2)
        slack = dual.matrix @ simplex.optimum() - dual.rhs
        for at in np.flatnonzero(dual.inequality):
            block.binding[dual.names[at]].set_value(int(slack[at] < 1e-6))


def _value(variable: Any) -> float:
    """A solver gives no value to a variable that is in no row; any value within its bounds will do for those."""
    if variable.value is not None:
        return float(variable.value)
    return float(next((bound for bound in variable.bounds if bound is not None), 0.0))


def _touching(model: Any, big_m: float | None) -> list[str]:
    if big_m is None:
        return []
    names = [
        f"{'/'.join(key)}: {what} of {pair}"
        for key, block in model.follower.items()
        for pair in block.pairs
        for what, value in (("multiplier", _value(block.dual.multiplier[pair])), ("slack", block.slack[pair]()))
        if value >= big_m * (1 - 1e-6)
    ]
    more = f"; and {len(names) - 8} more" if len(names) > 8 else ""
    return [f"these touch M = {big_m:g}, so it may be too small: {'; '.join(names[:8])}{more}"] if names else []


def _polished(model: Any, solver: str) -> Solution:
    """Solve again with each pair's choice fixed, so that no tolerance leaves a slack and its multiplier both open."""
    with ExitStack() as undo:
        rows = undo.enter_context(_temporary_rows(model))
        for block in model.follower.values():
            if model.assembly.form == "big-m":
                for binary in block.binding.values():
                    if not binary.fixed:
                        binary.fix(round(_value(binary)))
                        undo.callback(binary.unfix)
                continue
            for pair in block.pairs:
                slack, multiplier = block.slack[pair], block.dual.multiplier[pair]
                rows.add((slack if slack() < _value(multiplier) else multiplier) == 0)
            block.complementarity.deactivate()
            undo.callback(block.complementarity.activate)
        try:
            solvers.run(model, "highs", _POLISH_SECONDS, 0)
        except InputError:  # The user added something nonlinear.
            solvers.run(model, solver, _POLISH_SECONDS, 0)
    # Where the polish found nothing, the first answer is still loaded, and the verifier decides on it.
    day = model.assembly.day
    prices = np.array([_value(price) for price in model.price.values()]).reshape(-1, day.horizon.steps)
    schedules = np.full((len(day.weights), day.horizon.steps), np.nan)
    for device, block in zip(model.assembly.devices, model.follower.values(), strict=True):
        schedules[device] = [_value(power) for power in block.power]
    schedules = answer_zero_weights(day, prices, schedules)
    solution = conclude(day, prices, schedules)
    _check_grid(model, day.weights @ schedules, day.market.capacity_kw)
    return solution


def _check_grid(model: Any, net_kw: Floats, capacity_kw: Floats) -> None:
    """A user's row on the grid's variables can be kept by buying and selling at once. That must not pass as kept."""
    grid = {"bought": net_kw, "sold": -net_kw, "excess": net_kw - capacity_kw}
    for name, values in grid.items():
        model.component(name).set_values(dict(enumerate(np.maximum(values, 0).tolist())))
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if row.parent_component().name.startswith("follower["):
            continue
        on_grid = any(variable.parent_component().name in grid for variable in identify_variables(row.body))
        if on_grid and row.slack() < -1e-5 * max(1, abs(pyo.value(model.cost))):
            raise InputError(f"{row.name} is kept only by buying and selling at once; write it on net_import[step]")
