"""Questions about one primal LP that HiGHS answers: is it sound, how far is a schedule from it, how firm is a
best response."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats
from bips.basics.errors import InputError
from bips.lp.highs import Simplex
from bips.lp.program import LinearProgram


def _elastic(lp: LinearProgram, matrix: Any, row_lower: Floats, row_upper: Floats, soft: Any) -> Floats:
    """Least total violation of the rows that the columns of `soft` reach. Returns the point, then the violations."""
    columns, count = len(lp.lower), soft.shape[1]
    point = Simplex(
        np.r_[np.zeros(columns), np.ones(2 * count)],
        sp.hstack([matrix, soft, -soft]),
        *(row_lower, row_upper),
        *(np.r_[lp.lower, np.zeros(2 * count)], np.r_[lp.upper, np.full(2 * count, np.inf)]),
    ).optimum()
    return np.concatenate([point[:columns], point[columns:].reshape(2, count).sum(axis=0)])


def check_sound(lp: LinearProgram) -> None:
    """Refuse an LP that has no schedule, or whose power has no limit, naming the component."""
    for names, lower, upper in (lp.column_names, lp.lower, lp.upper), (lp.row_names, lp.row_lower, lp.row_upper):
        if not (lower <= upper).all():
            at = int((lower <= upper).argmin())
            raise InputError(f"the primal is infeasible: {names[at]} has the bounds {lower[at]:g} to {upper[at]:g}")
    simplex = lp.simplex()
    if simplex.solve() is None:
        missed = _elastic(lp, lp.matrix, lp.row_lower, lp.row_upper, sp.eye_array(len(lp.row_names)))[len(lp.lower) :]
        worst = int(missed.argmax())
        raise InputError(f"the primal is infeasible: {lp.row_names[worst]} is missed by {missed[worst]:.6g}")
    for sign, bounds, side in (1, lp.lower, "below"), (-1, lp.upper, "above"):
        for step in np.flatnonzero(np.isinf(bounds[: lp.steps])).tolist():
            if simplex.solve(sign * np.eye(1, len(lp.lower), step)[0]) is None:
                raise InputError(f"the primal is unbounded: nothing limits {lp.column_names[step]} from {side}")


def nearest_schedule(lp: LinearProgram, wanted: Floats, prices: Floats | None = None) -> Floats:
    """The schedule nearest to `wanted` in total kW; with `prices`, the nearest among the best responses."""
    rows, lower, upper = [lp.matrix], [lp.row_lower], [lp.row_upper]
    if prices is not None:
        least = float(prices @ lp.best_response(prices))
        rows.append(sp.csr_array(lp.cost(prices)[None]))
        lower.append(np.array([-np.inf]))
        upper.append(np.array([least + 1e-9 * max(1, abs(least))]))
    matrix = sp.vstack([*rows, sp.eye_array(lp.steps, len(lp.lower))])
    soft = sp.eye_array(matrix.shape[0], lp.steps, k=lp.steps - matrix.shape[0])
    return _elastic(lp, matrix, np.concatenate([*lower, wanted]), np.concatenate([*upper, wanted]), soft)[: lp.steps]


def response_margin(lp: LinearProgram, prices: Floats, warm: Simplex | None = None) -> float:
    """How far every price may move before the best response can change: a lower bound, from the optimal basis.

    Each non-basic variable opens an edge. Its change in the bill is linear in the prices, and must keep its sign.
    """
    simplex = warm or lp.simplex()
    simplex.optimum(lp.cost(prices))
    basic = simplex.basic()
    full = np.hstack([lp.matrix.toarray(), -np.eye(len(lp.row_names))])
    leaving = np.flatnonzero(~basic & (np.r_[lp.lower, lp.row_lower] < np.r_[lp.upper, lp.row_upper]))
    edges = np.zeros((len(basic), len(leaving)))
    edges[leaving, np.arange(len(leaving))] = 1
    edges[basic] = -np.linalg.solve(full[:, basic], full[:, leaving])
    length = np.abs(edges[: lp.steps]).sum(axis=0)
    moves = length > 1e-9
    return float(np.min(np.abs(prices @ edges[: lp.steps])[moves] / length[moves], initial=np.inf))
