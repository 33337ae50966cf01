"""The Lagrangian bound: at fixed duals, a constant plus a proved lower bound on each price group's objective.

A group's proof is a task that can be taken up again, in any process. No annealed value enters a bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bips import Day, SolverError
from bips.basics.deadline import Deadline
from decomposition.column_generation.consensus import Box, Consensus
from decomposition.column_generation.groups import Column, Group, Objective
from decomposition.column_generation.master import Master
from decomposition.column_generation.pricing import Pricer
from decomposition.shared.spreading import spread

_EVALUATIONS = 300  # In one task.
_MOVES, _STARTS = 600, 8
_FIRST_NODES = 200
_ROUNDING = 1e-9  # The terms are far larger than their sum, so this share of each is given up.


@dataclass
class Proof:
    """`lower <= the group's least objective <= upper`, which is that of the column `best`."""

    group: Group
    objective: Objective
    best: Column
    upper: float
    lower: float = -np.inf
    boxes: list[Box] = field(default_factory=list)
    # The share of the gap that each way closed in its last task, which decides the next. None once it can gain no more.
    gain_by_paths: float | None = 1.0
    gain_by_milp: float | None = 0.15
    nodes: int = _FIRST_NODES  # For the next MILP.
    tasks: int = 0

    def consider(self, column: Column | None) -> None:
        if column is not None and (value := self.objective.of(self.group, column)) < self.upper:
            self.best, self.upper = column, value

    def is_open(self, tolerance: float) -> bool:
        return self.upper - self.lower > tolerance and (self.gain_by_paths, self.gain_by_milp) != (None, None)


def _by_paths(day: Day, proof: Proof, target: float, random: np.random.Generator, deadline: Deadline) -> bool:
    """Raise the bound, and anneal from the stores' own prices. Say whether more of this could gain."""
    consensus, pricer = Consensus(day, proof.group, proof.objective, proof.best), Pricer(day, proof.group)
    try:
        if proof.boxes:
            consensus.branch(proof.boxes, _EVALUATIONS, target, deadline)
        else:
            proof.boxes = [consensus.root(target, deadline)]
    except SolverError:  # The boxes may no longer cover the band.
        return False
    lowest = proof.boxes[0]
    proof.lower = max(proof.lower, lowest.bound)
    for start in consensus.starts(lowest, _STARTS, random) if lowest.bound < target else ():
        proof.consider(pricer.search(proof.objective, start, _MOVES, random)[1])
    return lowest.cut is not None


def _by_milp(day: Day, proof: Proof, target: float, random: np.random.Generator, deadline: Deadline) -> bool:
    from decomposition.column_generation.milp import solve_group

    verdict = solve_group(day, proof.group, proof.objective, deadline, proof.nodes, target)
    proof.consider(verdict.column)
    proof.lower, proof.nodes = max(proof.lower, verdict.bound), 4 * proof.nodes
    return not verdict.final


def advance(day: Day, proof: Proof, tolerance: float, seed: int, seconds: float) -> Proof:
    """One task, by shortest paths or by a MILP, whichever gained more the last time."""
    if not proof.group.is_compiled.all():
        proof.gain_by_paths = None
    by_paths = proof.gain_by_milp is None or (proof.gain_by_paths or -1) >= proof.gain_by_milp
    random, gap = np.random.default_rng([seed, proof.group.number, proof.tasks]), proof.upper - proof.lower
    can_gain = (_by_paths if by_paths else _by_milp)(day, proof, proof.upper - tolerance / 2, random, Deadline(seconds))
    gain = max(1 - (proof.upper - proof.lower) / gap if gap < np.inf else 1.0, 1e-9) if can_gain else None
    if by_paths:
        proof.gain_by_paths = gain
    else:
        proof.gain_by_milp = gain
    proof.tasks += 1
    return proof


class Lagrangian:
    """The bound at the master's present duals. Like the master, it counts money by the hour."""

    def __init__(self, master: Master) -> None:
        duals, self._day, self.proofs = master.duals(master.row_duals), master.day, list[Proof]()
        self._constant = duals.constant
        leading = master.leading()
        for group, objective in zip(master.groups, duals.objectives, strict=True):
            column = master.columns[leading[group.number]]
            self.proofs.append(Proof(group, objective, column, objective.of(group, column)))

    @property
    def bound(self) -> float:
        terms = np.array([self._constant, *(min(proof.lower, proof.upper) for proof in self.proofs)])
        return float(terms.sum() - _ROUNDING * np.abs(terms).sum())

    @property
    def ceiling(self) -> float:
        """The bound cannot pass this."""
        return self._constant + sum(proof.upper for proof in self.proofs)

    def sweep(self, tolerance: float, seed: int, deadline: Deadline) -> Iterator[None]:
        """Give a task to each open proof that is not far better than the others, and yield as they end."""
        gaps = {at: proof.upper - proof.lower for at, proof in enumerate(self.proofs) if proof.is_open(tolerance)}
        wide = [at for at, gap in gaps.items() if gap >= sum(gaps.values()) / len(gaps) / 2]
        tasks = ((self.proofs[at], tolerance, seed, deadline.left) for at in wide if deadline.left)
        for proof in spread(advance, self._day, tasks):
            self.proofs[proof.group.number] = proof
            yield
