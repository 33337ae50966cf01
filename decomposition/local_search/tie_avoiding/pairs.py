"""Try a move that failed again, together with the opposite shift of load by another group.

An EV shifts so much power at once that its moves alone stop long before the search is cold. Say that a move takes load
from step b to step a. A *partner* is a group that swaps its prices of a and b, and so takes load back from a to b.

Most such pairs fail too. So each is judged first by a guess, then by the grid's cost alone, and only then in full.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined
from bips.signatures.kernels import copy
from bips.signatures.table import FIRST_SLICE, HIGH, LOW, SLICE_ROWS
from decomposition.local_search.oracles import Ask
from decomposition.local_search.tie_avoiding.cooling import Stage
from decomposition.local_search.tie_avoiding.merit import grid_costs, step_costs
from decomposition.local_search.tie_avoiding.moves import Move, swap
from decomposition.local_search.tie_avoiding.problem import Problem
from decomposition.local_search.tie_avoiding.state import Search
from decomposition.local_search.tie_avoiding.trials import HOPE, answer, attempt

_MOST_GUESSED, _MOST_ASKED = 50, 5  # The groups that are considered as a partner, and those whose devices answer.
_NO_KW = 1e-9
NO_PARTNER = -1


@inlined
def _largest_shift(net_kw: Floats, new_net_kw: Floats) -> tuple[int, int]:
    """The steps in which the net import gains most and loses most; the same step twice, unless it does both."""
    gained = lost = 0
    gain_kw = loss_kw = 0.0
    for t in range(len(net_kw)):
        change_kw = new_net_kw[t] - net_kw[t]
        if change_kw > gain_kw:
            gained, gain_kw = t, change_kw
        if -change_kw > loss_kw:
            lost, loss_kw = t, -change_kw
    if min(gain_kw, loss_kw) <= _NO_KW:
        return 0, 0
    return gained, lost


@inlined
def _cost_after_shift(problem: Problem, stage: Stage, net_kw: Floats, gained: int, lost: int, back_kw: float) -> float:
    """The grid's cost in two steps, with some load taken back from the one that gained to the one that lost."""
    relieved = step_costs(problem, stage, gained, net_kw[gained] - back_kw)
    refilled = step_costs(problem, stage, lost, net_kw[lost] + back_kw)
    return sum(relieved) + sum(refilled)


@inlined
def _looks_able(problem: Problem, search: Search, stage: Stage, back: Move, enough: float) -> bool:
    """Whether the two steps would cost little enough, were the group's largest devices to shift all that they can."""
    group, gained, lost = back
    tables, flow = search.oracles.tables, search.flow
    back_kw = 0.0
    for device in range(problem.first_device[group], problem.first_device[group + 1]):
        if problem.weight[device] == 0:
            continue
        follower, room_kw = problem.follower[device], 0.0
        for k in range(flow.shape[1]):
            row = FIRST_SLICE + k * SLICE_ROWS
            down_kw = flow[device, k, gained] - tables[follower, row + LOW, gained]
            up_kw = tables[follower, row + HIGH, lost] - flow[device, k, lost]
            room_kw += min(down_kw, up_kw)
        back_kw += problem.weight[device] * room_kw
        if room_kw <= _NO_KW:
            continue
        if _cost_after_shift(problem, stage, search.net_kw_after_first, gained, lost, back_kw) <= enough:
            return True
    return False


@inlined
def find_partner(
    problem: Problem, search: Search, stage: Stage, move: Move, own_costs: float, limit: float, die: float, ask: Ask
) -> Move:
    """A swap that brings the cost of the move, which has just been answered, within the limit.

    Where there is none, its group is `NO_PARTNER`. The die says at which group to begin.
    """
    gained, lost = _largest_shift(search.net_kw, search.new_net_kw)
    if gained == lost:
        return Move(NO_PARTNER, gained, lost)
    copy(search.trial, search.prices_after_first)
    copy(search.new_net_kw, search.net_kw_after_first)
    too_much = sum(grid_costs(problem, search, stage)) + own_costs - limit
    in_both_steps = _cost_after_shift(problem, stage, search.net_kw_after_first, gained, lost, 0.0)
    enough = in_both_steps - too_much + HOPE * stage.temperature

    prices, centre, groups = search.prices, problem.draws.centre, len(search.prices)
    other, asked = int(die * groups), 0
    for _ in range(min(groups, _MOST_GUESSED)):
        other = other + 1 if other + 1 < groups else 0
        back = Move(other, gained, lost)
        has_prices = search.factor[other] > 0
        swap_helps = prices[other, gained] < prices[other, lost] + (centre[other, gained] - centre[other, lost])
        if other != move.group and has_prices and swap_helps and _looks_able(problem, search, stage, back, enough):
            swap(problem, back, prices, search.trial)
            copy(search.net_kw_after_first, search.new_net_kw)
            both_own_costs = answer(problem, search, stage, back, own_costs, limit, ask)
            if both_own_costs < np.inf and sum(grid_costs(problem, search, stage)) + both_own_costs <= limit:
                return back
            asked += 1
            if asked == _MOST_ASKED:
                break
    return Move(NO_PARTNER, gained, lost)


@inlined
def attempt_pair(
    problem: Problem, search: Search, stage: Stage, move: Move, back: Move, limit: float, ask: Ask
) -> None:
    """Make the first move at any cost, and try the partner's swap. If that fails, undo the first."""
    copy(search.prices[move.group], search.prices_before_first)
    copy(search.prices_after_first, search.trial)
    if not attempt(problem, search, stage, move, np.inf, undo=False, ask=ask):
        return
    swap(problem, back, search.prices, search.trial)
    if not attempt(problem, search, stage, back, limit, undo=False, ask=ask):
        copy(search.prices_before_first, search.trial)
        attempt(problem, search, stage, move, np.inf, undo=True, ask=ask)
