"""One price group under trial prices: what its devices answer, and whether the search may keep that.

A trial is kept if its merit is within a `limit`, and its prices are tie-proof: each device has one best response, by
the margin. The cheapest tests come first, and only the responses that no longer hold are computed again.
"""

import numpy as np

from bips.signatures.compiling import inlined, inner
from bips.signatures.kernels import copy, holds, respond
from decomposition.local_search.oracles import Ask, best_response, margin_of_other
from decomposition.local_search.tie_avoiding.cooling import Stage
from decomposition.local_search.tie_avoiding.merit import budget, grid_costs, merit, shift_load_rows
from decomposition.local_search.tie_avoiding.moves import Move
from decomposition.local_search.tie_avoiding.problem import Problem
from decomposition.local_search.tie_avoiding.state import (
    COLLECTIBLE,
    MERIT,
    OWN_COSTS,
    ROW_PENALTIES,
    TIER_PENALTIES,
    TRADE,
    VIOLATION,
    Search,
)

HOPE = 2  # A cost that is only partly known may be so many temperatures above the limit.


@inlined
def answer(
    problem: Problem, search: Search, stage: Stage, move: Move, own_costs: float, limit: float, ask: Ask
) -> float:
    """Work out the group's responses to `trial`. Add what they change to `new_net_kw`, and to the `own_costs` returned.

    Give up, and return infinity, once the cost is far above the limit. The smaller devices that follow seldom make up
    for so bad a start.
    """
    oracles, trial = search.oracles, search.trial
    is_new = search.factor[move.group] == 0  # The group has no responses yet.
    for device in range(problem.first_device[move.group], problem.first_device[move.group + 1]):
        follower, weight = problem.follower[device], problem.weight[device]
        old_flow, new_flow = search.flow[device], search.new_flow[device]
        search.changed[device] = False
        if weight == 0:
            continue
        if not is_new:
            if not (problem.listens[follower, move.first] or problem.listens[follower, move.second]):
                continue
            table, keep = oracles.tables[follower], oracles.keep[follower]
            if oracles.is_store[follower] and holds(table, keep, trial, old_flow, 0.0):
                continue
        search.changed[device] = True
        search.new_own_cost[device] = best_response(oracles, follower, trial, 1.0, new_flow, ask)
        own_costs += problem.counted_share * weight * (search.new_own_cost[device] - search.own_cost[device])
        for k in range(len(new_flow)):
            for t in range(len(trial)):
                search.new_net_kw[t] += weight * (new_flow[k, t] - old_flow[k, t])
        if limit < np.inf and sum(grid_costs(problem, search, stage)) + own_costs > limit + HOPE * stage.temperature:
            return np.inf
    return float(own_costs)


@inlined
def _is_tie_proof(problem: Problem, search: Search, move: Move, factor: float, ask: Ask) -> bool:
    """Whether each of the group's devices, with a weight or without, keeps the margin at `trial` times the factor."""
    oracles, trial, margin = search.oracles, search.trial, problem.margin / factor
    is_new = search.factor[move.group] == 0
    needs_more_margin = is_new or factor < search.factor[move.group]
    for device in range(problem.first_device[move.group], problem.first_device[move.group + 1]):
        follower = problem.follower[device]
        if problem.by_rank[follower] and factor >= problem.least_factor:
            continue
        if not (needs_more_margin or problem.listens[follower, move.first] or problem.listens[follower, move.second]):
            continue
        table, keep = oracles.tables[follower], oracles.keep[follower]
        flow = search.new_flow[device] if search.changed[device] else search.flow[device]
        if not oracles.is_store[follower]:
            has_margin = margin_of_other(oracles, follower, trial, ask) > margin
        elif problem.weight[device] != 0:
            has_margin = holds(table, keep, trial, flow, margin)
        else:  # `answer` left it out, so its flow is at best a guess, kept from some earlier trial.
            has_guess = not (is_new or problem.by_rank[follower])
            has_margin = has_guess and holds(table, keep, trial, flow, margin)
            if not has_margin:
                respond(table, keep, trial, 1.0, flow, oracles.queue, oracles.offers)
                has_margin = holds(table, keep, trial, flow, margin)
        if not has_margin:
            return False
    return True


@inlined
def take(
    problem: Problem, search: Search, stage: Stage, move: Move, own_costs: float, limit: float, undo: bool, ask: Ask
) -> bool:
    """Keep `trial` and its `answer`, if the merit is then within the limit and the prices are tie-proof. Say if so.

    `undo` marks a return to earlier prices, which are known to be tie-proof.
    """
    group, totals = move.group, search.totals
    trade, tier_penalties = grid_costs(problem, search, stage)
    cost = trade + tier_penalties
    owed = trade + tier_penalties * problem.owed_share
    if cost + own_costs > limit:
        return False

    row_penalties = 0.0
    if len(search.excess):
        row_penalties = totals[ROW_PENALTIES] + shift_load_rows(problem, search, stage, group)
        cost += row_penalties
        owed += row_penalties * problem.owed_share
        if cost + own_costs > limit:
            return False

    collectible, violation, factor = budget(problem, search, group)
    all_collectible = totals[COLLECTIBLE] + collectible - search.collectible[group]
    all_violation = totals[VIOLATION] + violation - search.violation[group]
    new_merit = merit(stage, cost + own_costs, owed, all_collectible, all_violation)
    if new_merit > limit or not (undo or _is_tie_proof(problem, search, move, factor, ask)):
        return False

    for device in range(problem.first_device[group], problem.first_device[group + 1]):
        if search.changed[device]:
            search.own_cost[device] = search.new_own_cost[device]
            for k in range(search.flow.shape[1]):
                copy(search.new_flow[device, k], search.flow[device, k])
    copy(search.trial, search.prices[group])
    copy(search.new_net_kw, search.net_kw)
    for row in search.shifts.listed[: search.shifts.length[0]]:
        search.excess[row] += search.shifts.kw[row]
    search.collectible[group] = collectible
    search.violation[group] = violation
    search.factor[group] = factor
    totals[TRADE] = trade
    totals[TIER_PENALTIES] = tier_penalties
    totals[ROW_PENALTIES] = row_penalties
    totals[OWN_COSTS] = own_costs
    totals[COLLECTIBLE] = all_collectible
    totals[VIOLATION] = all_violation
    totals[MERIT] = new_merit
    return True


@inner
def attempt(problem: Problem, search: Search, stage: Stage, move: Move, limit: float, undo: bool, ask: Ask) -> bool:
    """`answer` and `take` in one."""
    copy(search.net_kw, search.new_net_kw)
    own_costs = answer(problem, search, stage, move, search.totals[OWN_COSTS], limit, ask)
    return own_costs < np.inf and take(problem, search, stage, move, own_costs, limit, undo, ask)
