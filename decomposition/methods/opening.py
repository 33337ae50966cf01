"""What the methods begin with."""

import math
from contextlib import suppress

from bips import SolverError
from decomposition.column_generation.passes import ColumnGeneration
from decomposition.incumbent import Incumbent
from decomposition.recovery.candidates import offer_supporting
from decomposition.relaxation.infeasibility import against_outside_costs, against_price_rules, against_revenue
from decomposition.relaxation.relax import Relaxation, relax_within


def bound_by_relaxation(incumbent: Incumbent, for_bound: bool = False) -> Relaxation:
    """Past the time limit it raises TimeoutError."""
    relaxed = relax_within(incumbent.day, incumbent.deadline, for_bound=for_bound)
    incumbent.raise_bound(relaxed.bound)
    return relaxed


def open_by_dispatch(incumbent: Incumbent) -> Relaxation:
    """Solve the relaxation and try to price it. If that gives no solution, look for a cheap proof that none exists."""
    day, relaxed, priced = incumbent.day, bound_by_relaxation(incumbent), False
    with suppress(SolverError):  # An inverse LP that is barely infeasible can leave HiGHS undecided.
        priced = offer_supporting(incumbent, relaxed)
    if incumbent.finished or incumbent.cost < math.inf:
        return relaxed
    of_prices = [*against_outside_costs(day), *against_price_rules(day, incumbent.deadline)]
    of_revenue = against_revenue(day, relaxed.bound)
    if of_revenue and not of_prices and not priced and incumbent.options.allow_shortfall:
        ColumnGeneration(incumbent).run_pass()  # Its master makes the shortfall least.
    if of_prices or of_revenue:
        incumbent.declare_infeasible(*of_prices, *of_revenue)
    return relaxed
