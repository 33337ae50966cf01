"""All of a day's rules as one system, `matrix @ quantities <= limit`. Methods read this, and know no rule by name."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics import limits
from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.errors import InputError, located
from bips.lp.row_units import row_units
from bips.problem.costs import take_weights, with_cost_on_variables
from bips.problem.rules import Community, Objective, Rows, Rule
from bips.problem.rules.budget import STANDING
from bips.problem.rules.community import ASSET_LOAD, BILL, NET_LOAD, OWED, PRICE, VARIABLE
from bips.problem.rules.rows import check_entries


def _labels(rules: Sequence[Rule]) -> tuple[str, ...]:
    labels, seen = [], Counter[str]()
    for rule in rules:
        label = rule.name or rule.type_name or type(rule).__name__
        seen[label] += 1
        labels.append(label if rule.name or seen[label] == 1 else f"{label} {seen[label]}")
    if len(set(labels)) < len(labels):
        raise InputError(f"rule {Counter(labels).most_common(1)[0][0]!r}: name: is used twice")
    return tuple(labels)


def _rows_of(rule: Rule, community: Community) -> Rows:
    """A copy, which the rulebook may change."""
    try:
        rows = rule.rows(community)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"rows raised {type(error).__name__}: {error}") from error
    if not isinstance(rows, Rows):
        raise InputError(f"rows must return Rows.from_pyomo(...), not {type(rows).__name__}")
    in_cost = rows.cost_column[rows.cost_column != community.paid] if isinstance(rule, Objective) else rows.cost_column
    for columns in rows.column, in_cost:
        if len(columns) and not 0 <= columns.min() <= columns.max() <= community.owed + len(rows.variables):
            why = "; paid may stand only in an objective's cost, so use owed" * (community.paid in columns)
            raise InputError(f"a term's column is not one of the community's{why}")
    return copy.copy(rows)


def _parts(community: Community, rules: Sequence[Rule], labels: Sequence[str]) -> list[Rows]:
    """Each rule's rows. Past a tenth of the limit they are only counted at first, so that a refusal costs no memory."""
    parts, entries = [], 0
    for label, rule in zip(labels, rules, strict=True):
        with located(f"rule {label!r}"):
            rows = _rows_of(rule, community)
            entries += max(len(rows.value), len(rows))
            check_entries(entries, "the rules up to this one")
        if entries <= limits.RULE_ENTRIES // 10:
            parts.append(rows)
    return parts + [_rows_of(rule, community) for rule in rules[len(parts) :]]


def _number_variables(parts: Sequence[Rows], community: Community) -> None:
    """Each rule counts its variables from the same column. Put them one after another."""
    earlier = 0
    for part in parts:
        if part.variables:
            part.column = part.column + earlier * (part.column > community.owed)
            part.cost_column = part.cost_column + earlier
            earlier += len(part.variables)


def _sides(parts: Sequence[Rows]) -> Iterator[tuple[Any, ...]]:
    """For each rule, its rows' finite upper sides and then their lower ones, as the rulebook's arrays of those names:

    row, column, value, limit, penalty, rule, source, sign
    """
    first_row, no_indices, no_floats = 0, np.empty(0, np.intp), np.empty(0)
    # A day may have no row.
    yield no_indices, no_indices, no_floats, no_floats, no_floats, no_indices, no_indices, no_indices
    for number, part in enumerate(parts):
        for sign, limit in (1, part.upper), (-1, -part.lower):
            finite = limit < np.inf
            source = np.flatnonzero(finite)
            if not len(source):
                continue
            used = finite[part.row]
            row = first_row + (finite.cumsum() - 1)[part.row[used]]
            entries = row, part.column[used], sign * part.value[used]
            rule, signs = np.full(len(source), number), np.full(len(source), sign)
            yield *entries, limit[source], part.penalty[source], rule, source, signs
            first_row += len(source)


def _units(row: Indices, value: Floats, limit: Floats) -> Floats:
    smallest, largest, size = np.full(len(limit), np.inf), np.zeros(len(limit)), np.abs(value)
    np.minimum.at(smallest, row, size)
    np.maximum.at(largest, row, size)
    return row_units(smallest, largest, limit)


class Rulebook:
    """`day.rulebook`: individual rationality, revenue adequacy, the day's own rules, and the objective's rows.

    A row here is one side of a rule's row, divided by its `unit`, so that a tolerance means the same however the rule
    was scaled. Its entries are listed flat, and are all that the arrays `row`, `column`, `value`, `quantity`,
    `prosumer` and `step` describe.

    Attributes:
        rules: The rules; `labels` has their names, and `parts` their `Rows`. The first `standing` were not stated, and
            the objective is the last if it has rows or variables.
        weights: The objective's, on what is paid, what is owed and the own costs. The rest of it is on its variables.
        limit: Of each row. `rule` and `source` say of which rule, and of which of its rows, it is a side.
        sign: Of each row: 1 for an upper side, and -1 for a lower one.
        unit: Of each row. Multiply an excess by it before a user sees it.
        penalty: Money for each unit by which a row is broken; infinite where that is forbidden.
        on_loads: The rows that hold nothing but loads, the assets' power, and variables of a rule whose variables
            stand only in such rows. They limit the dispatch, and the others the prices.
        has_variables: The rows that hold a variable of their rule's own.
    """

    def __init__(self, community: Community, rules: Sequence[Rule], objective: Objective) -> None:
        self.community, self.objective = community, objective
        self._gather(rules)
        joined = map(np.concatenate, zip(*_sides(self.parts), strict=True))
        self.row, self.column, value, limit, penalty, self.rule, self.source, self.sign = joined
        self.unit = _units(self.row, value, limit)
        self.value, self.limit, self.penalty = value / self.unit[self.row], limit / self.unit, penalty * self.unit
        self.quantity, self.prosumer, self.step = community.locate(self.column)

        is_load, is_variable = (self.quantity == NET_LOAD) | (self.quantity == ASSET_LOAD), self.quantity == VARIABLE
        beyond_loads = self.rows_with(~is_load & ~is_variable)
        self.has_variables: Mask = self.rows_with(is_variable)
        if is_variable.any():
            beyond_loads |= self.has_variables & np.isin(self.rule, self.rule[self.has_variables & beyond_loads])
        self.hard: Mask = self.penalty == np.inf
        # A soft row with no entry at all is among them, for it can still cost its penalty.
        self.on_loads: Mask = (self.rows_with(is_load) | self.has_variables | ~self.hard) & ~beyond_loads
        self.on_owed: Floats = self.sums(self.value * (self.quantity == OWED))
        wrongly_soft = np.flatnonzero(~self.hard & (beyond_loads | self.has_variables))
        if len(wrongly_soft):
            raise InputError(f"{self.name(wrongly_soft[0])}: only a row on loads alone may have a penalty")

    def _gather(self, rules: Sequence[Rule]) -> None:
        community, objective = self.community, self.objective
        for rule in rules:
            if not isinstance(rule, Rule) or isinstance(rule, Objective):
                advice = "; give it as objective=..." * isinstance(rule, Objective)
                raise InputError(f"rules: each must be a Rule, not {type(rule).__name__}{advice}")
        self.standing = len(STANDING) if objective.revenue_adequacy else 1
        self.rules: tuple[Rule, ...] = (*STANDING[: self.standing], *rules)
        self.labels = _labels(self.rules)
        parts = _parts(community, self.rules, self.labels)
        with located(f"objective {_labels([objective])[0]!r}"):
            aim = _rows_of(objective, community)
            self.weights = take_weights(aim, community)
        if len(aim) or aim.variables or len(aim.cost_column):
            self.rules, parts = (*self.rules, objective), [*parts, aim]
            self.labels = _labels(self.rules)
        self.parts = [with_cost_on_variables(part, community, is_owed=part is not aim) for part in parts]
        _number_variables(self.parts, community)
        self.size = community.owed + 1 + sum(len(part.variables) for part in self.parts)  # Of the quantities.

    def rows_with(self, entries: Mask) -> Mask:
        return np.bincount(self.row[entries], minlength=len(self.limit)) > 0

    def sums(self, by_entry: Floats) -> Floats:
        """Add a number for each entry up by row."""
        return np.bincount(self.row, by_entry, len(self.limit)).astype(float)

    def title(self, rule: int) -> str:
        return f"{'objective' if self.rules[rule] is self.objective else 'rule'} {self.labels[rule]!r}"

    def name(self, row: int) -> str:
        within = self.parts[self.rule[row]].name(self.source[row])
        return self.title(self.rule[row]) + (f" ({within})" if within else "")

    def fault(self, row: int, excess: float) -> str:
        """What to tell a user of a row that is broken by this much, in the rule's own units."""
        rule, stated = self.rule[row], excess * self.unit[row]
        own = self.rules[rule].fault(self.parts[rule].name(self.source[row]), stated)
        return own or f"{self.name(row)} is broken by {stated:.6g}"

    def excess(self, quantities: Floats) -> Floats:
        """By how much each row is above its limit; negative where it has room."""
        return np.asarray(self.sums(self.value * quantities[self.column]) - self.limit)

    def scale(self, quantities: Floats) -> Floats:
        """What each row's tolerance is relative to."""
        size = np.maximum(np.abs(self.limit), np.abs(self.on_owed * quantities[self.community.owed]))
        if self.has_variables.any():
            size = np.maximum(
                size, self.sums(np.abs(self.value * quantities[self.column]) * (self.quantity == VARIABLE))
            )
        return np.asarray(np.maximum(size, 1))

    @cached_property
    def scaled(self) -> Mask:
        """The entries that grow with the prices, for given schedules."""
        return np.asarray((self.quantity == PRICE) | (self.quantity == BILL))

    @cached_property
    def group(self) -> Indices:
        """For each row, the one price group whose prices and bills it holds.

        It is -1 for a row that has none, that ties several groups together, or that holds something of the leader's.
        """
        rows, groups = self.row[self.scaled], self.community.group[self.prosumer[self.scaled]]
        lowest, highest = np.full(len(self.limit), len(self.community.group)), np.full(len(self.limit), -1)
        np.minimum.at(lowest, rows, groups)
        np.maximum.at(highest, rows, groups)
        return np.where((lowest == highest) & ~self.of_leader, highest, -1)

    @cached_property
    def of_leader(self) -> Mask:
        """The rows that hold the assets' power, what is owed, or a variable."""
        return self.rows_with(self.quantity >= ASSET_LOAD)

    def on_prices(self, quantities: Floats, group: Indices) -> tuple[Any, Floats]:
        """With all but the prices and the bills given, every row as `matrix @ prices <= room`.

        `group` gives each prosumer its price vector, and the matrix has those vectors' steps one after another.
        """
        horizon, steps = self.community.horizon, np.arange(self.community.horizon.steps)
        first = len(steps) * group[self.prosumer]  # For each entry, the column of its prosumer's first price.
        price, bill = self.quantity == PRICE, self.quantity == BILL
        # An entry on a bill becomes one on each step's price, times that step's energy.
        energy = horizon.step_hours * quantities[self.community.net_load[self.prosumer[bill]]]
        rows = np.concatenate([self.row[price], np.repeat(self.row[bill], len(steps))])
        columns = np.concatenate([(first + self.step)[price], (first[bill, None] + steps).ravel()])
        values = np.concatenate([self.value[price], (self.value[bill, None] * energy).ravel()])
        matrix = sp.csr_array((values, (rows, columns)), shape=(len(self.limit), len(steps) * (group.max() + 1)))
        return matrix, self.limit - self.sums(self.value * quantities[self.column] * ~self.scaled)

    def alike(self, entries: Mask) -> Indices:
        """A number for each prosumer, which is the same for those that have the same coefficients in these entries."""
        chosen = np.flatnonzero(entries)
        count = len(self.community.prosumers)
        if not len(chosen):
            return np.zeros(count, np.intp)
        chosen = chosen[np.lexsort([part[chosen] for part in (self.step, self.quantity, self.row, self.prosumer)])]
        table = np.column_stack([part[chosen] for part in (self.row, self.quantity, self.step, self.value)])
        by_prosumer = np.split(table, self.prosumer[chosen].searchsorted(np.arange(1, count)))
        numbers: dict[bytes, int] = {}
        return np.array([numbers.setdefault(own.tobytes(), len(numbers)) for own in by_prosumer], dtype=np.intp)

    @cached_property
    def zone(self) -> Indices:
        """Each prosumer's zone. The rows `on_loads` do not tell the members of one zone apart."""
        return self.alike(self.on_loads[self.row] & (self.quantity == NET_LOAD))

    @cached_property
    def on_zones(self) -> Any:
        """The rows `on_loads`, as a sparse matrix over the zones' summed loads, each zone's steps after another's."""
        steps, zone = self.community.horizon.steps, self.zone[self.prosumer]
        _, first_member = np.unique(self.zone, return_index=True)
        speaks_for_zone = (self.quantity == NET_LOAD) & (first_member[zone] == self.prosumer)
        used = self.on_loads[self.row] & speaks_for_zone
        rows = (self.on_loads.cumsum() - 1)[self.row[used]]
        columns = steps * zone[used] + self.step[used]
        shape = int(self.on_loads.sum()), steps * len(first_member)
        return sp.csr_array((self.value[used], (rows, columns)), shape=shape)

    @cached_property
    def on_assets(self) -> Any:
        """All rows, as a sparse matrix over the assets' summed power in each step."""
        used, shape = self.quantity == ASSET_LOAD, (len(self.limit), self.community.horizon.steps)
        return sp.csr_array((self.value[used], (self.row[used], self.step[used])), shape=shape)
