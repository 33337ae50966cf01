"""How each rule stands under given prices and schedules."""

from dataclasses import dataclass

import numpy as np

from bips.basics.arrays import Floats
from bips.problem.day import Day
from bips.problem.rules import Rows

_AT_LIMIT = 1e-6


@dataclass(frozen=True, eq=False)
class Standing:
    """`values` has the left-hand side of each of the rule's `rows`. Excesses are in those rows' unit."""

    label: str
    rows: Rows
    on_loads: bool
    values: Floats
    binding: int  # The rows that are at a limit, or beyond it.
    worst_excess: float
    total_excess: float
    penalty: float
    charge: float  # The rule's own cost, such as a demand charge.


def standings(day: Day, prices: Floats, schedules: Floats, asset_schedules: Floats | None = None) -> list[Standing]:
    """One for each of the rulebook's rules, but none for the objective."""
    book, quantities = day.rulebook, day.quantities(prices, schedules, asset_schedules)
    excess, tolerance = book.excess(quantities), _AT_LIMIT * book.scale(quantities)
    at_limit = excess >= -tolerance
    stated_excess = np.where(excess > tolerance, excess * book.unit, 0)
    paid = np.where(book.hard, 0, book.penalty) * np.maximum(excess, 0)
    first_rows = book.rule.searchsorted(np.arange(len(book.parts) + 1))
    variables, found = day.leader.variables, []
    charges = variables.charge * quantities[variables.column]
    for number, (label, rows) in enumerate(zip(book.labels, book.parts, strict=True)):
        if book.rules[number] is book.objective:
            continue
        own = slice(first_rows[number], first_rows[number + 1])
        standing = Standing(
            label=label,
            rows=rows,
            on_loads=bool((book.on_loads & ~book.has_variables)[own].any()),
            values=rows.values(quantities),
            binding=len(np.unique(book.source[own][at_limit[own]])),
            worst_excess=float(stated_excess[own].max(initial=0)),
            total_excess=float(stated_excess[own].sum()),
            penalty=float(paid[own].sum()),
            charge=float(charges[variables.rule == number].sum()),
        )
        found.append(standing)
    return found
