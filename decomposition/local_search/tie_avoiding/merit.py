"""The merit function that the tie-avoiding search minimises: the leader's cost, and a charge for broken budgets.

    cost   =  trade + tier penalties + row penalties + own costs
    owed   =  trade + owed share * (tier penalties + row penalties)
    merit  =  cost + budget penalty * (max(owed - collectible, 0) + violation)

*Trade* is what the net import costs without penalties, and *own costs* are those that the leader counts. The penalties
are those of the present stage, on the net import's tiers and on the other rows on loads. *Collectible* is the most that
all groups can be billed, and *violation* is how far their own rows stay broken.
"""

from bips.signatures.compiling import inlined, inner
from decomposition.local_search.accounts import ROW_TOLERANCE, charge, clear, row_when_scaled
from decomposition.local_search.tie_avoiding.cooling import Stage
from decomposition.local_search.tie_avoiding.problem import Problem
from decomposition.local_search.tie_avoiding.state import (
    COLLECTIBLE,
    MERIT,
    OWN_COSTS,
    ROW_PENALTIES,
    TIER_PENALTIES,
    TRADE,
    VIOLATION,
    Search,
)

_FOR_ANY_EXCESS = 0.05  # Without this charge, a cold search would leave a row broken by a hair.
_SMALLEST_FACTOR = 0.02


@inlined
def merit(stage: Stage, cost: float, owed: float, collectible: float, violation: float) -> float:
    return cost + stage.budget_penalty * (max(owed - collectible, 0.0) + violation)


@inlined
def step_costs(problem: Problem, stage: Stage, t: int, net_kw: float) -> tuple[float, float]:
    """The trade and the tier penalties in one step."""
    tiers, penalties = problem.tiers, 0.0
    for tier in range(tiers.above_kw.shape[1]):
        if net_kw <= tiers.above_kw[t, tier]:
            break
        penalties += stage.tier_penalty[t, tier] * (net_kw - tiers.above_kw[t, tier])
    return max(net_kw * tiers.buy[t], net_kw * tiers.sell[t]), penalties


@inlined
def grid_costs(problem: Problem, search: Search, stage: Stage) -> tuple[float, float]:
    """The trade and the tier penalties of the whole day, under `new_net_kw`."""
    trade, penalties = search.totals[TRADE], search.totals[TIER_PENALTIES]
    for t in range(len(search.net_kw)):
        if search.new_net_kw[t] != search.net_kw[t]:
            old_trade, old_penalties = step_costs(problem, stage, t, search.net_kw[t])
            new_trade, new_penalties = step_costs(problem, stage, t, search.new_net_kw[t])
            trade = trade + new_trade - old_trade
            penalties = penalties + new_penalties - old_penalties
    return trade, penalties


@inlined
def enter_stage(problem: Problem, search: Search, stage: Stage) -> None:
    """Bring the totals up to date with this stage's penalties."""
    trade = tier_penalties = row_penalties = 0.0
    for t in range(len(search.net_kw)):
        step_trade, step_penalties = step_costs(problem, stage, t, search.net_kw[t])
        trade += step_trade
        tier_penalties += step_penalties
    for row in range(len(search.excess)):
        row_penalties += stage.row_penalty[row] * max(search.excess[row], 0.0)
    totals = search.totals
    cost = trade + tier_penalties + row_penalties + totals[OWN_COSTS]
    owed = trade + (tier_penalties + row_penalties) * problem.owed_share
    totals[TRADE] = trade
    totals[TIER_PENALTIES] = tier_penalties
    totals[ROW_PENALTIES] = row_penalties
    totals[MERIT] = merit(stage, cost, owed, totals[COLLECTIBLE], totals[VIOLATION])


@inner
def shift_load_rows(problem: Problem, search: Search, stage: Stage, group: int) -> float:
    """Write the `shifts` that the group's changed devices cause, and return what they add to the row penalties."""
    rows, shifts, steps = problem.load_rows, search.shifts, len(search.net_kw)
    for row in shifts.listed[: shifts.length[0]]:
        shifts.kw[row] = 0
        shifts.is_listed[row] = False
    count = 0
    for device in range(problem.first_device[group], problem.first_device[group + 1]):
        if not search.changed[device]:
            continue
        for t in range(steps):
            change_kw = 0.0
            for k in range(search.flow.shape[1]):
                change_kw += problem.weight[device] * (search.new_flow[device, k, t] - search.flow[device, k, t])
            if change_kw == 0:
                continue
            column = problem.zone[device] * steps + t
            for entry in range(rows.first_entry[column], rows.first_entry[column + 1]):
                row = rows.row[entry]
                shifts.kw[row] += rows.value[entry] * change_kw
                if not shifts.is_listed[row]:
                    shifts.is_listed[row] = True
                    shifts.listed[count] = row
                    count += 1
    shifts.length[0] = count
    added = 0.0
    for row in shifts.listed[:count]:
        excess = search.excess[row]
        added += stage.row_penalty[row] * (max(excess + shifts.kw[row], 0.0) - max(excess, 0.0))
    return added


@inlined
def further_row_penalties(problem: Problem, search: Search, stage: Stage, zone: int, t: int, kw: float) -> float:
    """What more load in one zone and step would add to the row penalties, on top of the `shifts`."""
    rows, added, column = problem.load_rows, 0.0, zone * len(search.net_kw) + t
    if len(search.excess) and kw:
        for entry in range(rows.first_entry[column], rows.first_entry[column + 1]):
            row = rows.row[entry]
            excess = search.excess[row] + search.shifts.kw[row]
            added += stage.row_penalty[row] * (max(excess + rows.value[entry] * kw, 0.0) - max(excess, 0.0))
    return added


@inlined
def budget(problem: Problem, search: Search, group: int) -> tuple[float, float, float]:
    """The group's `collectible`, `violation` and `factor`, were it to have the prices in `trial`.

    The band bounds the factor from below, and the group's rows from above. It collects most at the highest.
    """
    trial, accounts, rows = search.trial, search.accounts, problem.group_rows
    clear(accounts, problem.first_member[group], problem.first_member[group + 1])
    for device in range(problem.first_device[group], problem.first_device[group + 1]):
        if problem.weight[device] != 0:
            flow = search.new_flow[device] if search.changed[device] else search.flow[device]
            own_cost = search.new_own_cost[device] if search.changed[device] else search.own_cost[device]
            charge(accounts, problem.member[device], problem.weight[device], trial, flow, own_cost)
    revenue = 0.0
    for member in range(problem.first_member[group], problem.first_member[group + 1]):
        revenue += accounts.bill[member]

    lowest = _SMALLEST_FACTOR if problem.scalable[group] else 1.0
    for t, price in enumerate(trial):
        if price > 0 and problem.price_min[t] > 0:
            lowest = max(lowest, problem.price_min[t] / price)
        elif price < 0 and problem.price_max[t] < 0:
            lowest = max(lowest, problem.price_max[t] / price)
    highest = 1.0
    for row in range(rows.first_row[group], rows.first_row[group + 1]):
        slope, room = row_when_scaled(rows, row, trial, accounts)
        if slope > 0:
            highest = min(highest, max(room / slope, lowest))

    violation = 0.0
    for row in range(rows.first_row[group], rows.first_row[group + 1]):
        slope, room = row_when_scaled(rows, row, trial, accounts)
        if highest * slope - room > ROW_TOLERANCE:
            violation += highest * slope - room + _FOR_ANY_EXCESS
    return highest * revenue, violation, min(highest, max(lowest, problem.least_factor))
