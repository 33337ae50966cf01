"""The dual of any primal LP, derived once for all types.

Every finite bound of a row or a column becomes one condition, `matrix @ z >= rhs`, or `==` where both bounds agree.
With one multiplier y a condition, the dual is

    maximise rhs @ y   subject to   matrix.T @ y == (prices, 0, ..., 0) + own_rate,   y >= 0 on the inequalities

Its value is the bill plus the own cost, both divided by step_hours. A primal with squares has Dorn's dual: the same,
with the own cost's tangent at a point z that the dual chooses too. That adds the tangent's constant to the objective.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Mask
from bips.basics.errors import Refused
from bips.lp.highs import Simplex
from bips.lp.program import LinearProgram


@dataclass(frozen=True, eq=False)
class DualProgram:
    """Conditions are named after their source: `balance[3]`, `power[3].lower`, `power[3].upper`, `power[3].fixed`."""

    primal: LinearProgram
    matrix: sp.csr_array[np.float64, tuple[int, int]]
    rhs: Floats
    inequality: Mask
    names: tuple[str, ...]

    @classmethod
    def of(cls, lp: LinearProgram) -> DualProgram:
        if lp.integer is not None and not lp.is_hull:
            name = lp.column_names[lp.integer.argmax()]
            raise Refused(f"a primal with the integer variable {name} has no dual; use the method value-function")
        sources = sp.csr_array(sp.vstack([lp.matrix, sp.eye_array(len(lp.lower))]))
        names = lp.row_names + lp.column_names
        lower, upper = np.r_[lp.row_lower, lp.lower], np.r_[lp.row_upper, lp.upper]
        equal = np.flatnonzero(lower == upper)
        floors = np.flatnonzero((lower < upper) & np.isfinite(lower))
        ceilings = np.flatnonzero((lower < upper) & np.isfinite(upper))
        return cls(
            lp,
            sp.csr_array(sp.vstack([sources[equal], sources[floors], -sources[ceilings]])),
            np.r_[lower[equal], lower[floors], -upper[ceilings]],
            np.arange(len(equal) + len(floors) + len(ceilings)) >= len(equal),
            (
                *(names[at] if at < len(lp.row_names) else f"{names[at]}.fixed" for at in equal),
                *(f"{names[at]}.lower" for at in floors),
                *(f"{names[at]}.upper" for at in ceilings),
            ),
        )

    @property
    def lower(self) -> Floats:
        """The multipliers' lower bounds."""
        return np.where(self.inequality, 0, -np.inf)

    def value(self, prices: Floats, upper: Floats | None = None) -> float:
        """The dual's optimum, with the multipliers at most `upper`; minus infinity where that leaves none."""
        lp, cost, constant = self.primal, self.primal.cost(prices), 0.0
        if lp.square is not None:  # An optimal point of the dual is one of the primal.
            cost, constant = lp.tangent(lp.optimum(prices))
            cost[: lp.steps] += prices
        multipliers = self.multipliers(cost, upper)
        return -np.inf if multipliers is None else float(self.rhs @ multipliers) + constant

    def multipliers(self, cost: Floats, upper: Floats | None = None) -> Floats | None:
        """Optimal ones, where this is the cost of the primal's columns."""
        ceiling = np.full(len(self.rhs), np.inf) if upper is None else upper
        return Simplex(-self.rhs, self.matrix.T, cost, cost, self.lower, ceiling).solve()

    def slack_bounds(self) -> Floats:
        """The largest slack that each condition can have: from the columns' bounds, and else by an LP."""
        lp, entries = self.primal, self.matrix.tocoo()
        reach = entries.data * np.where(entries.data > 0, lp.upper[entries.col], lp.lower[entries.col])
        slack = np.where(self.inequality, np.bincount(entries.row, reach, len(self.rhs)) - self.rhs, 0)
        if lp.is_hull:  # Its inequalities are on shares that sum to 1.
            return np.asarray(np.minimum(slack, 1))
        open_ended = np.flatnonzero(~np.isfinite(slack))
        if len(open_ended):
            simplex = lp.simplex()
            for at in open_ended:
                row = self.matrix[[at]].toarray()[0]
                point = simplex.solve(-row)
                slack[at] = np.inf if point is None else row @ point - self.rhs[at]
        return np.maximum(slack, 0)
