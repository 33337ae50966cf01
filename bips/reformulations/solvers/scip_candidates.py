"""The oracle's responses as candidate solutions, by a heuristic within SCIP's tree.

A *candidate* is one response for each block with lazy rows. A twin of the model is solved with those fixed, which
finds the best prices that support them. The best responses to those prices, and to some nearby, are the next
candidates: those from the cheapest solution first. So it is a local search. The tree's own prices give it new starts.
"""

import heapq
import math
from typing import Any

import numpy as np
from pyscipopt import SCIP_HEURTIMING, SCIP_LPSOLSTAT, SCIP_RESULT, Heur

from bips.basics.arrays import Floats
from bips.reformulations.solvers.scip_lazy import LazyColumns, LazyHandler

Candidate = tuple[int, ...]

_NODES = 20  # For the twin, where more than prices is left to choose.
_HEAD_START, _SHARE = 200, 1.0  # Its work, in rounds of rows: at first, and for each round of the tree's.
_TRIES_A_START = 8
_WORSE_BY = 0.03  # A candidate is given up once it must cost this share more than the best solution.
_KICKS, _KICK = 10, 0.3  # So many times, each price is cut at random by up to this share.
_TIE = 1e-7


class Candidates(Heur):
    """`twin` has the same variables as `tree`, in the same order."""

    def __init__(self, tree: LazyHandler, twin: LazyHandler) -> None:
        self._tree, self._twin = tree, twin
        self._pairs = list(zip(tree.model.getVars(), twin.model.getVars(), strict=True))
        self._bounds = [[(own.getLbOriginal(), own.getUbOriginal()) for own in block.primal] for block in twin.blocks]
        self._waiting: list[tuple[float, Candidate]] = []  # A heap, by the cost of the solution that each came from.
        self._seen: set[Candidate] = set()
        self._random = np.random.default_rng(0)
        self._starts = self._tries = 0
        twin.model.setParams({"limits/nodes": _NODES, "limits/maxorigsol": 0})
        tree.model.includeHeur(self, "responses", "", "R", timingmask=SCIP_HEURTIMING.AFTERLPNODE)

    def heurexec(self, *_: Any) -> dict[str, Any]:
        return self._tree.guarded(self._search, SCIP_RESULT.DIDNOTFIND)

    def _search(self) -> int:
        scip, found = self.model, False
        is_due = not self._waiting or self._tries >= _TRIES_A_START * self._starts
        if is_due and self._has_time() and scip.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL:
            self._starts += 1
            self._add(
                -math.inf, tuple(block.responses.best(block.money(scip, None)[1:]) for block in self._tree.blocks)
            )
        while self._waiting and self._has_time():
            found |= self._try(heapq.heappop(self._waiting)[1])
        return int(SCIP_RESULT.FOUNDSOL if found else SCIP_RESULT.DIDNOTFIND)

    def _has_time(self) -> bool:
        return self._twin.rounds < _HEAD_START + _SHARE * self._tree.rounds and self._seconds_left() > 0

    def _seconds_left(self) -> float:
        return float(self.model.getParam("limits/time") - self.model.getSolvingTime())

    def _add(self, cost: float, candidate: Candidate) -> None:
        if candidate not in self._seen:
            self._seen.add(candidate)
            heapq.heappush(self._waiting, (cost, candidate))

    def _try(self, candidate: Candidate) -> bool:
        """Say whether it gave the tree a better solution."""
        scip, twin = self.model, self._twin.model
        self._twin.rounds += 1
        self._tries += 1
        if not self._fix(candidate):
            return False
        twin.setParam("limits/time", max(self._seconds_left(), 0))
        limit = min(scip.getPrimalbound() + _WORSE_BY * abs(scip.getPrimalbound()), scip.infinity())
        twin.setObjlimit(limit)
        self._twin.optimize()
        if not twin.getNSols() or twin.getSolObjVal(twin.getBestSol()) > limit:
            return False
        best, cost = twin.getBestSol(), twin.getObjVal()
        for at, block in enumerate(self._twin.blocks):
            for near in self._neighbours(block, block.money(twin, best)[1:]):
                self._add(cost, (*candidate[:at], near, *candidate[at + 1 :]))
        if cost >= scip.getPrimalbound():
            return False
        solution = scip.createOrigSol(self)
        for own, twins in self._pairs:
            scip.setSolVal(solution, own, twin.getSolVal(best, twins))
        return bool(scip.trySol(solution, printreason=False))

    def _neighbours(self, block: LazyColumns, prices: Floats) -> list[int]:
        """The known best responses to these prices, and those to some prices nearby."""
        costs = block.responses.costs(prices)
        tied = np.flatnonzero(costs <= costs.min() + _TIE * max(block.units[0], abs(costs.min())))
        kicked = prices * (1 - _KICK * self._random.random((_KICKS, len(prices))))
        return [*tied.tolist(), *map(block.responses.best, kicked)]

    def _fix(self, candidate: Candidate) -> bool:
        """Say whether the model's own bounds allow it."""
        twin = self._twin.model
        twin.freeTransform()
        for block, bounds, response in zip(self._twin.blocks, self._bounds, candidate, strict=True):
            for column, (lower, upper), value in zip(
                block.primal, bounds, block.responses.point(response), strict=True
            ):
                if not lower - _TIE <= value <= upper + _TIE:
                    return False
                twin.chgVarLb(column, lower)
                twin.chgVarUb(column, within := min(max(value, lower), upper))
                twin.chgVarLb(column, within)
        return True
