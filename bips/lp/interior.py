"""Convex QPs on plain arrays, by Clarabel's interior point method.

    minimise cost @ z + square @ z**2   subject to   row_lower <= matrix @ z <= row_upper,   lower <= z <= upper

An interior point ends near its bounds and not on them, and where a bound barely binds, that error is the square root of
the tolerance. So the answer is *polished*: the conditions that seem to bind become equalities, and the KKT system is
solved. If that gives a point and multipliers that keep all conditions, they are exact up to rounding.
"""

from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bips.basics.arrays import Floats, Mask
from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.errors import SolverError

_TOLERANCES = 1e-10, 1e-8  # The second is tried where the first fails.
_KEPT = 1e-9  # A polished condition may be broken by this share of its terms.
_REGULARISER = 1e-9
_GUESSES, _REFINEMENTS = 6, 4
_NO_OPTIMUM = ("PrimalInfeasible", "DualInfeasible", "AlmostPrimalInfeasible", "AlmostDualInfeasible")


class Interior:
    """One QP, which is asked like a `Simplex`. Its conditions are `matrix @ z <= rhs`, with the equalities first."""

    def __init__(
        self,
        cost: Floats,
        square: Floats,
        matrix: Any,
        row_lower: Floats,
        row_upper: Floats,
        lower: Floats,
        upper: Floats,
    ) -> None:
        self._cost, self._square, self._rows, self._deadline = cost, square, len(row_lower), Deadline(np.inf)
        sources = sp.vstack([sp.csr_array(matrix), sp.eye_array(len(cost), format="csr")], format="csr")
        least, most = np.append(row_lower, lower), np.append(row_upper, upper)
        is_equal = least == most
        sides = is_equal, ~is_equal & (most < np.inf), ~is_equal & (least > -np.inf)
        self._source = np.concatenate([np.flatnonzero(side) for side in sides])
        self._sign = np.repeat([1.0, 1.0, -1.0], [side.sum() for side in sides])
        self._matrix = sources[self._source]
        self._matrix.data *= np.repeat(self._sign, np.diff(self._matrix.indptr))
        self._rhs = np.where(self._sign > 0, most[self._source], -least[self._source])
        self._is_equality: Mask = is_equal[self._source]

    def within(self, deadline: Deadline) -> Self:
        """Let solves raise TimeoutError once the deadline has passed."""
        self._deadline = deadline
        return self

    def solve(self, cost: Floats | None = None) -> Floats | None:
        """An optimal point, or None where the QP is infeasible or unbounded."""
        cost = self._cost if cost is None else cost
        for tolerance in _TOLERANCES:
            status, point, multipliers = self._by_clarabel(cost, tolerance)
            if status == "MaxTime":
                raise TimeoutError(OUT_OF_TIME)
            if status in _NO_OPTIMUM:
                return None
            if (polished := self._polished(cost, point, multipliers)) or status == "Solved":
                break
        else:
            raise SolverError(f"Clarabel could not solve a QP: {status}")
        point, multipliers = polished or (point, multipliers)
        self.row_duals: Floats = np.bincount(self._source, -self._sign * multipliers, self._rows)[: self._rows].astype(
            float
        )
        return point

    def optimum(self, cost: Floats | None = None) -> Floats:
        """An optimal point of a QP that is known to have one."""
        if (point := self.solve(cost)) is None:
            raise SolverError("Clarabel found no optimum of a QP that has one; the day's numbers may be badly scaled")
        return point

    def _by_clarabel(self, cost: Floats, tolerance: float) -> tuple[str, Floats, Floats]:
        import clarabel

        if not self._deadline.left:
            raise TimeoutError(OUT_OF_TIME)
        settings, equalities = clarabel.DefaultSettings(), int(self._is_equality.sum())
        settings.verbose, settings.time_limit, settings.max_threads = False, self._deadline.left, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(self._rhs) - equalities)]
        hessian = sp.csc_array((2 * self._square, np.arange(len(cost)), np.arange(len(cost) + 1)))
        found = clarabel.DefaultSolver(hessian, cost, self._matrix.tocsc(), self._rhs, cones, settings).solve()
        return str(found.status), np.array(found.x), np.array(found.z)

    def _polished(self, cost: Floats, point: Floats, multipliers: Floats) -> tuple[Floats, Floats] | None:
        """Guess which conditions bind. After a wrong guess, add those that broke, and drop those that pull."""
        binds = self._is_equality | (multipliers > self._rhs - self._matrix @ point)
        room = _KEPT * (1 + abs(self._matrix) @ np.abs(point))
        least_multiplier = -_KEPT * max(np.abs(cost).max(), 1e-3)
        for _ in range(_GUESSES):
            if (solved := self._on_equalities(cost, point, multipliers, binds)) is None:
                return None
            excess = self._matrix @ solved[0] - self._rhs
            broken, pulls = excess > room, ~self._is_equality & (solved[1] < least_multiplier)
            gradient = cost + 2 * self._square * solved[0] + solved[1] @ self._matrix
            if not broken.any() and not pulls.any():
                is_exact = (excess >= -room)[binds].all() and np.abs(gradient).max() <= -least_multiplier
                return solved if is_exact else None
            binds = (binds | broken) & ~pulls
        return None

    def _on_equalities(
        self, cost: Floats, point: Floats, multipliers: Floats, binds: Mask
    ) -> tuple[Floats, Floats] | None:
        """The system may be singular, so it is regularised. Refining from the given point then stays near that."""
        rows, count = self._matrix[binds].tocoo(), len(point)
        regulariser = np.append(np.full(count, _REGULARISER), np.full(rows.shape[0], -_REGULARISER))
        diagonal, each, below = regulariser.copy(), np.arange(len(regulariser)), count + rows.row
        diagonal[:count] += 2 * self._square
        where = np.concatenate([each, below, rows.col]), np.concatenate([each, rows.col, below])
        system = sp.csc_array((np.concatenate([diagonal, rows.data, rows.data]), where))
        try:
            factors = splu(system)
        except RuntimeError:
            return None
        unknown, rhs = np.append(point, multipliers[binds]), np.append(-cost, self._rhs[binds])
        for _ in range(_REFINEMENTS):
            unknown += factors.solve(rhs - system @ unknown + regulariser * unknown)
        full = np.zeros(len(binds))
        full[binds] = unknown[count:]
        return (unknown[:count], full) if np.isfinite(unknown).all() else None
