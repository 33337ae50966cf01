"""The compiled steps of the solver-free search.

A move changes one or two prices of one price group, and recomputes only the responses that no longer hold. It is kept
by the Metropolis rule, on the community's cost plus the rules' violation, and only if no device is near a tie.

An EV shifts so much power at once that its moves alone stop long before the search is cold. So a move that fails is
tried again together with the opposite shift by another group.
"""

from collections.abc import Callable

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inner
from bips.signatures.kernels import copy, holds, respond
from decomposition.solver_free.energy import budget, grid_costs, shift_load_rows
from decomposition.solver_free.moves import propose, swap
from decomposition.solver_free.search_state import (
    COLLECTIBLE,
    ENERGY,
    OVERLOADS,
    OWN_COST,
    UNAFFORDABLE,
    Problem,
    Search,
    Stage,
)

# Called for a type that is not compiled, as (kind, margin). With margin 0 it writes the response to `Search.trial`
# into `Search.answer`; otherwise it returns whether that response holds by the margin.
Callback = Callable[[int, float], bool]
DICE = 6  # The uniform numbers that one move takes.
_UNDO = 1e300  # The limit that marks a return to earlier prices, which are known to be firm.
_PARTNERS = 8  # The most groups that are asked to undo a shift.


@inner
def _concerns(p: Problem, kind: int, first: int, second: int) -> bool:
    """Whether the price of one of the two steps can matter to a device."""
    return bool(p.listens[kind, first] or p.listens[kind, second])


@inner
def _respond(
    p: Problem, s: Search, stage: Stage, group: int, first: int, second: int, limit: float, ask: Callback
) -> float:
    """Work out the group's answer to `trial` and the `new_net`, and return all own costs that count.

    Give up, and return infinity, where the cost passes the limit.
    """
    fresh, own_costs = s.factor[group] == 0, s.totals[OWN_COST]
    copy(s.net, s.new_net)
    for device in range(p.first_device[group], p.first_device[group + 1]):
        kind, old, new = p.kind[device], s.flow[device], s.new_flow[device]
        s.changed[device] = False
        if p.weight[device] == 0 or not (fresh or _concerns(p, kind, first, second)):
            continue
        if not p.is_compiled[kind]:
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
        if limit < _UNDO and grid_costs(p, stage, s.new_net)[0] + own_costs > limit + 2 * stage.temperature:
            return np.inf
    return float(own_costs)


@inner
def _firm(p: Problem, s: Search, group: int, first: int, second: int, factor: float, ask: Callback) -> bool:
    """Whether every device of the group, with a weight or without, answers `trial` by the margin."""
    fresh, margin = s.factor[group] == 0, p.margin / factor
    for device in range(p.first_device[group], p.first_device[group + 1]):
        kind, flow = p.kind[device], s.new_flow[device] if s.changed[device] else s.flow[device]
        table, keep, idle = p.tables[kind], p.keep[kind], p.weight[device] == 0
        if not (fresh or factor < s.factor[group] or _concerns(p, kind, first, second)):
            continue
        if not p.is_compiled[kind]:
            if not ask(kind, margin):
                return False
        elif (fresh and idle) or not holds(table, keep, s.trial, flow, margin):
            if idle:  # Its schedule is only a guess, kept from some earlier trial.
                respond(table, keep, s.trial, 1.0, flow, s.queue, s.offers)
            if not (idle and holds(table, keep, s.trial, flow, margin)):
                return False
    return True


@inner
def _try(p: Problem, s: Search, stage: Stage, group: int, first: int, second: int, limit: float, ask: Callback) -> bool:
    """Give the group the prices in `trial`, if that leaves the energy within the limit and no device near a tie."""
    own_costs = _respond(p, s, stage, group, first, second, limit, ask)
    if own_costs == np.inf:
        return False
    cost, owed = grid_costs(p, stage, s.new_net)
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
    if energy > limit or (limit != _UNDO and not _firm(p, s, group, first, second, factor, ask)):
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
    s.totals[OWN_COST], s.totals[OVERLOADS], s.totals[ENERGY] = own_costs, overloads, energy
    return True


@inner
def _pair(
    p: Problem, s: Search, stage: Stage, group: int, first: int, second: int, limit: float, start: float, ask: Callback
) -> None:
    """Force the move in `trial`, and look for another group that shifts load the opposite way. Else take it back."""
    copy(s.prices[group], s.old_prices)
    copy(s.net, s.old_net)
    if not _try(p, s, stage, group, first, second, np.inf, ask) or s.totals[ENERGY] <= limit:
        return
    gained = lost = 0
    for t in range(len(s.net)):
        change = s.net[t] - s.old_net[t]
        gained = t if change > s.net[gained] - s.old_net[gained] else gained
        lost = t if change < s.net[lost] - s.old_net[lost] else lost
    groups, tried = len(s.prices), 0
    for offset in range(groups):
        other = (int(start * groups) + offset) % groups
        usual = p.draws.centre[other, gained] - p.draws.centre[other, lost]
        if other != group and s.factor[other] and s.prices[other, gained] < s.prices[other, lost] + usual:
            swap(p, other, s.prices[other], s.trial, gained, lost)
            if _try(p, s, stage, other, gained, lost, limit, ask):
                return
            tried += 1
            if tried >= _PARTNERS:
                break
    copy(s.old_prices, s.trial)
    _try(p, s, stage, group, first, second, _UNDO, ask)


@inner
def anneal(p: Problem, s: Search, stage: Stage, dice: Floats, ask: Callback) -> None:
    """Make one move for each row of `dice`.

    A group whose `factor` is 0 has no prices yet. It wanders until nothing is near a tie, and takes those.
    """
    cost, owed = grid_costs(p, stage, s.net)
    s.totals[OVERLOADS] = 0
    for row in range(len(s.excess)):
        s.totals[OVERLOADS] += stage.row_penalty[row] * max(s.excess[row], 0.0)
    cost, owed = cost + s.totals[OVERLOADS], owed + s.totals[OVERLOADS] * p.recover_penalty
    violation = max(owed - s.totals[COLLECTIBLE], 0.0) + s.totals[UNAFFORDABLE]
    s.totals[ENERGY] = cost + s.totals[OWN_COST] + stage.budget_penalty * violation
    for move in range(len(dice)):
        group = int(dice[move, 0] * len(s.prices))
        first, second = propose(p, group, s.prices[group], s.trial, dice[move])
        limit = s.totals[ENERGY] - stage.temperature * np.log(dice[move, 4])
        if s.factor[group] == 0:
            copy(s.trial, s.prices[group])
            _try(p, s, stage, group, first, second, np.inf, ask)
        elif p.in_pairs:
            _pair(p, s, stage, group, first, second, limit, dice[move, 5], ask)
        else:
            _try(p, s, stage, group, first, second, limit, ask)
