"""The moves of the tie-avoiding search. Each draws one of a group's prices anew, or swaps two."""

from typing import NamedTuple

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined
from bips.signatures.kernels import copy
from decomposition.local_search.dice import outcome, thresholds
from decomposition.local_search.tie_avoiding.problem import Problem

DICE = 6  # What each of a move's dice decides:
_GROUP_DIE, _STEP_DIE, _MOVE_DIE, _SIZE_DIE, ACCEPT_DIE, PARTNER_DIE = range(DICE)

_LEAP, _REDRAW, _NUDGE, _SWAP_WITH_ANY, _SWAP_WITH_NEAR = range(5)
_MOVES = thresholds(
    {
        _LEAP: 8,  # Draw a price from far around the centre. Where the draws have no leap, this is a redraw.
        _REDRAW: 37,  # Draw it from the usual range. After a leap, only this comes back.
        _NUDGE: 25,  # Draw it from around where it is.
        _SWAP_WITH_ANY: 10,
        _SWAP_WITH_NEAR: 20,
    }
)
_NUDGE_WIDTH = 0.4  # As a share of the usual range.
_NEAR_PARTS = 6  # A near step is within the next sixth of the day.


class Move(NamedTuple):
    """The group that moves, and the two steps in which `Search.trial` may differ from its prices. They may be one."""

    group: int
    first: int
    second: int


@inlined
def swap(problem: Problem, move: Move, prices: Floats, trial: Floats) -> None:
    """Write the group's prices into `trial`, with those of the two steps exchanged. `prices` has all groups'."""
    group, first, second = move
    draws = problem.draws
    low = problem.price_min if draws.leap else draws.low[group]
    high = problem.price_max if draws.leap else draws.high[group]
    offset = draws.centre[group, first] - draws.centre[group, second]
    copy(prices[group], trial)
    trial[first] = min(max(prices[group, second] + offset, low[first]), high[first])
    trial[second] = min(max(prices[group, first] - offset, low[second]), high[second])


@inlined
def propose(problem: Problem, prices: Floats, trial: Floats, dice: Floats) -> Move:
    """Draw a move on `prices`, of shape (groups, steps), and write its group's new prices into `trial`."""
    groups, steps = prices.shape
    group = int(dice[_GROUP_DIE] * groups)
    step = int(dice[_STEP_DIE] * steps)
    chosen = outcome(dice[_MOVE_DIE], _MOVES)
    size = dice[_SIZE_DIE]
    if chosen in (_SWAP_WITH_ANY, _SWAP_WITH_NEAR):
        reach = steps - 1 if chosen == _SWAP_WITH_ANY else max(1, steps // _NEAR_PARTS)
        move = Move(group, step, (step + 1 + int(size * reach)) % steps)
        swap(problem, move, prices, trial)
        return move

    draws = problem.draws
    low, high = draws.low[group, step], draws.high[group, step]
    if chosen == _LEAP and draws.leap:
        price = draws.centre[group, step] + (2 * size - 1) * draws.leap
    elif chosen == _NUDGE:
        price = prices[group, step] + _NUDGE_WIDTH * (size - 0.5) * (high - low)
    else:
        price = low + size * (high - low)
    if draws.leap:  # Prices may then leave the usual range, but not the band.
        low, high = problem.price_min[step], problem.price_max[step]
    copy(prices[group], trial)
    if low <= price <= high:
        trial[step] = price
    return Move(group, step, step)


@inlined
def is_spaced(trial: Floats, step: int, spacing: float) -> bool:
    """Whether one step's price keeps the spacing from all others."""
    near = 0
    for t in range(len(trial)):
        near += abs(trial[t] - trial[step]) < spacing
    return near <= 1  # It is near itself.
