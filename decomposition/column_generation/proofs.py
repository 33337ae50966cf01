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
_MOVES = 2_000
_FIRST_MILP_SECONDS = 0.5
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
    paths_can_gain: bool = True
    milp_seconds: float = _FIRST_MILP_SECONDS  # For the next try; 0 once none can gain.
    tasks: int = 0

    def consider(self, column: Column | None) -> None:
        if column is not None and (value := self.objective.of(self.group, column)) < self.upper:
            self.best, self.upper = column, value

    def is_open(self, tolerance: float) -> bool:
        return self.upper - self.lower > tolerance and (self.paths_can_gain or self.milp_seconds > 0)


def _by_paths(day: Day, proof: Proof, target: float, random: np.random.Generator, deadline: Deadline) -> bool:
    """Say whether more work could raise the bound."""
    consensus, pricer = Consensus(day, proof.group, proof.objective, proof.best), Pricer(day, proof.group)
    if proof.boxes:
        consensus.branch(proof.boxes, _EVALUATIONS, target, deadline)
    else:
        proof.boxes = [consensus.root(target, deadline)]
    lowest = proof.boxes[0]
    proof.lower = max(proof.lower, lowest.bound)
    if lowest.bound < target:
        proof.consider(pricer.search(proof.objective, lowest.mean, _MOVES, random)[1])
    return lowest.cut is not None


def advance(day: Day, proof: Proof, tolerance: float, seed: int, seconds: float) -> Proof:
    """One task: shortest paths while they can gain; a MILP where they cannot, or where a row that they omit binds."""
    deadline, group, random = (
        Deadline(seconds),
        proof.group,
        np.random.default_rng([seed, proof.group.number, proof.tasks]),
    )
    proof.tasks += 1
    try:
        proof.paths_can_gain &= bool(group.is_compiled.all())
        proof.paths_can_gain = proof.paths_can_gain and _by_paths(day, proof, proof.upper - tolerance, random, deadline)
    except SolverError:  # The boxes may no longer cover the band.
        proof.paths_can_gain = False
    needs_milp = not proof.paths_can_gain or (proof.tasks > 1 and Pricer(day, group).is_held(proof.best))
    if needs_milp and proof.milp_seconds and proof.is_open(tolerance) and deadline.left:
        from decomposition.column_generation.milp import solve_group

        verdict = solve_group(day, group, proof.objective, proof.milp_seconds, deadline)
        proof.consider(verdict.column)
        proof.lower = max(proof.lower, verdict.bound if verdict.bound < np.inf else -np.inf)
        proof.milp_seconds = 0 if verdict.final else 2 * proof.milp_seconds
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
