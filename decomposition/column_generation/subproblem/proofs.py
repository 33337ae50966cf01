"""A proved lower bound on one price group's objective, as a task that can be taken up again in any process."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bips import Day, SolverError
from bips.basics.deadline import Deadline
from decomposition.column_generation.subproblem.consensus import Consensus
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.column_generation.subproblem.tolls import Tolls
from decomposition.local_search.groups import Column, Group, Objective

_MOVES, _STARTS = 400, 12
_FIRST_NODES = 200
_LEAST_GAIN = 0.01  # What is hoped of a way that gained nothing, but is not at its end.


@dataclass
class Proof:
    """`lower <= the group's least objective <= upper`, which is that of the column `best`."""

    group: Group
    objective: Objective
    best: Column
    upper: float
    lower: float = -np.inf
    tolls: Tolls | None = None
    found: list[Column] = field(default_factory=list)  # For the master to take.
    # The share of the gap that each way closed in its last task, which decides the next.
    gain_by_paths: float = 1.0
    gain_by_milp: float = 0.03
    nodes: int = _FIRST_NODES  # For the next MILP.
    tasks: int = 0

    def consider(self, column: Column | None) -> None:
        if column is not None and (value := self.objective.of(self.group, column)) < self.upper:
            self.best, self.upper = column, value
            self.found.append(column)

    @property
    def promise(self) -> float:
        """What the next task may close of the gap."""
        gain = max(self.gain_by_paths, self.gain_by_milp)
        return gain * (self.upper - self.lower) if gain else 0.0


def _by_paths(day: Day, proof: Proof, target: float, random: np.random.Generator, deadline: Deadline) -> bool:
    """Raise the bound, and anneal from the stores' own prices. Say whether more of this could gain."""
    consensus, pricer = Consensus(day, proof.group, proof.objective, proof.best), Pricer(day, proof.group)
    tolls = proof.tolls = proof.tolls or consensus.first_tolls()
    knots, before = len(tolls.at), proof.lower
    try:
        if tolls.settled:
            consensus.refine(tolls)
        works = consensus.improve(tolls, target, deadline)
    except (SolverError, TimeoutError):
        works = False
    proof.lower = max(proof.lower, tolls.bound)
    for start in (
        consensus.starts(tolls, proof.best.prices, _STARTS, random) if proof.lower < target and tolls.settled else ()
    ):
        proof.consider(pricer.search(proof.objective, start, _MOVES, random)[1])
    return works and (proof.tasks < 2 or len(tolls.at) > knots or proof.lower > before + 1e-9 * abs(target))


def _by_milp(day: Day, proof: Proof, target: float, random: np.random.Generator, deadline: Deadline) -> bool:
    from decomposition.column_generation.subproblem.milp import solve_group

    verdict = solve_group(day, proof.group, proof.objective, deadline, proof.nodes, target)
    proof.consider(verdict.column)
    proof.lower, proof.nodes = max(proof.lower, verdict.bound), 4 * proof.nodes
    return not verdict.final


def advance(day: Day, proof: Proof, tolerance: float, seed: int, deadline: Deadline) -> Proof:
    """One task, by shortest paths or by a MILP, whichever gained more the last time."""
    if not proof.group.is_store.all():
        proof.gain_by_paths = 0.0
    by_paths, gap = proof.gain_by_paths >= proof.gain_by_milp, proof.upper - proof.lower
    random = np.random.default_rng([seed, proof.group.number, proof.tasks])
    can_gain = (_by_paths if by_paths else _by_milp)(day, proof, proof.upper - tolerance, random, deadline)
    gain = can_gain * (
        max(1 - (proof.upper - proof.lower) / gap, _LEAST_GAIN) if gap < np.inf and proof.tasks > 1 else 1.0
    )
    if by_paths:
        proof.gain_by_paths = gain
    else:
        proof.gain_by_milp = gain
    proof.tasks += 1
    return proof
