"""The compiled moves of the solver-free search.

A move changes one or two prices of one price group, and recomputes only the responses that no longer hold. It is kept
by the Metropolis rule, on the community's cost plus the budget rules' violation, and only if no device is near a tie.

An EV shifts so much power at once that its moves alone stop long before the search is cold. So a move that fails is
tried again together with the opposite shift by another group.
"""

from collections.abc import Callable

import numpy as np

from bips.basics.arrays import Floats
from bips.signatures.compiling import inner
from bips.signatures.kernels import holds, respond
from decomposition.solver_free.search_state import COLLECTIBLE, ENERGY, OWN_COST, UNAFFORDABLE, Problem, Search, Stage

# Called for a type that is not compiled, as (kind, margin). With margin 0 it writes the response to `Search.trial`
# into `Search.answer`; otherwise it returns whether that response holds by the margin.
Callback = Callable[[int, float], bool]
DICE = 6  # The uniform numbers that one move takes.
_UNDO = 1e300  # The limit that marks a return to earlier prices, which are known to be firm.
_PARTNERS = 8  # The most groups that are asked to undo a shift.


@inner
def _copy(source: Floats, target: Floats) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@inner
def _budget(p: Problem, group: int, prices: Floats, bills: Floats, limits: Floats) -> tuple[float, float, float]:
    """The group's `collectible`, `unaffordable` and `factor`, were it to have these prices and bills."""
    low, high, total, over = 0.02 if p.scalable[group] else 1.0, 1.0, 0.0, 0.0
    for t in range(len(prices)):
        if prices[t] > 0 and p.price_min[t] > 0:
            low = max(low, p.price_min[t] / prices[t])
        elif prices[t] < 0 and p.price_max[t] < 0:
            low = max(low, p.price_max[t] / prices[t])
    for member in range(p.first_member[group], p.first_member[group + 1]):
        total += bills[member]
        if bills[member] > 0:
            high = min(high, max(limits[member] / bills[member], low))
    for member in range(p.first_member[group], p.first_member[group + 1]):
        over += max(high * bills[member] - limits[member], 0.0)
    return high * total, over, min(high, max(low, p.least_factor))


@inner
def _costs(p: Problem, stage: Stage, net: Floats) -> tuple[float, float]:
    """The community's cost at this stage's penalty, and how much of it the bills must cover."""
    energy = penalty = 0.0
    for t in range(len(net)):
        energy += max(net[t] * p.buy[t], net[t] * p.sell[t])
        penalty += stage.penalty[t] * max(net[t] - p.capacity[t], 0.0)
    return energy + penalty, energy + penalty * p.recover_penalty


@inner
def _swap(p: Problem, prices: Floats, trial: Floats, first: int, second: int) -> None:
    _copy(prices, trial)
    low, high = (p.price_min, p.price_max) if p.draws.leap else (p.draws.low, p.draws.high)
    shift = p.draws.centre[first] - p.draws.centre[second]
    trial[first] = min(max(prices[second] + shift, low[first]), high[first])
    trial[second] = min(max(prices[first] - shift, low[second]), high[second])


@inner
def _propose(p: Problem, prices: Floats, trial: Floats, dice: Floats) -> tuple[int, int]:
    """Redraw a price, nudge one, or swap two; write the result into `trial`, and return the steps that may differ."""
    steps, choice = len(prices), dice[2]
    first = int(dice[1] * steps)
    if choice >= 0.8:
        second = (first + 1 + int(dice[3] * (steps - 1 if choice < 0.85 else max(1, steps // 6)))) % steps
        _swap(p, prices, trial, first, second)
        return first, second
    _copy(prices, trial)
    low, high = p.draws.low[first], p.draws.high[first]
    if p.draws.leap and choice < 0.08:
        drawn = p.draws.centre[first] + (2 * dice[3] - 1) * p.draws.leap
    elif choice < (0.5 if p.draws.leap else 0.2):  # After a leap, only a redraw comes back.
        drawn = low + dice[3] * (high - low)
    else:
        drawn = prices[first] + 0.4 * (dice[3] - 0.5) * (high - low)
    if p.draws.leap:
        low, high = p.price_min[first], p.price_max[first]
    if low <= drawn <= high:
        trial[first] = drawn
    return first, first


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
    _copy(s.net, s.new_net)
    for device in range(p.first_device[group], p.first_device[group + 1]):
        kind, old, new = p.kind[device], s.flow[device], s.new_flow[device]
        s.changed[device] = False
        if p.weight[device] == 0 or not (fresh or _concerns(p, kind, first, second)):
            continue
        if not p.is_compiled[kind]:
            ask(kind, 0.0)
            _copy(s.answer[:-1], new[0])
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
        if limit < _UNDO and _costs(p, stage, s.new_net)[0] + own_costs > limit + 2 * stage.temperature:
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
def _bill(p: Problem, s: Search, group: int) -> None:
    """Write the `bills` and the `limits` of the group's members under `trial`."""
    for member in range(p.first_member[group], p.first_member[group + 1]):
        s.bills[member], s.limits[member] = 0, p.outside[member]
    for device in range(p.first_device[group], p.first_device[group + 1]):
        if p.weight[device] != 0:
            changed, bill = s.changed[device], 0.0
            flow = s.new_flow[device] if changed else s.flow[device]
            for k in range(len(flow)):
                for t in range(len(s.trial)):
                    bill += s.trial[t] * flow[k, t]
            s.bills[p.member[device]] += p.weight[device] * bill
            s.limits[p.member[device]] -= p.weight[device] * (s.new_own_cost[device] if changed else s.own_cost[device])


@inner
def _try(p: Problem, s: Search, stage: Stage, group: int, first: int, second: int, limit: float, ask: Callback) -> bool:
    """Give the group the prices in `trial`, if that leaves the energy within the limit and no device near a tie."""
    own_costs = _respond(p, s, stage, group, first, second, limit, ask)
    if own_costs == np.inf:
        return False
    cost, owed = _costs(p, stage, s.new_net)
    if cost + own_costs > limit:
        return False
    _bill(p, s, group)
    most, over, factor = _budget(p, group, s.trial, s.bills, s.limits)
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
                _copy(s.new_flow[device, k], s.flow[device, k])
    _copy(s.trial, s.prices[group])
    _copy(s.new_net, s.net)
    s.collectible[group], s.unaffordable[group], s.factor[group] = most, over, factor
    s.totals[COLLECTIBLE], s.totals[UNAFFORDABLE] = collectible, unaffordable
    s.totals[OWN_COST], s.totals[ENERGY] = own_costs, energy
    return True


@inner
def _pair(
    p: Problem, s: Search, stage: Stage, group: int, first: int, second: int, limit: float, start: float, ask: Callback
) -> None:
    """Force the move in `trial`, and look for another group that shifts load the opposite way. Else take it back."""
    _copy(s.prices[group], s.old_prices)
    _copy(s.net, s.old_net)
    if not _try(p, s, stage, group, first, second, np.inf, ask) or s.totals[ENERGY] <= limit:
        return
    gained = lost = 0
    for t in range(len(s.net)):
        change = s.net[t] - s.old_net[t]
        gained = t if change > s.net[gained] - s.old_net[gained] else gained
        lost = t if change < s.net[lost] - s.old_net[lost] else lost
    groups, tried, usual = len(s.prices), 0, p.draws.centre[gained] - p.draws.centre[lost]
    for offset in range(groups):
        other = (int(start * groups) + offset) % groups
        if other != group and s.factor[other] and s.prices[other, gained] < s.prices[other, lost] + usual:
            _swap(p, s.prices[other], s.trial, gained, lost)
            if _try(p, s, stage, other, gained, lost, limit, ask):
                return
            tried += 1
            if tried >= _PARTNERS:
                break
    _copy(s.old_prices, s.trial)
    _try(p, s, stage, group, first, second, _UNDO, ask)


@inner
def anneal(p: Problem, s: Search, stage: Stage, dice: Floats, ask: Callback) -> None:
    """Make one move for each row of `dice`.

    A group whose `factor` is 0 has no prices yet. It wanders until nothing is near a tie, and takes those.
    """
    cost, owed = _costs(p, stage, s.net)
    violation = max(owed - s.totals[COLLECTIBLE], 0.0) + s.totals[UNAFFORDABLE]
    s.totals[ENERGY] = cost + s.totals[OWN_COST] + stage.budget_penalty * violation
    for move in range(len(dice)):
        group = int(dice[move, 0] * len(s.prices))
        first, second = _propose(p, s.prices[group], s.trial, dice[move])
        limit = s.totals[ENERGY] - stage.temperature * np.log(dice[move, 4])
        if s.factor[group] == 0:
            _copy(s.trial, s.prices[group])
            _try(p, s, stage, group, first, second, np.inf, ask)
        elif p.in_pairs:
            _pair(p, s, stage, group, first, second, limit, dice[move, 5], ask)
        else:
            _try(p, s, stage, group, first, second, limit, ask)
