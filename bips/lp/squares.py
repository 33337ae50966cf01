"""Linear stand-ins for a program's squares, for the parts that need an LP."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.lp.program import LinearProgram, indexed

_PIECES = 16
_OPEN_WIDTH = 100.0  # The pieces of a column without a limit reach this far from its centre.


def most_squares(lp: LinearProgram) -> float:
    """An upper bound on the squares' sum, an hour. It may be infinite."""
    columns = np.flatnonzero(lp.square_rate)
    distances = np.array(lp.ranges(columns)) - np.broadcast_to(lp.centre, lp.lower.shape)[columns]
    return float(lp.square_rate[columns] @ (distances**2).max(axis=0))


def with_secants(lp: LinearProgram) -> LinearProgram:
    """The same schedules. Each square becomes a new column, which lies above its secants over the column's range."""
    if lp.square is None or lp.own_cost is None:
        return lp
    columns = np.flatnonzero(lp.square)
    count, centre = len(columns), np.broadcast_to(lp.centre, lp.lower.shape)[columns]
    ends = np.nan_to_num(np.array(lp.ranges(columns)) - centre, posinf=_OPEN_WIDTH, neginf=-_OPEN_WIDTH)
    knots = np.linspace(ends[0], ends[1], _PIECES + 1)  # Distances from the centre, of shape (knots, columns).
    slopes, products = knots[:-1] + knots[1:], knots[:-1] * knots[1:]
    # The secant through the distances a and b is (a + b) * distance - a * b.
    row, square = np.arange(_PIECES * count), np.tile(np.arange(count), _PIECES)
    on_columns = sp.csr_array((slopes.ravel(), (row, columns[square])), shape=(len(row), len(lp.lower)))
    on_squares = sp.csr_array((-np.ones(len(row)), (row, square)), shape=(len(row), count))
    blocks: Any = [[lp.matrix, None], [on_columns, on_squares]]
    return replace(
        lp,
        matrix=sp.csr_array(sp.block_array(blocks)),
        row_lower=np.append(lp.row_lower, np.full(len(row), -np.inf)),
        row_upper=np.append(lp.row_upper, products + slopes * centre),
        lower=np.append(lp.lower, np.zeros(count)),
        upper=np.append(lp.upper, np.full(count, np.inf)),
        row_names=lp.row_names + indexed("secant", len(row)),
        column_names=lp.column_names + indexed("square", count),
        own_cost=np.append(lp.own_cost, lp.square[columns]),
        square=None,
        centre=0.0,
    )
