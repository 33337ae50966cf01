"""The default method: a list of stages. Each starts from the best solution and bound so far."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from bips import Day, Options, Solution, SolverError
from bips.basics.deadline import Deadline
from bips.lp.big_m import NoDerivedM
from bips.problem.features import has_duals, has_squares
from bips.reformulations.forms import VALUE_FUNCTION
from bips.reformulations.forms.registry import registered
from decomposition.column_generation.passes import ColumnGeneration, is_small
from decomposition.incumbent import Incumbent
from decomposition.methods.column_generation import PassCount
from decomposition.methods.exact import solve_form
from decomposition.methods.opening import open_by_dispatch
from decomposition.methods.tie_proof import search_tie_proof
from decomposition.recovery.descents import descend_from
from decomposition.recovery.ties import avoids_ties
from decomposition.relaxation.relax import Relaxation

_SHARE_TO_ALTERNATE = 0.1  # Of the time that is left, once there is a solution.


class _Solve(NamedTuple):
    """What the stages work on."""

    incumbent: Incumbent
    relaxed: Relaxation
    columns: ColumnGeneration


def auto(day: Day, options: Options, *, passes: PassCount = None, bound: bool = True) -> Solution:
    """Open by dispatch; then run the day's stages, until all is proved, the time is up, or no stage is left.

    `passes` and `bound` are column generation's. With `passes`, a day that is not small gets no other stage. Those go
    by the clock, so without them the work is the same on every machine.
    """
    incumbent = Incumbent(day, options)
    with suppress(TimeoutError):
        relaxed = open_by_dispatch(incumbent)
        if not incumbent.finished and avoids_ties(day, options):
            search_tie_proof(incumbent, passes, proves=bound)
        elif not incumbent.finished:
            solve = _Solve(incumbent, relaxed, ColumnGeneration(incumbent, passes, proves=bound))
            for stage in _stages(day, passes):
                if not incumbent.finished:
                    stage(solve)
    return incumbent.result("the search stopped")


def _stages(day: Day, passes: int | None) -> list[Callable[[_Solve], None]]:
    if is_small(day) and not has_duals(day):  # Annealing on MILPs is slow, and the form searches locally itself.
        return [_branch, _all_passes]
    find_a_solution = [_one_pass, _another_pass_if_unsolved, _alternate]
    if is_small(day) and (has_squares(day) or not day.structure.fleet.is_convex.all()):
        return [_one_pass, _branch, _alternate]  # These descents are slower than branching, and help only without SCIP.
    if is_small(day):  # Branching will finish, and needs only a good start.
        return [*find_a_solution, _branch]
    if passes is not None:
        return [_all_passes]
    if day.structure.groups == 1 and day.leader.is_priced and day.structure.fleet.is_menu.all():
        return [_one_pass, _kick, _branch]
    if day.structure.groups == 1 and day.leader.is_priced:  # Alternating sets good prices for a retailer soon.
        return [*find_a_solution, _branch_with_cuts, _all_passes, _branch]
    if day.structure.groups == 1:  # One price group does not decompose.
        return [_one_pass, _branch_with_cuts, *find_a_solution, _all_passes, _branch]
    if has_squares(day) or day.leader.is_priced:
        return [*find_a_solution, _all_passes, _branch]
    return [_one_pass, _another_pass_if_unsolved, _alternate_if_unsolved, _all_passes, _alternate, _branch]


def _one_pass(solve: _Solve) -> None:
    """The next pass of column generation."""
    solve.columns.run_pass()


def _another_pass_if_unsolved(solve: _Solve) -> None:
    if solve.incumbent.cost == math.inf:
        solve.columns.run_pass()


def _alternate(solve: _Solve) -> None:
    """The alternating method, or a trust region. While there is no solution, it may take all the time."""
    incumbent = solve.incumbent
    share = 1 if incumbent.cost == math.inf else _SHARE_TO_ALTERNATE
    with suppress(TimeoutError, SolverError):
        descend_from(incumbent, solve.relaxed, Deadline(share * incumbent.seconds_left))


def _alternate_if_unsolved(solve: _Solve) -> None:
    """For a community of linear followers, passes gain far more in that time."""
    if solve.incumbent.cost == math.inf:
        _alternate(solve)


def _kick(solve: _Solve) -> None:
    """Iterated local search, in half the time."""
    solve.columns.kick(Deadline(solve.incumbent.seconds_left / 2))


def _all_passes(solve: _Solve) -> None:
    """Column generation, until it gains no more."""
    solve.columns.run()


def _branch_with_cuts(solve: _Solve) -> None:
    """An exact form, in half the time. Under one price equal devices merge, and then McCormick cuts are strong."""
    with suppress(TimeoutError):
        found = _by_exact_form(solve.incumbent, solve.incumbent.seconds_left / 2, cuts=True)
        solve.incumbent.take(replace(found, notes=()))  # Why this stage stopped is not why the solve will.


def _branch(solve: _Solve) -> None:
    """An exact form, in all the time that is left."""
    solve.incumbent.take(_by_exact_form(solve.incumbent, solve.incumbent.seconds_left, cuts=False))


def _by_exact_form(incumbent: Incumbent, seconds: float, cuts: bool) -> Solution:
    """Big-M; or on SCIP, SOS1 sets where a type has no derived M, and lazy rows where one has no dual."""
    from bips.reformulations import solvers

    options, deadline = incumbent.options, Deadline(seconds)
    is_lazy = not has_duals(incumbent.day)
    if is_lazy or (has_squares(incumbent.day) and options.solver in (None, "highs")):
        if not solvers.available("scip"):
            which = "integer variables" if is_lazy else "quadratic costs"
            return replace(incumbent.best, notes=(f"exact forms with {which} need SCIP. {solvers.INSTALL_SCIP}",))
        options = _on_scip(options)
    if is_lazy:
        form = VALUE_FUNCTION.with_options({"cuts": cuts, "kkt": True})
        return solve_form(incumbent, form, options.within(deadline.left))
    try:
        form = registered("big-m").with_options({"cuts": cuts}, options.big_m)
        return solve_form(incumbent, form, options.within(deadline.left))
    except NoDerivedM as error:
        if not solvers.available("scip"):
            note = f"nothing is proved beyond the bound: {error}. {solvers.INSTALL_SCIP}"
            return replace(incumbent.best, notes=(note,))
    form = registered("sos1").with_options({"cuts": cuts})
    return solve_form(incumbent, form, _on_scip(options).within(deadline.left))


def _on_scip(options: Options) -> Options:
    """Another solver's parameters are dropped."""
    if options.solver == "scip":
        return options
    return options.model_copy(update={"solver": "scip", "solver_parameters": {}})


def auto_solver(options: Options) -> str | None:
    """The solver to check before the solve begins. It is None unless the user set one, for a check imports Pyomo."""
    return options.solver or (registered("big-m").solver if options.solver_parameters else None)
