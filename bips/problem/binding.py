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


def standings(day: Day, prices: Floats, schedules: Floats) -> list[Standing]:
    book, quantities = day.rulebook, day.quantities(prices, schedules)
    excess, tolerance = book.excess(quantities), _AT_LIMIT * book.scale(quantities)
    over = np.where(excess > tolerance, excess, 0)
    paid = np.where(book.hard, 0, book.penalty) * np.maximum(excess, 0)
    found, firsts = [], book.rule.searchsorted(np.arange(len(book.parts) + 1))
    for number, (label, rows) in enumerate(zip(book.labels, book.parts, strict=True)):
        own = slice(*firsts[number : number + 2])
        binding = len(np.unique(book.source[own][excess[own] >= -tolerance[own]]))
        figures = binding, float(over[own].max(initial=0)), float(over[own].sum()), float(paid[own].sum())
        found.append(Standing(label, rows, bool(book.on_loads[own].any()), rows.values(quantities), *figures))
    return found
