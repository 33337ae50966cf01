"""What a manager and the clairvoyant fall back on, where dispatch cannot price a day or no plan keeps its limits."""

from contextlib import suppress

import numpy as np

from bips import Day, Options, Solution, SolverError
from bips.basics.arrays import Floats
from bips.problem.day import softened
from bips.problem.features import has_duals
from decomposition import Incumbent, NoDispatch, solve
from decomposition.column_generation.passes import ColumnGeneration, is_small
from decomposition.methods.opening import open_by_dispatch
from decomposition.recovery.descents import offer_descents

_DESCENTS = 4  # Each begins at another penalty.
_DEARER = 10  # Breaking a hard limit, against the capacity's penalty or the dearest price.


def searched(day: Day, options: Options, good_gap: float, bound: bool) -> Solution:
    """A search whose effort does not go by the clock, so that a study's rows are the same on every machine.

    It is `auto` with one pass of column generation, and with a second unless that came within `good_gap`.
    """
    if is_small(day):
        return solve(day, "auto:passes=1", options)
    incumbent = Incumbent(day, options)
    with suppress(TimeoutError):
        try:
            open_by_dispatch(incumbent)
        except NoDispatch as proof:
            incumbent.declare_infeasible(str(proof))
        if not incumbent.finished:
            columns = ColumnGeneration(incumbent, proves=bound)
            columns.run_pass()
            if incumbent.best.gap > good_gap and has_duals(day):  # Else each of its many moves is a MILP.
                columns.run_pass()
    return incumbent.result()


def polished(day: Day, found: Solution, options: Options) -> Solution:
    """Alternate from a solution's prices. Under a profit that often gains more than further passes do."""
    incumbent = Incumbent(day, options)
    incumbent.take(found)
    if found.prices is not None:
        with suppress(TimeoutError, SolverError):
            offer_descents(incumbent, [found.prices] * _DESCENTS, found.method, incumbent.deadline)
    return incumbent.result()


def passed_through(day: Day) -> tuple[Floats, Floats, Floats | None]:
    """Retail prices within the band, the devices' answers, and the assets' best schedules beside those."""
    retail = np.clip(day.leader.retail, day.market.price_min, day.market.price_max)
    prices = np.tile(retail, (len(day.structure.prosumers), 1))
    schedules = day.best_responses(prices)
    return prices, schedules, assets_beside(day, schedules)


def assets_beside(day: Day, schedules: Floats) -> Floats | None:
    """The assets' best schedules for these of the devices, or None without assets, as in a `Solution`."""
    return day.best_asset_schedules(schedules) if day.assets else None


def has_hard_limits(day: Day) -> bool:
    book = day.rulebook
    return bool((book.hard & ~book.has_variables)[day.leader.limit_rows].any())


def price_of_a_breach(day: Day) -> float:
    """What a kWh beyond a hard limit is taken to cost."""
    leader = day.leader
    return float(_DEARER * max(leader.penalty_rate[leader.overloads].max(), np.abs(leader.retail).max(), 1))


def with_soft_limits(day: Day) -> Day:
    """The day in which each hard limit on loads may be broken, dearly."""
    return softened(day, per_kwh=price_of_a_breach(day))
