"""Rows that only some days need, and whose constants come from the ranges of the loads.

What is bought, sold, paid as a penalty or charged by a rule is only bounded from below, which is exact as long as less
of it is always better. A row that wants more to be owed, such as budget balance, could be kept by buying and selling
at once, or by inventing a penalty or a peak. Then each of those amounts gets binaries that make it the maximum that it
stands for. An asset's own cost gets none, and neither do variables that share a row or depend on prices. There the
model stays a relaxation: its bound holds, and the verifier drops an answer that overstates a cost.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from bips.basics.arrays import Floats
from bips.basics.own_names import PRIVATE
from bips.problem.day import Day
from bips.reformulations.assembly import Devices
from bips.reformulations.cuts import power_range
from bips.reformulations.leader import row_bodies, rule_variable

_LEAST_BILL = f"{PRIVATE}least_bill"


class _Amount(NamedTuple):
    """An expression, with its least and its greatest value."""

    expression: Any
    least: float
    most: float


def add_range_rows(model: Any, day: Day, blocks: Sequence[Devices]) -> None:
    if (day.rulebook.on_owed < 0).any():
        _exclude_sham_costs(model, day)
    if day.leader.is_priced:
        _bound_bills(model, day, blocks)


def _load_range(day: Day) -> tuple[Floats, Floats]:
    """The least and the greatest load, of shape (prosumers, steps)."""
    at_least_load, at_most_load = np.zeros((2, len(day.weights), day.horizon.steps))
    for device in np.flatnonzero(day.weights).tolist():
        least, most = power_range(day.structure.follower(device).lp)
        if day.weights[device] < 0:
            least, most = most, least
        at_least_load[device], at_most_load[device] = least, most
    return day.loads(at_least_load), day.loads(at_most_load)


def _quantity_ranges(day: Day) -> Floats:
    """The least and the greatest of the loads and the assets' power among the quantities; 0 for the others."""
    community, assets = day.rulebook.community, day.leader.assets
    ranges = np.zeros((2, day.rulebook.size))
    ranges[:, community.net_load] = _load_range(day)
    for weight, follower in zip(assets.weights, assets.followers, strict=True):
        ranges[:, community.asset_load] += weight * np.array(power_range(follower.lp))
    return ranges


def _bound_bills(model: Any, day: Day, blocks: Sequence[Devices]) -> None:
    """Without complementarity a bill has no lower limit, and solvers may call an unbounded relaxation infeasible."""
    band = day.market.price_min, day.market.price_max
    for device, *_ in blocks:
        block, powers = model.follower[day.structure.names(device)], power_range(day.structure.follower(device).lp)
        least = float(np.min([price * power for price in band for power in powers], axis=0).sum())
        if len(block.pairs):  # The room keeps this row from ever binding, where rounding could make it cut.
            block.add_component(_LEAST_BILL, pyo.Constraint(expr=block.bill.expr >= least - 1 - abs(least)))


def _exclude_sham_costs(model: Any, day: Day) -> None:
    book, leader, ranges = day.rulebook, day.leader, _quantity_ranges(day)
    low, high = ranges[:, book.community.net_import].sum(axis=1)
    ends = book.value * ranges[:, book.column]
    lowest, highest = book.sums(ends.min(axis=0)) - book.limit, book.sums(ends.max(axis=0)) - book.limit

    def excesses(rows: Any) -> dict[int, _Amount]:
        """The ranges leave out the rows' variables."""
        bodies = row_bodies(model, day, rows.tolist()).items()
        return {row: _Amount(body - float(book.limit[row]), lowest[row], highest[row]) for row, body in bodies}

    positive_parts = [(model.bought[t], _Amount(model.net_import[t], low[t], high[t])) for t in model.steps]
    if leader.owed.penalties:
        for t, capacity in enumerate(leader.threshold[leader.overloads].tolist()):
            overload = _Amount(model.net_import[t] - capacity, low[t] - capacity, high[t] - capacity)
            positive_parts.append((model.excess[t], overload))
        positive_parts += [(model.rule_excess[row], own) for row, own in excesses(np.flatnonzero(~book.hard)).items()]
    model.true_costs = exact = pyo.Block(concrete=True)
    exact.positive, exact.rows = pyo.Var(range(len(positive_parts)), domain=pyo.Binary), pyo.ConstraintList()
    for positive, (variable, amount) in zip(exact.positive.values(), positive_parts, strict=True):
        exact.rows.add(variable <= max(float(amount.most), 0) * positive)
        exact.rows.add(variable <= amount.expression + max(-float(amount.least), 0) * (1 - positive))

    variables = leader.variables
    is_alone = np.diff(variables.matrix.indptr) == 1
    for at in np.flatnonzero((variables.charge != 0) & variables.on_loads).tolist():
        sign, coefficients = np.sign(variables.charge[at]), variables.matrix[:, [at]].toarray().ravel()
        if is_alone[coefficients != 0].all():  # Then `sign * variable` is the greatest of the floors under it.
            variable, bound = rule_variable(model, at), variables.lower[at] if sign > 0 else -variables.upper[at]
            floors = [_Amount(float(bound), bound, bound)] if bound > -np.inf else []
            for row, excess in excesses(np.flatnonzero(sign * coefficients < 0)).items():
                size = float(abs(coefficients[row]))
                floors.append(
                    _Amount(excess.expression / size + float(sign) * variable, excess.least / size, excess.most / size)
                )
            _hold_at_a_floor(exact, f"floor_{at}", float(sign) * variable, floors)


def _hold_at_a_floor(block: Any, name: str, expression: Any, floors: list[_Amount]) -> None:
    block.add_component(name, chosen := pyo.Var(range(len(floors)), domain=pyo.Binary))
    block.rows.add(pyo.quicksum(chosen.values()) == 1)
    highest = max(floor.most for floor in floors)
    for is_chosen, floor in zip(chosen.values(), floors, strict=True):
        block.rows.add(expression <= floor.expression + float(highest - floor.least) * (1 - is_chosen))
