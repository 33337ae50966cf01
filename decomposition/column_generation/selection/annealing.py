"""Heat-bath annealing: each group in turn draws its column anew, with a chance that goes as exp(-cost / temperature).

All of a group's columns are evaluated at once, which vectorises, so a column takes some tens of nanoseconds.
"""

from typing import NamedTuple

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.signatures.compiling import compiled, inlined
from decomposition.column_generation.selection.row_costs import RowCosts

_NO_CHANCE = 12  # A column that is so many temperatures dearer than the best is not drawn.


class Choices(NamedTuple):
    """Each group's columns, in the rows in which they differ. The arrays are padded to the largest group's size."""

    columns: Indices  # (groups,): how many it has
    rows: Indices  # (groups,): likewise
    row: Indices  # (groups, rows), in rising order
    entry: Floats  # (groups, rows, columns): what a column adds to a level
    cost: Floats  # (groups, columns)


class Choice(NamedTuple):
    column: Indices  # (groups,)
    level: Floats  # (all rows,), without what is owed
    best_column: Indices  # (groups,): the cheapest so far, by the true costs
    best_cost: Floats  # (1,)


@inlined
def _hinges(terms: Floats, kink: Floats, row: int, level: float) -> float:
    rises = terms[row, 1] * max(level - kink[row, 0], 0.0) + terms[row, 2] * max(level - kink[row, 1], 0.0)
    return float(terms[row, 0] * level + rises)


@inlined
def _cost_and_owed(costs: RowCosts, level: Floats) -> tuple[float, float]:
    cost = owed = 0.0
    for row in range(len(level)):
        cost += _hinges(costs.cost, costs.kink, row, level[row] + costs.on_owed[row] * owed)
        owed += _hinges(costs.owed, costs.kink, row, level[row])
    return cost, owed


@inlined
def _draw(cost: Floats, temperature: float, die: float) -> int:
    """It overwrites the costs with the running sum of the chances."""
    least, total = np.inf, 0.0
    for own in cost:
        least = min(least, own)
    for column in range(len(cost)):
        if cost[column] - least < _NO_CHANCE * temperature:
            total += np.exp((least - cost[column]) / temperature)
        cost[column] = total
    drawn = 0
    while drawn < len(cost) - 1 and cost[drawn] <= die * total:
        drawn += 1
    return drawn


@compiled
def sweep(choices: Choices, choice: Choice, eased: RowCosts, true: RowCosts, temperature: float, dice: Floats) -> None:
    """Let each group draw once for each row of `dice`, of shape (sweeps, groups)."""
    all_cost, all_owed, level = np.empty(choices.cost.shape[1]), np.empty(choices.cost.shape[1]), choice.level
    for own_dice in dice:
        owed_now = _cost_and_owed(eased, level)[1]
        for group, die in enumerate(own_dice):
            rows, old = choices.row[group, : choices.rows[group]], choice.column[group]
            cost, owed = all_cost[: choices.columns[group]], all_owed[: choices.columns[group]]
            owed_elsewhere = owed_now
            for row in rows:
                owed_elsewhere -= _hinges(eased.owed, eased.kink, row, level[row])
            for column in range(len(cost)):
                cost[column], owed[column] = choices.cost[group, column], owed_elsewhere
            for at, row in enumerate(rows):
                entry = choices.entry[group, at]
                of_others, on_owed = level[row] - entry[old], eased.on_owed[row]
                first, second = eased.kink[row]
                slope, first_rise, second_rise = eased.cost[row]
                owed_slope, owed_first_rise, owed_second_rise = eased.owed[row]
                for column in range(len(cost)):  # `_hinges`, with its terms in registers.
                    new = of_others + entry[column] + on_owed * owed[column]
                    past_first, past_second = max(new - first, 0.0), max(new - second, 0.0)
                    cost[column] += slope * new + first_rise * past_first + second_rise * past_second
                    owed[column] += owed_slope * new + owed_first_rise * past_first + owed_second_rise * past_second

            drawn = _draw(cost, temperature, die)
            if drawn != old:
                for at, row in enumerate(rows):
                    level[row] += choices.entry[group, at, drawn] - choices.entry[group, at, old]
                choice.column[group], owed_now = drawn, owed[drawn]
                keep_if_best(choices, choice, true)


@compiled
def keep_if_best(choices: Choices, choice: Choice, true: RowCosts) -> None:
    cost = _cost_and_owed(true, choice.level)[0]
    for group, column in enumerate(choice.column):
        cost += choices.cost[group, column]
    if cost < choice.best_cost[0]:
        choice.best_cost[0] = cost
        for group, column in enumerate(choice.column):
            choice.best_column[group] = column
