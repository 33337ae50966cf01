"""One price group's own bilevel problem as a MILP, for what shortest paths cannot hold: its rows, and any type.

minimise  the group's linear objective
over      prices in the band that keep the group's own rows, and schedules that meet each device's KKT conditions
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from bips import Day, SolverError
from bips.basics.deadline import Deadline
from bips.lp.big_m import NoDerivedM
from bips.problem.day import prosumers_of
from bips.problem.rules.community import BILL, OWN_COST, PRICE
from bips.problem.verifier import exceeds
from bips.reformulations import solvers
from bips.reformulations.assembler import add_prices, weight_caveats
from bips.reformulations.followers import BlockWriter, add_followers
from bips.reformulations.forms import VALUE_FUNCTION
from bips.reformulations.forms.registry import Form, choose_form
from decomposition.local_search.groups import Column, Group, Objective, twins

_GAP = 1e-9
_NODE_LIMITS = {"highs": "mip_max_nodes", "scip": "limits/nodes"}
_MOST_NODES = 10**9
_EXACT = 1e-8  # Far stricter than the verifier, for the master's large duals magnify a column's error.
_CUTS_ALONE = Form("cuts alone", lambda block, context: None, exact=False, solver="highs", cuts=True)


class Verdict(NamedTuple):
    bound: float  # At most the target. Infinity: no prices keep the group's rows. Minus infinity: nothing proved.
    column: Column | None = None
    final: bool = True  # Do not try again: it is solved, or it failed.


def _model(day: Day, group: Group, objective: Objective, form: Form, deadline: Deadline) -> tuple[Any, bool]:
    """The model, and whether its bound can be trusted."""
    hours = day.horizon.step_hours
    market = replace(day.market, price_min=group.low, price_max=group.high)
    alone = Day(market, prosumers_of(day, group.members), hours)
    model = pyo.ConcreteModel()
    add_prices(model, alone)
    place = np.flatnonzero(alone.weights).tolist()  # Of each of the group's devices, among those of `alone`.
    blocks = [tuple(place[device] for device in devices) for devices in twins(day, group, objective)]
    writer = BlockWriter(form, market, deadline)
    add_followers(model, alone, blocks, writer)

    quantities = {  # All members have the first one's prices. Money is counted by the hour.
        PRICE: list(model.price[model.prosumers.first(), :]),
        BILL: [model.bill[name] / hours for name in model.prosumers],
        OWN_COST: [model.own_cost[name] / hours for name in model.prosumers],
    }
    model.rows, rows = pyo.ConstraintList(), group.rows
    for row, limit in enumerate(rows.limit.tolist()):
        entries = range(rows.first_entry[row], rows.first_entry[row + 1])
        model.rows.add(
            sum(float(rows.value[at]) * quantities[rows.quantity[at]][rows.at[at]] for at in entries) <= limit
        )

    terms = [value * price for value, price in zip(objective.price.tolist(), quantities[PRICE], strict=True)]
    for member, name in enumerate(model.prosumers):
        terms += [value * model.net_load[name, t] for t, value in enumerate(objective.load[member].tolist())]
        terms.append(float(objective.bill[member]) * quantities[BILL][member])
        terms.append(float(objective.own_cost[member]) * quantities[OWN_COST][member])
    model.objective = pyo.Objective(expr=pyo.quicksum(terms))
    return model, not writer.caveats and not weight_caveats(alone)


def _column(day: Day, group: Group, objective: Objective, model: Any) -> Column | None:
    """The solver's answer, if its schedules really are best responses.

    A variable that stands in no row has no value. Such a price is the lowest, and such a power the oracle's.
    So is a quadratic follower's, which a solver leaves less exact.
    """
    fleet = day.structure.fleet
    solved_prices = np.array([price.value for price in model.price[model.prosumers.first(), :]], dtype=float)
    prices = np.fmax(solved_prices, group.low).clip(max=group.high)
    best_power, best_own_cost = fleet.minimise(group.follower, prices[None], np.zeros_like(group.follower))
    power = best_power.copy()
    for block, devices in zip(model.follower.values(), twins(day, group, objective), strict=True):
        solved_power = np.array([pyo.value(block.power[t], exception=False) for t in model.steps], dtype=float)
        by_oracle = np.isnan(solved_power) | group.is_quadratic[devices[0]]
        power[devices] = np.where(by_oracle, best_power[devices], solved_power)
    if exceeds(fleet.violations(group.follower, power), 0, _EXACT).any():
        return None
    own_cost = fleet.own_costs(group.follower, power)
    if exceeds(power @ prices + own_cost, best_power @ prices + best_own_cost, _EXACT).any():
        return None
    return Column(group.number, prices, power, own_cost, group.is_discrete)


def solve_group(
    day: Day, group: Group, objective: Objective, deadline: Deadline, nodes: int = _MOST_NODES, target: float = math.inf
) -> Verdict:
    """With derived Ms; else with SOS1 sets, if there is SCIP; else with McCormick rows alone, as a relaxation.

    A follower without a dual gets lazy rows, on SCIP. It stops after so many `nodes`, and looks only for values
    up to `target`.
    """
    has_duals = day.structure.fleet.has_linear_dual[group.follower].all()
    if (group.is_quadratic.any() or not has_duals) and not solvers.available("scip"):
        return Verdict(-math.inf)
    try:
        try:
            form = choose_form("big-m:cuts") if has_duals else VALUE_FUNCTION.with_options({"cuts": True, "kkt": True})
            model, trusted = _model(day, group, objective, form, deadline)
        except NoDerivedM:
            form = choose_form("sos1:cuts") if solvers.available("scip") else _CUTS_ALONE
            model, trusted = _model(day, group, objective, form, deadline)
        solver = "scip" if group.is_quadratic.any() else form.solver
        if target < math.inf:
            model.rows.add(model.objective.expr <= target)
        parameters = {_NODE_LIMITS[solver]: min(nodes, _MOST_NODES)}
        outcome = solvers.run(model, solver, deadline.left, _GAP, parameters=parameters)
    except (TimeoutError, SolverError):
        return Verdict(-math.inf)
    if not trusted:
        bound = -math.inf
    elif outcome.infeasible:
        bound = target
    else:
        bound = min(outcome.bound, target)
    column = _column(day, group, objective, model) if outcome.solved else None
    return Verdict(bound, column, final=not outcome.stopped)
