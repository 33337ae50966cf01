"""A starting basis for a large LP that a few linking rows hold together, as the balance rows do separate feeders.

From nothing, the simplex method's number of steps and the time of each both grow with the LP. So guess the linking
rows' duals from a sample, and solve the small parts that remain once those rows are priced. Give each linking row a
basic column that is fixed at zero and costs the guess. With the parts' bases that is dual feasible, and few steps
remain. The LP's optima are the same, so a poor guess costs time and nothing else.
"""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from bips import SolverError
from bips.basics.arrays import Floats, Indices, Mask
from bips.basics.deadline import Deadline
from bips.lp.highs import Simplex
from bips.lp.named import NamedLp

_ROWS_A_PART = 400
_LEAST_PARTS = 4
_SAMPLED = 8  # One part in so many goes into the guess.
_STATUS, _DEVEX = highspy.HighsBasisStatus, 1


def _parts(matrix: Any, linking: Mask) -> tuple[Indices, Indices]:
    """Each row's part, and each column's. The linking rows have -1, and so have the columns that are in no other."""
    inner = matrix[~linking]
    component = connected_components(sp.block_array([[None, inner], [inner.T, None]]), directed=False)[1]
    sizes = np.bincount(component[: inner.shape[0]], minlength=component.max() + 1)
    part = np.where(sizes, (sizes.cumsum() - sizes) // _ROWS_A_PART, -1)[component]
    of_row = np.full(len(linking), -1)
    of_row[~linking] = part[: inner.shape[0]]
    return of_row, part[inner.shape[0] :]


def _solved(lp: NamedLp, cost: Floats, matrix: Any, rows: Mask, columns: Mask, deadline: Deadline) -> Simplex | None:
    limits = lp.row_lower[rows], lp.row_upper[rows], lp.lower[columns], lp.upper[columns]
    simplex = Simplex(cost[columns], matrix[rows][:, columns], *limits)
    try:
        return None if simplex.within(deadline).solve() is None else simplex
    except SolverError:  # The whole LP can do without a start.
        return None


def _guess(lp: NamedLp, matrix: Any, of_row: Indices, of_column: Indices, deadline: Deadline) -> Floats | None:
    """The linking rows' duals where a sample of the parts, scaled up, stands for all."""
    linking, shared = of_row < 0, of_column < 0
    sampled = ~shared & (of_column % _SAMPLED == 0)
    size = abs(matrix[linking]).sum(axis=0)
    if not size[sampled].any():
        return None
    scale = np.where(shared, 1, size[~shared].sum() / size[sampled].sum())
    entries = matrix.tocoo(copy=True)
    entries.data *= np.where(linking[entries.row], scale[entries.col], 1)
    rows = linking | (of_row % _SAMPLED == 0)
    sample = _solved(lp, scale * lp.cost, entries.tocsr(), rows, shared | sampled, deadline)
    return None if sample is None else sample.row_duals[linking[rows]]


def started_by_parts(lp: NamedLp, linking: Mask, deadline: Deadline) -> Simplex:
    """`lp.simplex()`, with a start where that pays. Its points may have more columns at their end."""
    if len(linking) < _LEAST_PARTS * _ROWS_A_PART:
        return lp.simplex()
    matrix = lp.matrix().tocsr()
    of_row, of_column = _parts(matrix, linking)
    parts = np.unique(of_row[~linking])
    if len(parts) < _LEAST_PARTS or (duals := _guess(lp, matrix, of_row, of_column, deadline)) is None:
        return lp.simplex()

    reduced = lp.cost - matrix[linking].T @ duals
    columns, rows = np.full(len(reduced), _STATUS.kLower, object), np.full(len(linking), _STATUS.kUpper, object)
    columns[(reduced < 0) & (lp.upper < np.inf)] = _STATUS.kUpper
    for part in parts:
        if not (of_column == part).any():  # Rows whose columns are all fixed.
            rows[of_row == part] = _STATUS.kBasic
            continue
        if (solved := _solved(lp, reduced, matrix, of_row == part, of_column == part, deadline)) is None:
            return lp.simplex()
        basis = solved.highs.getBasis()
        columns[of_column == part], rows[of_row == part] = basis.col_status, basis.row_status

    zero = np.zeros(len(duals))
    guesses = sp.eye_array(len(linking), format="csc")[:, linking]
    limits = lp.row_lower, lp.row_upper, np.append(lp.lower, zero), np.append(lp.upper, zero)
    simplex = Simplex(np.append(lp.cost, duals), sp.hstack([matrix, guesses]), *limits)
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = [*columns, *[_STATUS.kBasic] * len(duals)], list(rows)
    simplex.highs.setBasis(basis)
    simplex.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)  # Exact weights need a solve a row.
    return simplex
