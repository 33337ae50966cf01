"""The compiled steps of the solver-free search.

A move changes one or two prices of one price group. It is kept by the Metropolis rule, on the community's cost plus the
rules' violation, and only if no device is near a tie.

An EV shifts so much power at once that its moves alone stop long before the search is cold. So a move that fails is
tried again together with the opposite shift by another group. Most such pairs fail too, so each is judged first by a
guess, then by the grid's cost alone, and only then in full.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined, inner
from bips.signatures.kernels import copy
from bips.signatures.table import FIRST_SLICE, HIGH, LOW, SLICE_ROWS
from decomposition.local_search.tie_avoiding.energy import grid_costs, step_costs
from decomposition.local_search.tie_avoiding.moves import is_spaced, propose, swap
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
from decomposition.local_search.tie_avoiding.trials import UNDO, Callback, Move, answer, attempt, take

DICE = 6  # The uniform numbers that one move takes.
_GUESSES, _PARTNERS = 50, 5  # The most groups that are considered for undoing a shift, and the most that are asked.


@inlined
def _shifted_cost(p: Problem, s: Search, stage: Stage, back: Move, shift_kw: float) -> float:
    """The grid's cost in two steps after a pair's first move, with some load taken from one to the other."""
    _, gained, lost = back
    relieved = step_costs(p, stage, gained, s.first_net[gained] - shift_kw)
    return sum(relieved) + sum(step_costs(p, stage, lost, s.first_net[lost] + shift_kw))


@inlined
def _looks_able(p: Problem, s: Search, stage: Stage, back: Move, enough: float) -> bool:
    """Whether the `_shifted_cost` would be low enough, were the group's largest devices to shift all that they can."""
    (group, gained, lost), shift_kw = back, 0.0
    for device in range(p.first_device[group], p.first_device[group + 1]):
        kind, room_kw = p.kind[device], 0.0
        for k in range(s.flow.shape[1] if p.weight[device] else 0):
            row = FIRST_SLICE + k * SLICE_ROWS
            down_kw = s.flow[device, k, gained] - p.tables[kind, row + LOW, gained]
            room_kw += min(down_kw, p.tables[kind, row + HIGH, lost] - s.flow[device, k, lost])
        shift_kw += p.weight[device] * room_kw
        if room_kw > 1e-9 and _shifted_cost(p, s, stage, back, shift_kw) <= enough:
            return True
    return False


@inlined
def _largest_shift(s: Search) -> tuple[int, int]:
    """The steps in which `new_net` gains most and loses most; the same step twice, unless it does both."""
    gained = lost = 0
    most = least = 0.0
    for t in range(len(s.net)):
        change = s.new_net[t] - s.net[t]
        if change > most:
            gained, most = t, change
        if change < least:
            lost, least = t, change
    return (gained, lost) if min(most, -least) > 1e-9 else (0, 0)


@inlined
def _partner(
    p: Problem, s: Search, stage: Stage, group: int, own_costs: float, limit: float, start: float, ask: Callback
) -> Move:
    """A swap by another group that brings the cost of the answered move within the limit; else one by the group -1."""
    gained, lost = _largest_shift(s)
    if gained == lost:
        return -1, 0, 0
    copy(s.trial, s.first_prices)
    copy(s.new_net, s.first_net)
    too_much = sum(grid_costs(p, s, stage)) + own_costs - limit
    enough = _shifted_cost(p, s, stage, (group, gained, lost), 0.0) - too_much + 2 * stage.temperature
    groups, other, asked = len(s.prices), int(start * len(s.prices)), 0
    for _ in range(min(groups, _GUESSES)):
        other = other + 1 if other + 1 < groups else 0
        back, usual = (other, gained, lost), p.draws.centre[other, gained] - p.draws.centre[other, lost]
        may_swap = other != group and s.factor[other] > 0 and s.prices[other, gained] < s.prices[other, lost] + usual
        if may_swap and _looks_able(p, s, stage, back, enough):
            swap(p, other, s.prices[other], s.trial, gained, lost)
            copy(s.first_net, s.new_net)
            both_own_costs = answer(p, s, stage, back, own_costs, limit, ask)
            if both_own_costs < np.inf and sum(grid_costs(p, s, stage)) + both_own_costs <= limit:
                return back
            asked += 1
            if asked == _PARTNERS:
                break
    return -1, 0, 0


@inlined
def _pair(p: Problem, s: Search, stage: Stage, move: Move, back: Move, limit: float, ask: Callback) -> None:
    """Force the move to `first_prices`, and try the swap `back`. If that fails, take the move back."""
    copy(s.prices[move[0]], s.old_prices)
    copy(s.first_prices, s.trial)
    if attempt(p, s, stage, move, np.inf, ask):
        other, gained, lost = back
        swap(p, other, s.prices[other], s.trial, gained, lost)
        if not attempt(p, s, stage, back, limit, ask):
            copy(s.old_prices, s.trial)
            attempt(p, s, stage, move, UNDO, ask)


@inner
def anneal(p: Problem, s: Search, stage: Stage, dice: Floats, ask: Callback) -> None:
    """Make one move for each row of `dice`.

    A group whose `factor` is 0 has no prices yet. It wanders until nothing is near a tie, and takes those.
    """
    trade = penalty = overloads = 0.0
    for t in range(len(s.net)):
        costs = step_costs(p, stage, t, s.net[t])
        trade, penalty = trade + costs[0], penalty + costs[1]
    for row in range(len(s.excess)):
        overloads += stage.row_penalty[row] * max(s.excess[row], 0.0)
    owed = trade + (penalty + overloads) * p.recover_penalty
    violation = max(owed - s.totals[COLLECTIBLE], 0.0) + s.totals[UNAFFORDABLE]
    s.totals[TRADE], s.totals[PENALTY], s.totals[OVERLOADS] = trade, penalty, overloads
    s.totals[ENERGY] = trade + penalty + overloads + s.totals[OWN_COST] + stage.budget_penalty * violation
    for throw in dice:
        group = int(throw[0] * len(s.prices))
        first, second = propose(p, group, s.prices[group], s.trial, throw)
        if not is_spaced(p, s.trial, first):  # A swap of two prices keeps their spacing.
            continue
        move, limit = (group, first, second), s.totals[ENERGY] - stage.temperature * np.log(throw[4])
        if s.factor[group] == 0:
            copy(s.trial, s.prices[group])
            limit = np.inf
        copy(s.net, s.new_net)
        own_costs = answer(p, s, stage, move, s.totals[OWN_COST], np.inf if p.in_pairs else limit, ask)
        taken = own_costs < np.inf and take(p, s, stage, move, own_costs, limit, ask)
        if p.in_pairs and not taken and s.factor[group] > 0:
            back = _partner(p, s, stage, group, own_costs, limit, throw[5], ask)
            if back[0] >= 0:
                _pair(p, s, stage, move, back, limit, ask)
