"""A follower's MILP on SCIP, for those who solve it at thousands of costs. On a small one, HiGHS is far slower."""

import numpy as np

from bips.basics.arrays import Floats
from bips.basics.errors import SolverError
from bips.lp.program import LinearProgram

_SETTINGS = {"numerics/feastol": 1e-9, "misc/catchctrlc": False, "limits/maxorigsol": 0, "misc/usesymmetry": 0}


class ScipMilp:
    """It is solved to no gap. Without SCIP, making one raises ImportError."""

    def __init__(self, lp: LinearProgram) -> None:
        import pyscipopt

        assert lp.integer is not None
        self._integer, self._sum, self._scip = lp.integer, pyscipopt.quicksum, pyscipopt.Model()
        scip = self._scip
        scip.hideOutput()
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
        scip.setParams(_SETTINGS)
        lower, upper, row_lower, row_upper = (
            np.clip(side, -scip.infinity(), scip.infinity()).tolist()
            for side in (lp.lower, lp.upper, lp.row_lower, lp.row_upper)
        )
        columns = zip(lower, upper, lp.integer.tolist(), strict=True)
        self._columns = [scip.addVar(lb=low, ub=high, vtype="I" if whole else "C") for low, high, whole in columns]
        for row, (low, high) in enumerate(zip(row_lower, row_upper, strict=True)):
            entries = slice(*lp.matrix.indptr[row : row + 2])
            terms = zip(lp.matrix.data[entries].tolist(), lp.matrix.indices[entries].tolist(), strict=True)
            scip.addCons(pyscipopt.ExprCons(self._sum(value * self._columns[at] for value, at in terms), low, high))

    def optimum(self, cost: Floats) -> Floats:
        scip = self._scip
        scip.freeTransform()
        scip.setObjective(self._sum(rate * column for rate, column in zip(cost.tolist(), self._columns, strict=True)))
        scip.optimizeNogil()
        if scip.getStatus() != "optimal":
            raise SolverError(f"SCIP ended a follower's MILP with the status {scip.getStatus()!r}")
        best = scip.getBestSol()
        point = np.array([scip.getSolVal(best, column) for column in self._columns])
        return np.where(self._integer, point.round(), point)
