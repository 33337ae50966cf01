"""Questions about one primal that a solver answers: is it sound, and how far is a schedule from it."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Mask
from bips.basics.errors import InputError
from bips.lp.named import NamedLp
from bips.lp.program import LinearProgram


def _with_columns_of(lp: LinearProgram) -> NamedLp:
    named = NamedLp()
    named.add_columns("own", lower=lp.lower, upper=lp.upper)
    return named


def _add_soft_rows(named: NamedLp, matrix: Any, lower: Floats, upper: Floats) -> None:
    """Rows on the columns `own` that may be missed, at a cost of one a unit."""
    eye = sp.eye_array(len(lower))
    for side in "below", "above":
        named.add_columns(side, lower=np.zeros(len(lower)), cost=1)
    named.add_rows("soft", {"own": matrix, "below": eye, "above": -eye}, lower=lower, upper=upper)


def with_fixed(lp: LinearProgram, columns: Mask, point: Floats) -> LinearProgram:
    return replace(lp, lower=np.where(columns, point, lp.lower), upper=np.where(columns, point, lp.upper))


def check_sound(lp: LinearProgram) -> None:
    """Refuse an LP that has no schedule, or whose power has no limit, naming the component."""
    for names, lower, upper in (lp.column_names, lp.lower, lp.upper), (lp.row_names, lp.row_lower, lp.row_upper):
        if not (lower <= upper).all():
            at = int((lower <= upper).argmin())
            raise InputError(f"the primal is infeasible: {names[at]} has the bounds {lower[at]:g} to {upper[at]:g}")
    simplex = lp.simplex()
    if simplex.solve() is None:
        elastic = _with_columns_of(lp)
        _add_soft_rows(elastic, lp.matrix, lp.row_lower, lp.row_upper)
        point = elastic.simplex().optimum()
        missed = point[elastic.columns["below"]] + point[elastic.columns["above"]]
        worst = int(missed.argmax())
        raise InputError(f"the primal is infeasible: {lp.row_names[worst]} is missed by {missed[worst]:.6g}")
    for sign, bounds, side in (1, lp.lower, "below"), (-1, lp.upper, "above"):
        for step in np.flatnonzero(np.isinf(bounds[: lp.steps])).tolist():
            if simplex.solve(sign * np.eye(1, len(lp.lower), step)[0]) is None:
                raise InputError(f"the primal is unbounded: nothing limits {lp.column_names[step]} from {side}")
    if lp.integer is not None:
        columns = np.flatnonzero(lp.integer & ~(np.isfinite(lp.lower) & np.isfinite(lp.upper)))
        if unbounded := columns[np.isinf(lp.ranges(columns)).any(axis=0)].tolist():
            raise InputError(f"the integer variable {lp.column_names[unbounded[0]]} is unbounded; give it bounds")
        if lp.solver().solve() is None:
            raise InputError(
                "the primal is infeasible: it has schedules only if its integer variables may be fractions"
            )
    if lp.square is not None:  # No column with a square can run away.
        point = simplex.optimum(np.zeros(len(lp.lower)))
        simplex = with_fixed(lp, lp.square > 0, point).simplex()
        simplex.tighten(1e-7)
    if lp.own_cost is not None and simplex.solve(lp.own_cost) is None:
        raise InputError("own_cost: has no lower limit; bound the variables that it holds")


def least_own_cost(lp: LinearProgram, power: Floats) -> float:
    """The least own cost an hour at which this power can be followed, or else the nearest schedule."""
    return lp.own_value(cheapest_point(lp, power))


def cheapest_point(lp: LinearProgram, power: Floats) -> Floats:
    """All columns' values where that cost is reached."""
    needs_qp, no_prices = lp.square_rate[lp.steps :].any(), np.zeros(lp.steps)
    simplex, steps = lp.solver(), np.arange(lp.steps, dtype=np.int32)
    cost = np.zeros(len(lp.lower)) if needs_qp else lp.cost(no_prices)
    simplex.highs.changeColsBounds(lp.steps, steps, power, power)
    if (point := simplex.solve(cost)) is None:
        nearest = nearest_schedule(lp, power)
        simplex.highs.changeColsBounds(lp.steps, steps, nearest - 1e-9, nearest + 1e-9)
        simplex.tighten(1e-7)
        point = simplex.optimum(cost)
    return with_fixed(lp, np.arange(len(point)) < lp.steps, point).optimum(no_prices) if needs_qp else point


def nearest_schedule(lp: LinearProgram, wanted: Floats, prices: Floats | None = None) -> Floats:
    """The schedule nearest to `wanted` in total kW; with `prices`, the nearest among the best responses."""
    if prices is not None and lp.square is not None:  # All best responses agree in the columns with a square.
        lp = replace(with_fixed(lp, lp.square > 0, lp.optimum(prices)), square=None)
    nearest = _with_columns_of(lp)
    nearest.add_rows("own", {"own": lp.matrix}, lower=lp.row_lower, upper=lp.row_upper)
    if prices is not None:
        least = lp.value(prices)
        nearest.add_rows("best", {"own": lp.cost(prices)[None]}, upper=least + 1e-9 * max(1, abs(least)))
    _add_soft_rows(nearest, sp.eye_array(lp.steps, len(lp.lower)), wanted, wanted)
    if lp.integer is None:
        return nearest.simplex().optimum()[: lp.steps]
    nearest.integer["own"] = lp.integer
    return nearest.branching().optimum()[: lp.steps]


def two_valued(lp: LinearProgram, least: Floats, most: Floats) -> Mask:
    """The steps whose power is always `least` or `most`, because it is a whole number or a sum of such."""
    found = least == most
    if lp.integer is None:
        return np.asarray(found)
    is_free, width = lp.lower < lp.upper, most - least
    found |= lp.integer[: lp.steps] & (width == 1) & (least == least.round())
    for row in np.flatnonzero(lp.row_lower == lp.row_upper).tolist():
        factors = lp.matrix[[row]].toarray()[0] * is_free
        continuous = np.flatnonzero((factors != 0) & ~lp.integer)
        if len(continuous) == 1 and (step := continuous[0]) < lp.steps:
            # The power is then `offset`, plus whole multiples of these. Are all those on a grid as wide as its range?
            sizes = np.abs(factors[lp.integer & (factors != 0)] / factors[step])
            offset = (lp.row_lower[row] - (lp.matrix[[row]] @ np.where(is_free, 0, lp.lower))[0]) / factors[step]
            if width[step] > 0:
                multiples = np.append(sizes, offset - least[step]) / width[step]
                found[step] |= np.abs(multiples - multiples.round()).max() < 1e-9
    return np.asarray(found)
