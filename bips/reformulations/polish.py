"""Turn the values that a solver left in a model into a solution that keeps the day's rules and the user's edits."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from bips.basics.errors import InputError, SolverError, VerificationError
from bips.basics.own_names import PRIVATE, our_parts, remember_parts
from bips.lp.analysis import with_fixed
from bips.lp.duality import DualProgram
from bips.lp.program import LinearProgram
from bips.problem.features import has_squares
from bips.problem.solution import Solution
from bips.problem.verifier import TOLERANCE, answer_zero_weights, conclude
from bips.reformulations import solvers
from bips.reformulations.assembly import assembly_of, follower_blocks, has_binaries
from bips.reformulations.edits import Edits
from bips.reformulations.followers import form_rows
from bips.reformulations.lazy import LazyRows, add_dual_of, lazy_rows, lazy_rows_of
from bips.reformulations.values import (
    asset_schedules_in,
    decided_by,
    loaded,
    prices_and_schedules,
    settle,
    temporary_rows,
)

_SECONDS = 60.0
_CLOSE = {"primal_feasibility_tolerance": 1e-9, "mip_feasibility_tolerance": 1e-9}
_CLOSE_ON_SCIP = {"numerics/feastol": 1e-9}
_NONCONVEX_GAP, _NONCONVEX_NODES = 1e-8, {"limits/nodes": 200}  # With squares, what is left may still need branching.
_Sides = Callable[[Any, LinearProgram], list[bool]]  # For each pair of a block, whether its slack is the zero.


def polished(model: Any, edits: Edits, solver: str) -> Solution:
    """Raises VerificationError where the answer breaks a constraint of the day, or an edit."""
    # A transformed disjunction keeps its binaries outside the model's blocks.
    variables = [*model.component_data_objects(pyo.Var), *edits.variables()]
    settle(variables)
    assembly = assembly_of(model)
    solved = _solve_with_choices_fixed(model, variables, solver, _smaller_sides)
    # Where that found nothing, an exact form's first answer is still loaded, and the checks decide on it.
    # A relaxation's is no candidate, because its bills need not be what is paid.
    if not solved and not assembly.exact:
        solved = _solve_with_choices_fixed(model, variables, solver, _sides_at_prices)
        if not solved:
            raise VerificationError("the form is a relaxation, and no solution was found near its answer")
    day = assembly.day
    prices, schedules = prices_and_schedules(model)
    schedules = answer_zero_weights(day, prices, schedules)
    solution = conclude(day, prices, schedules, asset_schedules=asset_schedules_in(model))
    if broken := edits.broken():
        raise VerificationError(f"it breaks {broken[0]}")
    # The model lets the grid's variables overstate the trades. A row that needs that must not pass as kept.
    with loaded(decided_by(model, solution)):
        if broken := edits.broken(10 * TOLERANCE):
            raise InputError(f"{broken[0]} is kept only by buying and selling at once; write it on net_import[step]")
    return solution


def _smaller_sides(block: Any, lp: LinearProgram) -> list[bool]:
    return [block.slack[pair]() < block.dual.multiplier[pair].value for pair in block.pairs]


def _sides_at_prices(block: Any, lp: LinearProgram) -> list[bool]:
    """Those of a true best response to the answer's prices."""
    best = lp.optimum(np.array([price.value for price in our_parts(block)["prices"]]))
    with loaded(list(zip(block.primal.variable.values(), best.tolist(), strict=True))):
        return [block.slack[pair]() < TOLERANCE for pair in block.pairs]


def _solve_with_choices_fixed(model: Any, variables: list[Any], solver: str, sides: _Sides) -> bool:
    """Fix the integers and the zero of each pair, so that no tolerance leaves a slack and its multiplier both open."""
    assembly, solved = assembly_of(model), False
    with ExitStack() as undo:
        rows = undo.enter_context(temporary_rows(model))
        model.add_component(f"{PRIVATE}with_choices_fixed", stand_ins := pyo.Block(pyo.Any))
        undo.callback(model.del_component, stand_ins)
        for variable in variables:
            if variable.is_integer() and not variable.fixed:
                undo.callback(variable.unfix)
                variable.fix()
        for devices, block in follower_blocks(model):
            if not block.active or (assembly.exact and has_binaries(block)):
                continue
            lp, kkt = assembly.day.structure.follower(devices[0]).lp, block
            if lazy := lazy_rows_of(block):
                kkt = stand_ins[devices[0]]
                lp = _write_with_choices_fixed(kkt, lazy)
            for pair, binding in zip(kkt.pairs, sides(kkt, lp), strict=True):
                rows.add((kkt.slack[pair] if binding else kkt.dual.multiplier[pair]) == 0)
            for row in form_rows(block):
                undo.callback(row.activate)
                row.deactivate()
        with suppress(SolverError):
            solved = _solve_closely(model, solver)
    settle(variables)
    return solved


def _write_with_choices_fixed(kkt: Any, lazy: LazyRows) -> LinearProgram:
    """With its integers fixed, a follower is an LP. Give a lazy block that LP's dual, at the answer, and return the LP.

    The bill is then exact without any product, and the lazy rows are left to rule out the other integers.
    """
    lp, point = lazy.responses.lp, np.array([variable.value for variable in lazy.primal], float)
    if lp.integer is not None:
        lp = replace(with_fixed(lp, lp.integer, point), integer=None)
    dual = DualProgram.of(lp)
    add_dual_of(kkt, lazy, dual)
    remember_parts(kkt)
    for copy, variable in zip(kkt.primal.variable.values(), lazy.primal, strict=True):
        copy.set_value(variable.value, skip_validation=True)
    multipliers = dual.multipliers(lp.cost(np.array([price.value for price in lazy.prices], float)))
    for at, multiplier in enumerate(kkt.dual.multiplier.values()):
        multiplier.set_value(0.0 if multipliers is None else float(multipliers[at]), skip_validation=True)
    return lp


def _solve_closely(model: Any, solver: str) -> bool:
    """At the search's own tolerance, this LP could find slack that the search did not, and end below its bound."""
    if has_squares(assembly_of(model).day):
        return solvers.run(
            model, solver, _SECONDS, _NONCONVEX_GAP, parameters=_NONCONVEX_NODES if solver == "scip" else None
        ).solved
    if lazy_rows(model):
        closely = solvers.run(model, solver, _SECONDS, 0, parameters=_CLOSE_ON_SCIP)
        return closely.solved or solvers.run(model, solver, _SECONDS, 0).solved
    try:
        if solvers.run(model, "highs", _SECONDS, 0, parameters=_CLOSE).solved:
            return True
        return solvers.run(model, "highs", _SECONDS, 0).solved
    except InputError:  # The user added something that is not linear.
        return solvers.run(model, solver, _SECONDS, 0).solved
