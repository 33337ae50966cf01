"""What a study keeps of how the true loads stood with each rule."""

from typing import Any

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.problem.binding import Standing, standings
from bips.problem.verifier import broken_rows

Record = dict[str, Any]


def sums_loads(day: Day, rule: int) -> bool:
    """Whether this rule of the rulebook limits a plain sum of loads in each step, as a feeder does."""
    book, rows = day.rulebook, day.rulebook.parts[rule]
    entries = book.rule[book.row] == rule
    by_step = rows.shape == (day.horizon.steps,) and (book.source[book.row[entries]] == book.step[entries]).all()
    return bool(by_step and entries.any() and book.on_loads[book.rule == rule].all() and (rows.value == 1).all())


def rule_records(day: Day, prices: Floats | None, schedules: Floats, assets: Floats | None) -> dict[str, Record]:
    """By the rule's name. Without prices, only the rules on loads alone can be judged.

    `broken` counts the rows that are broken and have no penalty, and `broken_limits` those of them on loads.
    Only a rule with a cost of its own has a `charge`.
    """
    book, known = day.rulebook, np.zeros(day.rulebook.community.price.shape) if prices is None else prices
    rows, count = broken_rows(day, day.quantities(known, schedules, assets))[0], len(book.rules)
    broken, limits = (np.bincount(book.rule[own], minlength=count) for own in (rows, rows[book.on_loads[rows]]))
    needs_prices = np.bincount(book.rule[~book.on_loads], minlength=count) > 0
    charged, records = day.leader.variables.rule[day.leader.variables.is_charged], {}
    for at, standing in enumerate(standings(day, known, schedules, assets)):
        binds_nobody = at < book.standing and not (book.rule == at).any()  # As where nobody has an outside cost.
        if binds_nobody or (prices is None and needs_prices[at]):
            continue
        records[standing.label] = _figures(standing) | {"broken": int(broken[at]), "broken_limits": int(limits[at])}
        if at in charged:
            records[standing.label]["charge"] = standing.charge
    return records


def _figures(standing: Standing) -> Record:
    return {name: getattr(standing, name) for name in ("binding", "worst_excess", "total_excess", "penalty")}


def feeder_loads(day: Day, schedules: Floats, assets: Floats | None) -> dict[str, Floats]:
    """The load in each step on each rule that `sums_loads`, under the key `feeder_key` of its number."""
    if not day.rules:
        return {}
    quantities = day.quantities(np.zeros(day.rulebook.community.price.shape), schedules, assets)
    parts = enumerate(day.rulebook.parts)
    return {feeder_key(rule): rows.values(quantities) for rule, rows in parts if sums_loads(day, rule)}


def feeder_key(rule: int) -> str:
    return f"rule_{rule}_kw"
