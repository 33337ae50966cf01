"""Simulated annealing on one group's prices, for the least linear objective that keeps the group's rows.

Points are compared by (violation of the rows, objective), in that order. Among equal violations, a move that raises the
objective by d is kept with probability exp(-d / T). The temperature T is a multiple of the mean uphill move so far, so
it needs no unit, and it falls to zero with the square of the moves that are left.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inlined, inner
from bips.signatures.kernels import copy
from decomposition.local_search.accounts import ROW_TOLERANCE
from decomposition.local_search.groups import Group, Objective
from decomposition.local_search.oracles import Ask, Oracles
from decomposition.local_search.tie_seeking.moves import ACCEPT_DIE, propose
from decomposition.local_search.tie_seeking.walk import Walk, accept, evaluate

_SHORTENINGS = 3  # How often a move that breaks a row is cut back.
_SHORTEST = 1e-6  # No move is cut back to a smaller share of itself.


@inlined
def _differ(prices: Floats, trial: Floats) -> bool:
    differ = False
    for t in range(len(prices)):
        differ |= trial[t] != prices[t]
    return differ


@inner
def _shorten(walk: Walk) -> bool:
    """Go back along the move to where the first row that it broke would just hold, were that row linear.

    Say whether that changed the trial.
    """
    share = 1.0
    for row in range(len(walk.excess)):
        if walk.excess[row] <= ROW_TOLERANCE < walk.new_excess[row]:
            share = min(share, walk.excess[row] / (walk.excess[row] - walk.new_excess[row]))
    if not _SHORTEST < share < 1:
        return False
    for t in range(len(walk.trial)):
        walk.trial[t] = walk.prices[t] + share * (walk.trial[t] - walk.prices[t])
    return True


@inner
def anneal(
    group: Group, oracles: Oracles, walk: Walk, objective: Objective, heat: float, dice: Floats, ask: Ask
) -> tuple[float, float]:
    """Start from `walk.trial`, and end on the best prices seen. Return their objective and their violation.

    `dice` has shape (moves, DICE). The temperature begins at `heat` times the mean uphill move.
    """
    value, violation = evaluate(group, oracles, walk, objective, True, ask)
    accept(walk)
    best = violation, value
    copy(walk.prices, walk.best_prices)
    uphill_sum, uphill_count = 0.0, 1
    for move in range(len(dice)):
        propose(group, oracles, walk.prices, walk.trial, dice[move])
        if not _differ(walk.prices, walk.trial):
            continue
        new_value, new_violation = evaluate(group, oracles, walk, objective, False, ask)
        for _ in range(_SHORTENINGS):
            if new_violation > violation and _shorten(walk):
                new_value, new_violation = evaluate(group, oracles, walk, objective, False, ask)

        if new_value > value:
            uphill_sum = uphill_sum + new_value - value
            uphill_count += 1
        temperature = heat * uphill_sum / uphill_count * (1 - move / len(dice)) ** 2
        highest_value = value - temperature * np.log(dice[move, ACCEPT_DIE])
        if (new_violation, new_value) <= (violation, highest_value):
            accept(walk)
            value, violation = new_value, new_violation
            if (violation, value) < best:
                best = violation, value
                copy(walk.prices, walk.best_prices)

    if (violation, value) > best:
        copy(walk.best_prices, walk.trial)
        value, violation = evaluate(group, oracles, walk, objective, False, ask)
        accept(walk)
    return value, violation
