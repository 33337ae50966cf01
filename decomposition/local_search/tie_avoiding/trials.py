"""One price group under trial prices: what its devices answer, and whether the search may keep that.

Only the responses that no longer hold are computed again.
"""

from collections.abc import Callable

import numpy as np

from bips.signatures.compiling import inlined, inner
from bips.signatures.kernels import copy, holds, respond
from decomposition.local_search.tie_avoiding.energy import budget, grid_costs, shift_load_rows
from decomposition.local_search.tie_avoiding.search_state import (
    COLLECTIBLE,
    ENERGY,
    OVERLOADS,
    OWN_COST,
    PENALTY,
    TRADE,
    UNAFFORDABLE,
    Problem,
    Search,
    Stage,
)

# Called for a type that is not compiled, as (kind, margin). With margin 0 it writes the response to `Search.trial`
# into `Search.answer`; otherwise it returns whether that response holds by the margin.
Callback = Callable[[int, float], bool]
Move = tuple[int, int, int]  # The group, and the two steps in which `Search.trial` may differ from its prices.
UNDO = 1e300  # The limit that marks a return to earlier prices, which are known to be firm.


@inlined
def _concerns(p: Problem, kind: int, first: int, second: int) -> bool:
    """Whether the price of one of the two steps can matter to a device."""
    return bool(p.listens[kind, first] or p.listens[kind, second])


@inlined
def answer(p: Problem, s: Search, stage: Stage, move: Move, own_costs: float, limit: float, ask: Callback) -> float:
    """Work out the group's answer to `trial`. Add what it changes to `new_net`, and to the `own_costs` returned.

    Give up, and return infinity, where the cost passes the limit.
    """
    group, first, second = move
    fresh = s.factor[group] == 0
    for device in range(p.first_device[group], p.first_device[group + 1]):
        kind, old, new = p.kind[device], s.flow[device], s.new_flow[device]
        s.changed[device] = False
        if p.weight[device] == 0 or not (fresh or _concerns(p, kind, first, second)):
            continue
        if not p.is_store[kind]:
            ask(kind, 0.0)
            copy(s.answer[:-1], new[0])
            s.new_own_cost[device] = s.answer[-1]
        elif fresh or not holds(p.tables[kind], p.keep[kind], s.trial, old, 0.0):
            s.new_own_cost[device] = respond(p.tables[kind], p.keep[kind], s.trial, 1.0, new, s.queue, s.offers)
        else:
            continue
        s.changed[device] = True
        own_costs += p.count_own_costs * p.weight[device] * (s.new_own_cost[device] - s.own_cost[device])
        for k in range(len(new)):
            for t in range(len(s.net)):
                s.new_net[t] += p.weight[device] * (new[k, t] - old[k, t])
        # The smaller devices that follow seldom make up for so bad a start.
        if limit < UNDO and sum(grid_costs(p, s, stage)) + own_costs > limit + 2 * stage.temperature:
            return np.inf
    return float(own_costs)


@inlined
def _firm(p: Problem, s: Search, group: int, first: int, second: int, factor: float, ask: Callback) -> bool:
    """Whether every device of the group, with a weight or without, answers `trial` by the margin."""
    fresh, margin = s.factor[group] == 0, p.margin / factor
    for device in range(p.first_device[group], p.first_device[group + 1]):
        kind, flow = p.kind[device], s.new_flow[device] if s.changed[device] else s.flow[device]
        table, keep, idle = p.tables[kind], p.keep[kind], p.weight[device] == 0
        if p.by_rank[kind] and factor >= p.least_factor:
            continue
        if not (fresh or factor < s.factor[group] or _concerns(p, kind, first, second)):
            continue
        if not p.is_store[kind]:
            if not ask(kind, margin):
                return False
        elif (idle and (fresh or p.by_rank[kind])) or not holds(table, keep, s.trial, flow, margin):
            if idle:  # Its schedule is at best a guess, kept from some earlier trial.
                respond(table, keep, s.trial, 1.0, flow, s.queue, s.offers)
            if not (idle and holds(table, keep, s.trial, flow, margin)):
                return False
    return True


@inlined
def take(p: Problem, s: Search, stage: Stage, move: Move, own_costs: float, limit: float, ask: Callback) -> bool:
    """Keep the prices in `trial` and their `answer`, if the energy is then within the limit and nothing near a tie."""
    (group, first, second), (trade, penalty) = move, grid_costs(p, s, stage)
    cost, owed = trade + penalty, trade + penalty * p.recover_penalty
    overloads = 0.0
    if len(s.excess) and cost + own_costs <= limit:
        overloads = s.totals[OVERLOADS] + shift_load_rows(p, s, stage, group)
        cost, owed = cost + overloads, owed + overloads * p.recover_penalty
    if cost + own_costs > limit:
        return False
    most, over, factor = budget(p, s, group)
    collectible, unaffordable = (
        s.totals[COLLECTIBLE] + most - s.collectible[group],
        s.totals[UNAFFORDABLE] + over - s.unaffordable[group],
    )
    energy = cost + own_costs + stage.budget_penalty * (max(owed - collectible, 0.0) + unaffordable)
    if energy > limit or (limit != UNDO and not _firm(p, s, group, first, second, factor, ask)):
        return False
    for device in range(p.first_device[group], p.first_device[group + 1]):
        if s.changed[device]:
            s.own_cost[device] = s.new_own_cost[device]
            for k in range(s.flow.shape[1]):
                copy(s.new_flow[device, k], s.flow[device, k])
    copy(s.trial, s.prices[group])
    copy(s.new_net, s.net)
    for row in s.shifted[: s.shifted[-1]]:
        s.excess[row] += s.shift[row]
    s.collectible[group], s.unaffordable[group], s.factor[group] = most, over, factor
    s.totals[COLLECTIBLE], s.totals[UNAFFORDABLE] = collectible, unaffordable
    s.totals[TRADE], s.totals[PENALTY] = trade, penalty
    s.totals[OWN_COST], s.totals[OVERLOADS], s.totals[ENERGY] = own_costs, overloads, energy
    return True


@inner
def attempt(p: Problem, s: Search, stage: Stage, move: Move, limit: float, ask: Callback) -> bool:
    """`answer` and `take` in one."""
    copy(s.net, s.new_net)
    own_costs = answer(p, s, stage, move, s.totals[OWN_COST], limit, ask)
    return own_costs < np.inf and take(p, s, stage, move, own_costs, limit, ask)
