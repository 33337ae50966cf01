"""What `auto` does under the option `tie_proof`, once the marginal prices have proved to have a tie."""

from contextlib import suppress
from dataclasses import replace

from bips import CommunityCost, Day, InputError, Options, Rule, Solution
from bips.problem.features import has_only
from decomposition.column_generation.passes import ColumnGeneration, is_small
from decomposition.incumbent import Incumbent
from decomposition.methods import solver_free
from decomposition.methods.registry import solve

_SHARE_WITH_TIES = 0.5  # Of the time that is left.


def _with_ties(day: Day, method: str, options: Options, seconds: float) -> Solution:
    optimistic = options.model_copy(update={"tie_proof": False, "allow_shortfall": False})
    return solve(day, method, optimistic.within(seconds))


def _as_a_community(day: Day) -> Day:
    """The same followers without the leader's assets, variables and objective, for `solver-free`."""
    bare = day.with_objective(CommunityCost()).with_rules([]).with_assets([])
    plain = list[Rule]()
    for at, rule in enumerate(day.rules, start=day.rulebook.standing):
        if at not in day.leader.variables.rule:
            with suppress(InputError):  # It may speak of the assets.
                plain += bare.with_rules([rule]).rules
    return bare.with_rules(plain)


def search_tie_proof(incumbent: Incumbent, passes: int | None, proves: bool) -> None:
    """Where the band leaves room for the central dispatch, `solver-free` is quick and close. Otherwise columns are.

    If neither way comes close, the one that did better gets the rest of the time.
    """
    day, options, runs = incumbent.day, incumbent.options, None
    stand_in = None if has_only(solver_free.ACCEPTS, day) else _as_a_community(day)
    band_has_room = _with_ties(stand_in or day, "dispatch", options, incumbent.seconds_left).status == "optimal"
    if band_has_room and has_only(solver_free.ACCEPTS, stand_in or day):
        runs = solver_free.Runs(incumbent, stand_in)
        runs.search()
        if incumbent.best.gap <= solver_free.GOOD_GAP:
            return

    columns = ColumnGeneration(incumbent, passes, proves=proves and (day.leader.is_priced or not band_has_room))
    columns.run_pass()
    if stand_in is not None and incumbent.best.prices is not None and incumbent.best.method == solver_free.NAME:
        columns.go_on_from(incumbent.best.prices)  # The master knows the true leader.
    if passes is None and (is_small(day) or day.structure.groups == 1) and not incumbent.finished:
        # Here an exact form gives the best bound, and prices that may need only a little untying.
        optimistic = _with_ties(day, "auto", options, _SHARE_WITH_TIES * incumbent.seconds_left)
        incumbent.take(optimistic if optimistic.status == "infeasible" else replace(optimistic, notes=()))
        if optimistic.prices is not None:
            columns.go_on_from(optimistic.prices)
    columns.run_pass()
    if runs is not None and passes is None and incumbent.best.method == solver_free.NAME:
        runs.search_longer()
    else:
        columns.run()
