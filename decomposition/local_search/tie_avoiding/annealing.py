"""Simulated annealing on all groups' prices, at one stage of the cooling schedule.

By Metropolis's test, a move that raises the merit by d is kept with probability exp(-d / temperature). That is drawn
beforehand, as a limit on the new merit: the old one less temperature * log(uniform). So a trial can be given up as soon
as it passes the limit. No move is kept that brings a device near a tie.
"""

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inner
from bips.signatures.kernels import copy
from decomposition.local_search.oracles import Ask
from decomposition.local_search.tie_avoiding.cooling import Stage
from decomposition.local_search.tie_avoiding.merit import enter_stage
from decomposition.local_search.tie_avoiding.moves import ACCEPT_DIE, PARTNER_DIE, is_spaced, propose
from decomposition.local_search.tie_avoiding.pairs import NO_PARTNER, attempt_pair, find_partner
from decomposition.local_search.tie_avoiding.problem import Problem
from decomposition.local_search.tie_avoiding.state import MERIT, OWN_COSTS, Search
from decomposition.local_search.tie_avoiding.trials import answer, take


@inner
def anneal(problem: Problem, search: Search, stage: Stage, all_dice: Floats, ask: Ask) -> None:
    """Make one move for each row of `all_dice`, of shape (moves, DICE)."""
    enter_stage(problem, search, stage)
    for dice in all_dice:
        move = propose(problem, search.prices, search.trial, dice)
        if not is_spaced(search.trial, move.first, problem.spacing):  # A swap of two prices keeps their spacing.
            continue
        limit = search.totals[MERIT] - stage.temperature * np.log(dice[ACCEPT_DIE])
        has_prices = search.factor[move.group] > 0
        if not has_prices:  # The group wanders until nothing is near a tie, and takes those prices at any cost.
            copy(search.trial, search.prices[move.group])
            limit = np.inf

        give_up_at = np.inf if problem.in_pairs else limit  # To find a partner takes the whole answer.
        copy(search.net_kw, search.new_net_kw)
        own_costs = answer(problem, search, stage, move, search.totals[OWN_COSTS], give_up_at, ask)
        if own_costs < np.inf and take(problem, search, stage, move, own_costs, limit, undo=False, ask=ask):
            continue

        if problem.in_pairs and has_prices:
            back = find_partner(problem, search, stage, move, own_costs, limit, dice[PARTNER_DIE], ask)
            if back.group != NO_PARTNER:
                attempt_pair(problem, search, stage, move, back, limit, ask)
