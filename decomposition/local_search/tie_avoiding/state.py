"""Where the tie-avoiding search stands: each group's prices, the responses to them, and the sums that follow.

A move changes few of these, so they are updated and never computed anew. Money is counted by the hour.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices, Mask
from bips.signatures.kernels import new_flow
from decomposition.local_search.accounts import Accounts, new_accounts
from decomposition.local_search.oracles import Oracles
from decomposition.local_search.tie_avoiding.problem import Problem

# The places in `Search.totals`. The module `merit` says what each is.
TRADE, TIER_PENALTIES, ROW_PENALTIES, OWN_COSTS, COLLECTIBLE, VIOLATION, MERIT = range(7)


class RowShifts(NamedTuple):
    """What a move adds to the load rows. It touches few of them, so those are listed."""

    kw: Floats  # (rows,)
    is_listed: Mask  # (rows,)
    listed: Indices  # (rows,), of which the first `length[0]` are in use
    length: Indices  # (1,)


class Search(NamedTuple):
    # The present point:
    prices: Floats  # (groups, steps)
    flow: Floats  # (devices, slices, steps); for a device of weight zero only a guess
    own_cost: Floats  # (devices,)
    net_kw: Floats  # (steps,)
    excess: Floats  # (load rows,): of each over its limit
    collectible: Floats  # (groups,): the most that its members can be billed by scaling its prices
    violation: Floats  # (groups,): how far its own rows stay broken, however its prices are scaled
    factor: Floats  # (groups,): the smallest factor at which the margin is known to hold; 0 until prices are taken
    totals: Floats
    # The move under way. The new flow and own cost hold only for the devices that are `changed`.
    trial: Floats  # (steps,): the prices of the group that moves
    new_flow: Floats
    new_own_cost: Floats
    new_net_kw: Floats
    changed: Mask  # (devices,)
    shifts: RowShifts
    accounts: Accounts
    # The first move of a pair, each of shape (steps,):
    prices_before_first: Floats
    prices_after_first: Floats
    net_kw_after_first: Floats
    oracles: Oracles


def new_search(problem: Problem, oracles: Oracles, random: np.random.Generator) -> Search:
    """Each group starts with evenly spaced prices in a random order, which are as far from ties as can be."""
    low, high = problem.draws.low, problem.draws.high
    groups, steps = low.shape
    devices, rows = len(problem.follower), len(problem.load_rows.limit)
    flow_shape = (devices, *new_flow(oracles.tables).shape)
    ladder = random.permuted(np.tile(np.linspace(0, 1, steps), (groups, 1)), axis=1)
    return Search(
        prices=low + ladder * (high - low),
        flow=np.zeros(flow_shape),
        own_cost=np.zeros(devices),
        net_kw=np.zeros(steps),
        excess=-problem.load_rows.limit,
        collectible=np.zeros(groups),
        violation=np.zeros(groups),
        factor=np.zeros(groups),
        totals=np.zeros(MERIT + 1),
        trial=np.zeros(steps),
        new_flow=np.zeros(flow_shape),
        new_own_cost=np.zeros(devices),
        new_net_kw=np.zeros(steps),
        changed=np.zeros(devices, bool),
        shifts=RowShifts(np.zeros(rows), np.zeros(rows, bool), np.zeros(rows, np.intp), np.zeros(1, np.intp)),
        accounts=new_accounts(problem.first_member[-1]),
        prices_before_first=np.zeros(steps),
        prices_after_first=np.zeros(steps),
        net_kw_after_first=np.zeros(steps),
        oracles=oracles,
    )
