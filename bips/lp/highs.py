"""HiGHS on plain arrays, for the LPs that are solved too often to go through Pyomo.

    minimise cost @ z   subject to   row_lower <= matrix @ z <= row_upper,   lower <= z <= upper

The thread count is never set on a model: HiGHS fixes it once a process, and fails any model that asks for another.
"""

from typing import Any, Self

import highspy
import numpy as np
import scipy.sparse as sp

from bips.basics.arrays import Floats, Mask
from bips.basics.deadline import OUT_OF_TIME, Deadline
from bips.basics.errors import SolverError
from bips.basics.interrupts import held_interrupts

_STATUS = highspy.HighsModelStatus
_DECIDED = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible)
_PRIMAL_SIMPLEX = 4
_EXACT_MILP = {"presolve": "on", "mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
_QUICK_ENTRIES = 20_000  # An LP with fewer ends soon anyway, and is not worth a callback an iteration.


def run_interruptibly(highs: Any) -> None:
    """Run HiGHS so that Ctrl-C or SIGTERM stops it at its next check, and is then raised here."""
    checks = highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt
    with held_interrupts() as interrupted:

        def look(event: Any) -> None:
            event.interrupt(interrupted())

        for check in checks:
            check.subscribe(look)
        highs.run()
        for check in checks:
            check.unsubscribe(look)


class Simplex:
    """One LP. It keeps its basis, so a second solve after a change starts warm."""

    def __init__(
        self, cost: Floats, matrix: Any, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats
    ) -> None:
        by_column = matrix if isinstance(matrix, sp.csc_array) else sp.csc_array(matrix)
        rows, columns = by_column.shape
        self.highs: Any = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        status = self.highs.passModel(
            *(columns, rows, by_column.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(cost, lower, upper, row_lower, row_upper),
            *(by_column.indptr, by_column.indices, by_column.data, np.zeros(columns, np.int32)),
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused an LP; its coefficients may span too many orders of magnitude")

    def solve(self, cost: Floats | None = None) -> Floats | None:
        """An optimal point, or None where the LP is infeasible or unbounded."""
        if cost is not None:
            self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        self._run()
        if self.highs.getModelStatus() == _STATUS.kTimeLimit:
            raise TimeoutError(OUT_OF_TIME)
        if self.highs.getModelStatus() not in _DECIDED:
            self.highs.clearSolver()
            self.highs.setOptionValue("presolve", "on")
            self._run()
        status = self.highs.getModelStatus()
        if status not in _DECIDED:
            raise SolverError(f"HiGHS could not solve an LP: {self.highs.modelStatusToString(status)}")
        return np.array(self.highs.getSolution().col_value) if status == _STATUS.kOptimal else None

    def _run(self) -> None:
        if self.highs.getNumNz() < _QUICK_ENTRIES:
            self.highs.run()
        else:
            run_interruptibly(self.highs)

    def optimum(self, cost: Floats | None = None) -> Floats:
        """An optimal point of an LP that is known to have one."""
        point = self.solve(cost)
        if point is None:
            raise SolverError("HiGHS found no optimum of an LP that has one; the day's numbers may be badly scaled")
        return point

    def within(self, deadline: Deadline) -> Self:
        """Let solves raise TimeoutError once the deadline has passed."""
        if not deadline.left:
            raise TimeoutError(OUT_OF_TIME)
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + deadline.left)
        return self

    def add_columns(self, cost: Floats, matrix: Any) -> None:
        """Add columns that are at least 0. The basis stays."""
        by_column = sp.csc_array(matrix)
        self.add_sparse_columns(cost, by_column.indptr[:-1], by_column.indices, by_column.data)

    def add_sparse_columns(self, cost: Floats, firsts: Any, rows: Any, values: Floats) -> None:
        """The same, where column j has the entries from `firsts[j]`."""
        zero = np.zeros(len(cost))
        self.highs.addCols(len(cost), cost, zero, zero + np.inf, len(values), firsts, rows, values)

    def primal(self) -> Self:
        """Use the primal simplex method, whose basis stays feasible when columns are added."""
        self.highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        return self

    def tighten(self, tolerance: float) -> None:
        self.highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self.highs.setOptionValue("dual_feasibility_tolerance", tolerance)

    def basic(self) -> Mask:
        """Which columns, and then which rows, are in the last basis."""
        basis = self.highs.getBasis()
        basic = int(highspy.HighsBasisStatus.kBasic)
        return np.array([int(status) == basic for status in (*basis.col_status, *basis.row_status)])

    @property
    def row_duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)


class Branching(Simplex):
    """The same with whole numbers in some columns. By default it is solved to no gap."""

    def __init__(self, *arguments: Any, integer: Mask) -> None:
        super().__init__(*arguments)
        self._integer = np.flatnonzero(integer).astype(np.int32)
        self.highs.changeColsIntegrality(len(self._integer), self._integer, np.ones(len(self._integer), np.uint8))
        for option, value in _EXACT_MILP.items():
            self.highs.setOptionValue(option, value)

    def settling_for(self, gap: float, nodes: int) -> Self:
        """Let it end within this relative gap, or after so many nodes, with the best point that it has by then."""
        self.highs.setOptionValue("mip_rel_gap", gap)
        self.highs.setOptionValue("mip_max_nodes", nodes)
        return self

    def tighten(self, tolerance: float) -> None:
        super().tighten(tolerance)
        self.highs.setOptionValue("mip_feasibility_tolerance", tolerance)

    def within(self, deadline: Deadline) -> Self:
        super().within(deadline)
        self.highs.setOptionValue("time_limit", deadline.left)  # A MILP's clock starts anew with each run.
        return self

    def solve(self, cost: Floats | None = None) -> Floats | None:
        if cost is not None:
            self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        run_interruptibly(self.highs)
        status = self.highs.getModelStatus()
        if status == _STATUS.kTimeLimit:
            raise TimeoutError(OUT_OF_TIME)
        if status not in (*_DECIDED, _STATUS.kSolutionLimit):
            raise SolverError(f"HiGHS could not solve a MILP: {self.highs.modelStatusToString(status)}")
        has_point = self.highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        if status != _STATUS.kOptimal and not (status == _STATUS.kSolutionLimit and has_point):
            return None
        point = np.array(self.highs.getSolution().col_value)
        point[self._integer] = point[self._integer].round()
        return point


def use_one_thread() -> None:
    """Give HiGHS one thread for the rest of this process."""
    highspy.Highs.resetGlobalScheduler(True)
    lp = Simplex(np.ones(1), np.ones((1, 1)), np.zeros(1), np.ones(1), np.zeros(1), np.ones(1))
    lp.highs.setOptionValue("threads", 1)
    lp.optimum()
