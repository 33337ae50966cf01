"""Try a move that failed again, together with the opposite shift of load by another group.

An EV shifts so much power at once that its moves alone stop long before the search is cold. Say that a move takes load
from step b to step a. A *partner* is a group that swaps its prices of a and b, and so takes load back from a to b.

Most such pairs fail too. So each is judged first by a guess, then by the loads' cost alone, and only then in full.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined
from bips.signatures.kernels import copy
from bips.signatures.table import FIRST_SLICE, HIGH, LOW, SLICE_ROWS
from decomposition.local_search.oracles import Ask
from decomposition.local_search.tie_avoiding.cooling import Stage
from decomposition.local_search.tie_avoiding.merit import further_row_penalties, grid_costs, shift_load_rows, step_costs
from decomposition.local_search.tie_avoiding.moves import Move, swap
from decomposition.local_search.tie_avoiding.problem import Problem
from decomposition.local_search.tie_avoiding.state import ROW_PENALTIES, Search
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
def _cost_of_load(problem: Problem, search: Search, stage: Stage, zone: int, t: int, kw: float) -> float:
    """What it costs to add load to a zone in one step, after the first move."""
    net_kw = search.net_kw_after_first[t]
    at_grid = sum(step_costs(problem, stage, t, net_kw + kw)) - sum(step_costs(problem, stage, t, net_kw))
    return at_grid + further_row_penalties(problem, search, stage, zone, t, kw)


@inlined
def _looks_able(problem: Problem, search: Search, stage: Stage, back: Move, to_save: float) -> bool:
    """Whether it would save so much, were the group's largest devices to shift all that they can."""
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
        relief = _cost_of_load(problem, search, stage, problem.zone[device], gained, -back_kw)
        if relief + _cost_of_load(problem, search, stage, problem.zone[device], lost, back_kw) <= -to_save:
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
    row_penalties = 0.0
    if len(search.excess):
        row_penalties = search.totals[ROW_PENALTIES] + shift_load_rows(problem, search, stage, move.group)
    to_save = sum(grid_costs(problem, search, stage)) + row_penalties + own_costs - limit - HOPE * stage.temperature

    prices, centre, groups = search.prices, problem.draws.centre, len(search.prices)
    other, asked = int(die * groups), 0
    for _ in range(min(groups, _MOST_GUESSED)):
        other = other + 1 if other + 1 < groups else 0
        back = Move(other, gained, lost)
        has_prices = search.factor[other] > 0
        swap_helps = prices[other, gained] < prices[other, lost] + (centre[other, gained] - centre[other, lost])
        if other != move.group and has_prices and swap_helps and _looks_able(problem, search, stage, back, to_save):
            swap(problem, back, prices, search.trial)
            copy(search.net_kw_after_first, search.new_net_kw)
            cost = answer(problem, search, stage, back, own_costs, limit, ask)
            if cost < np.inf:
                cost += sum(grid_costs(problem, search, stage)) + row_penalties
                zone = problem.zone[problem.first_device[other]]  # Its other members may be elsewhere.
                for t, net_kw in enumerate(search.net_kw_after_first):
                    cost += further_row_penalties(problem, search, stage, zone, t, search.new_net_kw[t] - net_kw)
            if cost <= limit:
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
