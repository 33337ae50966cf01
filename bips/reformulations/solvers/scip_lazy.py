"""Lazy rows within one SCIP tree, by a constraint handler.

The rows hold at fractional points too, so they are enforced at every node, before any branching.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, Conshdlr, quicksum

from bips.basics.arrays import Floats
from bips.reformulations.lazy import LazyRows

# SCIP does not see the rows, so it must not reason that two variables are alike, or that parts are independent.
_SETTINGS = {
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}
_FASTER = {"nlp/disable": True, "propagating/obbt/freq": -1}
_FIRST, _LAST = 10**6, -(10**7)  # Priorities, against SCIP's own handlers.


class LazyColumns:
    """One block's lazy rows on SCIP's variables. `units` says what 1 stands for in each, first the value's."""

    def __init__(self, rows: LazyRows, column: Callable[[Any], Any], unit: Callable[[Any], float]) -> None:
        self.responses = rows.responses
        self.columns = [column(variable) for variable in (rows.value, *rows.prices)]
        self.primal = [column(variable) for variable in rows.primal]
        self.units = np.array([unit(variable) for variable in (rows.value, *rows.prices)])

    def money(self, scip: Any, solution: Any) -> Floats:
        """The value and then the prices, in the day's money. No solution means the node's own point."""
        return np.asarray(self.units * [scip.getSolVal(solution, column) for column in self.columns])

    def row(self, response: int) -> tuple[list[tuple[Any, float]], float]:
        """Its terms, and the most that they may sum to."""
        power, own_cost = self.responses.row(response)
        factors = (np.append(1, -power) * self.units / self.units[0]).tolist()
        terms = [(column, factor) for column, factor in zip(self.columns, factors, strict=True) if factor]
        return terms, own_cost / self.units[0]


class LazyHandler(Conshdlr):
    """SCIP loses what a callback raises. So that is kept as `error`, and the solve is stopped."""

    def __init__(self, scip: Any, blocks: Sequence[LazyColumns]) -> None:
        self.blocks, self.rounds = blocks, 0  # How often it has looked for broken rows.
        self._constraints: set[tuple[LazyColumns, int]] = set()
        self._is_milp = all(constraint.isLinear() for constraint in scip.getConss())
        self.error: BaseException | None = None
        # Its heuristics' points would break rows that they do not see, and its cuts cost more than they gain.
        scip.setHeuristics(SCIP_PARAMSETTING.OFF)
        scip.setSeparating(SCIP_PARAMSETTING.OFF)
        scip.setParams(_SETTINGS | _FASTER)
        scip.includeConshdlr(self, "lazy_rows", "", enfopriority=_FIRST, chckpriority=_LAST, needscons=False)

    def conslock(self, constraint: Any, locktype: int, nlockspos: int, nlocksneg: int) -> None:
        """Any move of the value or of a price may break a row."""
        locks = nlockspos + nlocksneg
        for block in self.blocks:
            for column in block.columns:
                self.model.addVarLocksType(self.model.getTransformedVar(column), locktype, locks, locks)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        return self.guarded(lambda: SCIP_RESULT.INFEASIBLE if any(self._broken(solution)) else SCIP_RESULT.FEASIBLE)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self.guarded(self._enforce)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self.guarded(self._add_constraints)

    def optimize(self) -> None:
        self._constraints.clear()
        self.model.optimizeNogil()
        if self.error is not None:
            raise self.error

    def guarded(self, callback: Callable[[], int], on_error: int = SCIP_RESULT.INFEASIBLE) -> dict[str, Any]:
        if self.error is None:
            try:
                return {"result": callback()}
            except BaseException as error:
                self.error = error
        self.model.interruptSolve()
        return {"result": on_error}

    def _broken(self, solution: Any) -> Iterator[tuple[LazyColumns, int]]:
        """For each block, responses whose rows the point breaks by more than an LP that holds it would."""
        self.rounds += 1
        tolerance = 2 * self.model.feastol()
        for block in self.blocks:
            money = block.money(self.model, solution)
            value, prices = money[0], money[1:]
            room = tolerance * max(block.units[0], block.responses.largest_own_cost)
            for response in block.responses.cheaper(prices, value - room):
                yield block, response

    def _enforce(self) -> int:
        """SCIP would branch on sets and products first. But until its choices are whole, a block's bill is loose."""
        result = self._add_cuts()
        if result != SCIP_RESULT.FEASIBLE or self._is_milp:
            return result
        scip = self.model
        choices = {scip.getTransformedVar(column).ptr() for block in self.blocks for column in block.primal}
        variables, _, fractions, *_ = scip.getLPBranchCands()
        from_half = {at: abs(fractions[at] - 0.5) for at, own in enumerate(variables) if own.ptr() in choices}
        if not from_half:
            return result
        scip.branchVar(variables[min(from_half, key=from_half.__getitem__)])
        return int(SCIP_RESULT.BRANCHED)

    def _add_cuts(self) -> int:
        scip, result = self.model, SCIP_RESULT.FEASIBLE
        for block, response in self._broken(None):
            terms, most = block.row(response)
            row = scip.createEmptyRowUnspec("response", lhs=None, rhs=most, local=False, removable=True)
            scip.cacheRowExtensions(row)
            for column, factor in terms:
                scip.addVarToRow(row, scip.getTransformedVar(column), factor)
            scip.flushRowExtensions(row)
            is_infeasible = scip.addCut(row, forcecut=True)
            scip.addPoolCut(row)
            scip.releaseRow(row)
            if is_infeasible:
                return int(SCIP_RESULT.CUTOFF)
            result = SCIP_RESULT.SEPARATED
        return int(result)

    def _add_constraints(self) -> int:
        """At a node without an LP, which takes no cuts. Once a row is a constraint, SCIP's own handler enforces it."""
        rows = [row for row in self._broken(None) if row not in self._constraints]
        self._constraints.update(rows)
        for block, response in rows:
            terms, most = block.row(response)
            self.model.addCons(quicksum(factor * column for column, factor in terms) <= most)
        return int(SCIP_RESULT.CONSADDED if rows else SCIP_RESULT.FEASIBLE)
