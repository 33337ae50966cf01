"""What the solver-free search minimises: the community's cost, and a charge for each rule that is broken."""

from bips.problem.rules.community import BILL, PRICE
from bips.signatures.compiling import inlined, inner
from decomposition.local_search.tie_avoiding.search_state import PENALTY, TRADE, Problem, Search, Stage

_FOR_ANY_EXCESS = 0.05  # Without this charge, a cold search would leave a row broken by a hair.


@inlined
def step_costs(p: Problem, stage: Stage, t: int, net: float) -> tuple[float, float]:
    """What the energy costs in one step, and this stage's penalty."""
    penalty = 0.0
    for k in range(p.above_kw.shape[1]):
        if net <= p.above_kw[t, k]:
            break
        penalty += stage.penalty[t, k] * (net - p.above_kw[t, k])
    return max(net * p.buy[t], net * p.sell[t]), penalty


@inlined
def grid_costs(p: Problem, s: Search, stage: Stage) -> tuple[float, float]:
    """What the energy costs under `new_net`, and the penalty."""
    energy, penalty = s.totals[TRADE], s.totals[PENALTY]
    for t in range(len(s.net)):
        if s.new_net[t] != s.net[t]:
            old, new = step_costs(p, stage, t, s.net[t]), step_costs(p, stage, t, s.new_net[t])
            energy, penalty = energy + new[0] - old[0], penalty + new[1] - old[1]
    return energy, penalty


@inner
def shift_load_rows(p: Problem, s: Search, stage: Stage, group: int) -> float:
    """Write the `shift` that the group's changed devices cause, and return what it adds to the rows' penalties."""
    for at in range(s.shifted[-1]):
        s.shift[s.shifted[at]], s.is_shifted[s.shifted[at]] = 0, False
    rows, count, steps = p.load_rows, 0, len(s.net)
    for device in range(p.first_device[group], p.first_device[group + 1]):
        for t in range(steps if s.changed[device] else 0):
            change, column = 0.0, p.zone[device] * steps + t
            for k in range(s.flow.shape[1]):
                change += p.weight[device] * (s.new_flow[device, k, t] - s.flow[device, k, t])
            for entry in range(rows.first[column], rows.first[column + 1] if change else 0):
                row = rows.row[entry]
                s.shift[row] += rows.value[entry] * change
                if not s.is_shifted[row]:
                    s.is_shifted[row], s.shifted[count] = True, row
                    count += 1
    s.shifted[-1], added = count, 0.0
    for row in s.shifted[:count]:
        added += stage.row_penalty[row] * (max(s.excess[row] + s.shift[row], 0.0) - max(s.excess[row], 0.0))
    return added


@inlined
def _bill(p: Problem, s: Search, group: int) -> None:
    """Write the `bills` and the `own_costs` of the group's members under `trial`."""
    for member in range(p.first_member[group], p.first_member[group + 1]):
        s.bills[member] = s.own_costs[member] = 0
    for device in range(p.first_device[group], p.first_device[group + 1]):
        if p.weight[device] != 0:
            changed, bill = s.changed[device], 0.0
            flow = s.new_flow[device] if changed else s.flow[device]
            for k in range(len(flow)):
                for t in range(len(s.trial)):
                    bill += s.trial[t] * flow[k, t]
            s.bills[p.member[device]] += p.weight[device] * bill
            s.own_costs[p.member[device]] += p.weight[device] * (s.new_own_cost if changed else s.own_cost)[device]


@inlined
def _row(p: Problem, s: Search, row: int) -> tuple[float, float]:
    """One of the `group_rows` as slope * factor <= room, where the factor scales the prices in `trial`."""
    rows, slope, room = p.group_rows, 0.0, p.group_rows.limit[row]
    for entry in range(rows.first_entry[row], rows.first_entry[row + 1]):
        if rows.quantity[entry] == PRICE:
            slope += rows.value[entry] * s.trial[rows.at[entry]]
        elif rows.quantity[entry] == BILL:
            slope += rows.value[entry] * s.bills[rows.at[entry]]
        else:
            room -= rows.value[entry] * s.own_costs[rows.at[entry]]
    return slope, room


@inlined
def budget(p: Problem, s: Search, group: int) -> tuple[float, float, float]:
    """The group's `collectible`, `unaffordable` and `factor`, were it to have the prices in `trial`."""
    _bill(p, s, group)
    low, high, total, over = 0.02 if p.scalable[group] else 1.0, 1.0, 0.0, 0.0
    for t, price in enumerate(s.trial):
        if price > 0 and p.price_min[t] > 0:
            low = max(low, p.price_min[t] / price)
        elif price < 0 and p.price_max[t] < 0:
            low = max(low, p.price_max[t] / price)
    for member in range(p.first_member[group], p.first_member[group + 1]):
        total += s.bills[member]
    rows = range(p.group_rows.first_row[group], p.group_rows.first_row[group + 1])
    for row in rows:
        slope, room = _row(p, s, row)
        if slope > 0:
            high = min(high, max(room / slope, low))
    for row in rows:
        slope, room = _row(p, s, row)
        if high * slope - room > 1e-9:
            over += high * slope - room + _FOR_ANY_EXCESS
    return high * total, over, min(high, max(low, p.least_factor))
