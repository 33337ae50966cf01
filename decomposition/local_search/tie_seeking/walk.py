"""Where the tie-seeking search stands, and the value of the prices that it tries next.

Ties go the leader's way. To get that from an oracle, each device minimises its bill and own cost plus a tiny multiple
of the objective: its `tie_break`. The objective itself is evaluated at the true prices.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Mask
from bips.signatures.compiling import inlined, inner
from bips.signatures.fleet import Fleet
from bips.signatures.kernels import copy, new_flow
from bips.signatures.quadratic import oracle as quadratic
from decomposition.local_search.accounts import ROW_TOLERANCE, Accounts, charge, clear, new_accounts, row_excess
from decomposition.local_search.groups import Group, Objective
from decomposition.local_search.oracles import Ask, Oracles, best_response

# The size of a tie break, as a share of the largest price. An LP's tolerances would hide the first.
_TIE_BREAK_OF_STORE, _TIE_BREAK_BY_LP = 1e-10, 3e-7


class Walk(NamedTuple):
    """One group's search. Own costs are by the hour."""

    tie_break: Floats  # (devices, steps): what is added to the prices that a device sees
    own_share: Floats  # (devices,): the weight that it gives its own cost, which is 1 plus a tie break
    best_prices: Floats  # (steps,)
    # The present point:
    prices: Floats  # (steps,)
    power: Floats  # (devices, steps)
    own_cost: Floats  # (devices,)
    excess: Floats  # (rows,): of each of the group's rows over its limit
    # The same for the move under way. The new power and own cost hold only for the devices that are `changed`.
    trial: Floats
    new_power: Floats
    new_own_cost: Floats
    new_excess: Floats
    changed: Mask  # (devices,)
    # Scratch space:
    accounts: Accounts
    seen_prices: Floats  # (steps,)
    flow: Floats  # (slices, steps)
    # For the stores with squares:
    squares: Floats  # (followers or none, rows, steps)
    work: quadratic.Workspace


def new_walk(group: Group, fleet: Fleet) -> Walk:
    devices, steps = group.listens.shape
    flow = new_flow(fleet.tables)
    rows = len(group.rows.limit)
    return Walk(
        tie_break=np.zeros((devices, steps)),
        own_share=np.ones(devices),
        best_prices=np.zeros(steps),
        prices=np.zeros(steps),
        power=np.zeros((devices, steps)),
        own_cost=np.zeros(devices),
        excess=np.zeros(rows),
        trial=np.zeros(steps),
        new_power=np.zeros((devices, steps)),
        new_own_cost=np.zeros(devices),
        new_excess=np.zeros(rows),
        changed=np.zeros(devices, bool),
        accounts=new_accounts(len(group.members)),
        seen_prices=np.zeros(steps),
        flow=flow,
        squares=fleet.squares,
        work=quadratic.workspace(len(flow), steps if group.is_quadratic.any() else 0),
    )


def tie_break_sizes(group: Group) -> Floats:
    """The most that a tie break adds to a price, of shape (devices,), with the sign of each device's weight."""
    largest_price = np.abs([group.low, group.high]).max() or 1
    shares = np.where(group.has_oracle, _TIE_BREAK_OF_STORE, _TIE_BREAK_BY_LP)
    return np.asarray(np.sign(group.weight) * shares * largest_price)


def break_ties(group: Group, walk: Walk, objective: Objective, sizes: Floats) -> None:
    """Let each device prefer, among its best responses, the one with the least objective."""
    # Among best responses, bill plus own cost is constant, so a bill's weight counts against the own cost.
    on_own_cost = objective.own_cost - objective.bill
    scale = sizes / max(np.abs(objective.load).max(), np.abs(on_own_cost).max(), 1e-300)
    walk.tie_break[:] = scale[:, None] * objective.load[group.member]
    walk.own_share[:] = 1 + scale * on_own_cost[group.member]


@inlined
def _respond(group: Group, oracles: Oracles, walk: Walk, device: int, ask: Ask) -> float:
    """Write the device's response to `seen_prices` into `flow`, and return its own cost."""
    follower, own_share = group.follower[device], walk.own_share[device]
    if group.is_store[device] and group.is_quadratic[device]:
        table, keep, squares = oracles.tables[follower], oracles.keep[follower], walk.squares[follower]
        return quadratic.respond(table, keep, squares, walk.seen_prices, own_share, 0.0, walk.flow, walk.work)
    return best_response(oracles, follower, walk.seen_prices, own_share, walk.flow, ask)


@inner
def evaluate(
    group: Group, oracles: Oracles, walk: Walk, objective: Objective, ask_all: bool, ask: Ask
) -> tuple[float, float]:
    """The objective at `trial`, and the sum of what the group's rows are broken by.

    Without `ask_all`, a device keeps its response unless a price has moved that can matter to it.
    """
    trial, steps = walk.trial, len(walk.trial)
    value = 0.0
    for t in range(steps):
        value += objective.price[t] * trial[t]

    clear(walk.accounts, 0, len(group.members))
    for device in range(len(group.follower)):
        changed = ask_all
        for t in range(steps):
            changed |= group.listens[device, t] and trial[t] != walk.prices[t]
        walk.changed[device] = changed
        if changed:
            for t in range(steps):
                walk.seen_prices[t] = trial[t] + walk.tie_break[device, t]
            walk.new_own_cost[device] = _respond(group, oracles, walk, device, ask)
            copy(walk.flow[0], walk.new_power[device])
            for k in range(1, len(walk.flow)):
                for t in range(steps):
                    walk.new_power[device, t] += walk.flow[k, t]

        power = walk.new_power if changed else walk.power
        own_cost = walk.new_own_cost[device] if changed else walk.own_cost[device]
        member, weight = group.member[device], group.weight[device]
        bill = charge(walk.accounts, member, weight, trial, power[device : device + 1], own_cost)
        load_value = 0.0
        for t in range(steps):
            load_value += objective.load[member, t] * power[device, t]
        value += weight * (load_value + objective.bill[member] * bill + objective.own_cost[member] * own_cost)

    violation = 0.0
    for row in range(len(walk.excess)):
        walk.new_excess[row] = row_excess(group.rows, row, trial, walk.accounts)
        if walk.new_excess[row] > ROW_TOLERANCE:
            violation += walk.new_excess[row]
    return value, violation


@inner
def accept(walk: Walk) -> None:
    """Make the trial that was evaluated last the present point."""
    copy(walk.trial, walk.prices)
    copy(walk.new_excess, walk.excess)
    for device in range(len(walk.changed)):
        if walk.changed[device]:
            copy(walk.new_power[device], walk.power[device])
            walk.own_cost[device] = walk.new_own_cost[device]
