"""A rule's linear rows: lower <= sum of coefficient * quantity <= upper."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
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


class Rows:
    """A rule's linear rows. Build them with `from_pyomo`, or from arrays, which is faster for many rows.

    Args:
        axes: There is a row for each combination of these labels, the last axis running fastest. `[]` is one row.
        terms: Each is `(rows, columns, coefficients)`, which broadcast together. Columns come from the `Community`.
        lower: One number, or an array that broadcasts to the axes' shape; and so are the next two.
        upper: The same.
        penalty: Money for each unit by which a row is broken, paid like the capacity's. Only a row on loads alone may
            have one. Without it, breaking the row is forbidden.
    """

    def __init__(
        self,
        axes: Sequence[Sequence[Any]],
        terms: Iterable[Term],
        *,
        lower: Any = -np.inf,
        upper: Any = np.inf,
        penalty: Any = None,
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

    def _refuse(self, rows: Indices, problem: str) -> None:
        if len(rows):
            raise InputError(f"the row {self.name(rows[0])} {problem}")

    @classmethod
    def from_pyomo(cls, model: Any, penalty: float | None = None) -> Rows:
        """The linear constraints that were added to a `community.model()`."""
        from bips.problem.rules.pyomo_import import read_rows

        names, term, lower, upper = read_rows(model)
        return cls([names], [term], lower=lower, upper=upper, penalty=penalty)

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
