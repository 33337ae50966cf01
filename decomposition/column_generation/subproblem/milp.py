"""One price group's own bilevel problem as a MILP, for what shortest paths cannot hold: its rows, and any type."""

import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from bips import Day, SolverError
from bips.basics.deadline import Deadline
from bips.lp.big_m import NoDerivedM
from bips.problem.verifier import exceeds
from bips.reformulations import solvers
from bips.reformulations.assembler import add_prices, weight_caveats
from bips.reformulations.followers import BlockWriter, add_followers
from bips.reformulations.forms.registry import Form, choose_form
from bips.reformulations.leader import row_bodies
from decomposition.local_search.flat_rules import local_rows
from decomposition.local_search.groups import Column, Group, Objective, twins

_GAP = 1e-9
_NODE_LIMITS = {"highs": "mip_max_nodes", "scip": "limits/nodes"}
_EXACT = 1e-8  # A column must be far nearer to a best response than the verifier asks, for its price is multiplied.
_CUTS_ALONE = Form("cuts alone", lambda block, context: None, exact=False, solver="highs", cuts=True)


class Verdict(NamedTuple):
    bound: float  # At most the target; so infinite only where no prices keep the group's rows.
    column: Column | None = None
    final: bool = True  # More time would give no more.


def _model(day: Day, group: Group, objective: Objective, form: Form, deadline: Deadline) -> tuple[Any, bool]:
    """The model, and whether its bound can be trusted."""
    prosumers, book, hours = day.prosumers, day.rulebook, day.horizon.step_hours
    alone, model = Day(day.market, [prosumers[at] for at in group.members], hours), pyo.ConcreteModel()
    place, writer = np.flatnonzero(alone.weights).tolist(), BlockWriter(form, day.market, deadline)
    add_prices(model, alone)
    add_followers(model, alone, [tuple(place[at] for at in own) for own in twins(day, group, objective)], writer)
    model.rows, first = pyo.ConstraintList(), model.prosumers.first()
    for row, body in row_bodies(
        model, day, np.flatnonzero(local_rows(day) & (book.group == group.number)).tolist()
    ).items():
        model.rows.add(body <= float(book.limit[row]))
    terms = [value * model.price[first, t] for t, value in enumerate(objective.price.tolist())]
    for name, load, bill, own in zip(model.prosumers, *(part.tolist() for part in objective[1:]), strict=True):
        terms += [value * model.net_load[name, t] for t, value in enumerate(load)]
        terms += [bill / hours * model.bill[name], own / hours * model.own_cost[name]]
    model.objective = pyo.Objective(expr=pyo.quicksum(terms))
    return model, not writer.caveats and not weight_caveats(alone)


def _column(day: Day, group: Group, objective: Objective, model: Any) -> Column | None:
    """The solver's answer, if its schedules really are best responses."""
    fleet, prices = day.structure.fleet, [price.value for price in model.price[model.prosumers.first(), :]]
    prices = np.fmax(np.array(prices, dtype=float), group.low).clip(max=group.high)  # A price in no row has no value.
    best, least_own = fleet.minimise(group.follower, prices[None], 0 * group.follower)
    power = best.copy()
    for block, own in zip(model.follower.values(), twins(day, group, objective), strict=True):
        found = np.array([pyo.value(block.power[t], exception=False) for t in model.steps], dtype=float)
        power[own] = np.where(np.isnan(found), best[own], found)
    if exceeds(fleet.violations(group.follower, power), 0, _EXACT).any():
        return None
    own_cost = fleet.own_costs(group.follower, power)
    astray = exceeds(power @ prices + own_cost, best @ prices + least_own, _EXACT).any()
    return None if astray else Column(group.number, prices, power, own_cost)


def solve_group(
    day: Day, group: Group, objective: Objective, deadline: Deadline, nodes: int = 10**9, target: float = math.inf
) -> Verdict:
    """With derived Ms; else with SOS1 sets, if there is SCIP; else with McCormick rows alone, as a relaxation.

    It stops after so many `nodes`, and looks only for values up to `target`.
    """
    try:
        try:
            model, trusted = _model(day, group, objective, form := choose_form("big-m:cuts"), deadline)
        except NoDerivedM:
            form = choose_form("sos1:cuts") if solvers.available("scip") else _CUTS_ALONE
            model, trusted = _model(day, group, objective, form, deadline)
        if target < math.inf:
            model.rows.add(model.objective.expr <= target)
        parameters = {_NODE_LIMITS[form.solver]: min(nodes, 10**9)}
        outcome = solvers.run(model, form.solver, deadline.left, _GAP, parameters=parameters)
    except (TimeoutError, SolverError):
        return Verdict(-math.inf)
    bound = -math.inf if not trusted else target if outcome.infeasible else min(outcome.bound, target)
    return Verdict(bound, _column(day, group, objective, model) if outcome.solved else None, not outcome.stopped)
