"""A rule's linear rows, lower <= sum of coefficient * quantity <= upper, with any variables and cost of its own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bips.basics import limits
from bips.basics.arrays import Floats, Indices
from bips.basics.errors import InputError

Term = tuple[Any, Any, Any]


def check_entries(count: int, whose: str = "its rows") -> None:
    if count > limits.RULE_ENTRIES:
        raise InputError(
            f"{whose} would have {count:,} coefficients; the limit is {limits.RULE_ENTRIES:,} for all of a day's rules"
        )


def _summed(cost: Iterable[tuple[Any, Any]]) -> tuple[Indices, Floats]:
    """Each column that has a cost, once, and that cost."""
    views = [np.broadcast_arrays(*term) for term in cost]
    if not views:
        return np.empty(0, np.intp), np.empty(0)
    column, value = (np.concatenate([term[part].ravel() for term in views]) for part in range(2))
    if not (np.abs(value) <= limits.MAGNITUDE).all():
        raise InputError(f"the cost holds a number that is not finite, or is beyond ±{limits.MAGNITUDE:g}")
    distinct, place = np.unique(column.astype(np.intp), return_inverse=True)
    total = np.bincount(place, value, len(distinct)).astype(float)
    return distinct[total != 0], total[total != 0]


class Rows:
    """A rule's linear rows. Build them with `from_pyomo`, or from arrays, which is faster for many rows.

    Args:
        axes: There is a row for each combination of these labels, the last axis running fastest. `[]` is one row.
        terms: Each is `(rows, columns, coefficients)`, which broadcast together. Columns come from the `Community`.
        lower: One number, or an array that broadcasts to the axes' shape; and so are the next two.
        upper: The same.
        penalty: Money for each unit by which a row is broken, paid like the capacity's. Only a row on loads alone may
            have one. Without it, breaking the row is forbidden.
        variables: The rule's own, as `{name: (lower, upper)}`. Their columns are `community.variables(count)`, and the
            leader chooses their values.
        cost: Terms `(columns, coefficients)`. The leader pays and owes a rule's cost, and minimises an objective's.
    """

    def __init__(
        self,
        axes: Sequence[Sequence[Any]],
        terms: Iterable[Term],
        *,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        penalty: Any = None,
        variables: Mapping[str, tuple[float, float]] | None = None,
        cost: Iterable[tuple[Any, Any]] = (),
    ) -> None:
        self.axes, self.shape = tuple(axes), tuple(len(axis) for axis in axes)
        views = [np.broadcast_arrays(*term) for term in terms]  # These take no memory yet.
        check_entries(max(len(self), sum(rows.size for rows, _, _ in views)))
        row, column, value = (np.concatenate([[], *(term[part].ravel() for term in views)]) for part in range(3))
        nonzero = value != 0
        self.row: Indices = row[nonzero].astype(np.intp)
        self.column: Indices = column[nonzero].astype(np.intp)
        self.value: Floats = value[nonzero]
        self.lower, self.upper = self._by_row(lower), self._by_row(upper)
        self.penalty = self._by_row(np.inf if penalty is None else penalty)
        if len(self.row) and not 0 <= self.row.min() <= self.row.max() < len(self):
            raise InputError(f"a term is in a row that does not exist; there are {len(self)}")
        self._refuse(self.row[~np.isfinite(self.value)], "holds a number that is not finite")
        self._refuse(np.flatnonzero(~(self.lower <= self.upper)), "has a lower limit that is not at most its upper one")
        self._refuse(np.flatnonzero(~(self.penalty >= 0)), "has a penalty that is negative")
        self.variables = dict(variables or {})
        for name, (least, most) in self.variables.items():
            if not least <= most or least == np.inf or most == -np.inf:
                raise InputError(f"the variable {name} has no value between its bounds, {least:g} and {most:g}")
        self.cost_column, self.cost_value = _summed(cost)

    def _refuse(self, rows: Indices, problem: str) -> None:
        if len(rows):
            raise InputError(f"the row {self.name(rows[0])} {problem}")

    @classmethod
    def from_pyomo(cls, model: Any, penalty: float | None = None, *, cost: Any = None) -> Rows:
        """The linear constraints and the variables that were added to a `community.model()`, and a linear `cost`."""
        from bips.problem.rules.pyomo_import import read_rows

        return cls(**read_rows(model, cost), penalty=penalty)

    def __len__(self) -> int:
        return math.prod(self.shape)

    def _by_row(self, values: Any) -> Floats:
        array = np.empty(self.shape)
        array[...] = values
        return array.ravel()

    def labels(self, row: int) -> tuple[Any, ...]:
        return tuple(axis[int(at)] for axis, at in zip(self.axes, np.unravel_index(row, self.shape), strict=True))

    def name(self, row: int) -> str:
        """Such as `house_1, step 3`: a label that is a whole number is a step."""
        return ", ".join(f"step {label}" if isinstance(label, int) else str(label) for label in self.labels(row))

    def values(self, quantities: Floats) -> Floats:
        return np.bincount(self.row, self.value * quantities[self.column], len(self)).astype(float)
