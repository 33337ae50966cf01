"""Turn the values that a solver left in a model into a solution that keeps the day's rules and the user's edits."""

from contextlib import ExitStack, suppress
from typing import Any

import pyomo.environ as pyo

from bips.basics.errors import InputError, SolverError, VerificationError
from bips.problem.solution import Solution
from bips.problem.verifier import TOLERANCE, answer_zero_weights, conclude
from bips.reformulations import solvers
from bips.reformulations.edits import Edits
from bips.reformulations.values import decided_by, loaded, prices_and_schedules, settle, temporary_rows

_SECONDS = 60.0


def polished(model: Any, edits: Edits, solver: str) -> Solution:
    """Raises VerificationError where the answer breaks a rule or an edit."""
    # A transformed disjunction keeps its binaries outside the model's blocks.
    _solve_with_choices_fixed(model, [*model.component_data_objects(pyo.Var), *edits.variables()], solver)
    # Where that found nothing, the first answer is still loaded, and the checks decide on it.
    day = model.assembly.day
    prices, schedules = prices_and_schedules(model)
    schedules = answer_zero_weights(day, prices, schedules)
    solution = conclude(day, prices, schedules)
    if broken := edits.broken():
        raise VerificationError(f"it breaks {broken[0]}")
    # The model lets the grid's variables overstate the trades. A row that needs that must not pass as kept.
    with loaded(decided_by(model, prices, schedules)):
        if broken := edits.broken(10 * TOLERANCE):
            raise InputError(f"{broken[0]} is kept only by buying and selling at once; write it on net_import[step]")
    return solution


def _solve_with_choices_fixed(model: Any, variables: list[Any], solver: str) -> None:
    """Fix the integers and the zero of each pair, so that no tolerance leaves a slack and its multiplier both open."""
    settle(variables)
    with ExitStack() as undo:
        rows = undo.enter_context(temporary_rows(model))
        for variable in variables:
            if variable.is_integer() and not variable.fixed:
                undo.callback(variable.unfix)
                variable.fix()
        for block in model.follower.values():
            if model.assembly.form != "big-m" and block.active and block.complementarity.active:
                for pair in block.pairs:
                    slack, multiplier = block.slack[pair], block.dual.multiplier[pair]
                    rows.add((slack if slack() < multiplier.value else multiplier) == 0)
                undo.callback(block.complementarity.activate)
                block.complementarity.deactivate()
        with suppress(SolverError):
            try:
                solvers.run(model, "highs", _SECONDS, 0)
            except InputError:  # The user added something that is not linear.
                solvers.run(model, solver, _SECONDS, 0)
    settle(variables)
