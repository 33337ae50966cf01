"""A proved lower bound on one price group's objective, as a task that can be taken up again in any process."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bips import Day, SolverError
from bips.basics.deadline import Deadline
from decomposition.column_generation.subproblem.multipliers import CopyMultipliers
from decomposition.column_generation.subproblem.price_copies import PriceCopies
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.local_search.groups import Column, Group, Objective

_MOVES, _STARTS = 400, 12  # Of the annealing from the stores' copies of the prices.
_FIRST_NODES, _MORE_NODES = 200, 4  # Each MILP gets so many times the nodes of the last.
_TASKS_UNJUDGED = 2  # The first only finds some bound, and the second is the first full try.
_LEAST_RISE = 1e-9  # A bound that rose by a smaller share has stalled.
_LEAST_GAIN = 0.01  # What is hoped of a method that gained nothing, but is not at its end.


@dataclass
class Proof:
    """`lower <= the group's least objective <= upper`, which is that of the column `best`."""

    group: Group
    objective: Objective
    best: Column
    upper: float
    lower: float = -np.inf
    multipliers: CopyMultipliers | None = None
    hint: CopyMultipliers | None = None  # Another proof's multipliers, to be tried in the next task.
    found: list[Column] = field(default_factory=list)  # For the master to take.
    # The share of the gap that paths and the MILP closed in their last tasks, which decides the next. The MILP is
    # far slower, so at first it is tried only once the paths gain less than this.
    gain_by_paths: float = 1.0
    gain_by_milp: float = 0.03
    nodes: int = _FIRST_NODES  # For the next MILP.
    tasks: int = 0

    def __post_init__(self) -> None:
        if not self.group.is_store.all() or self.group.is_quadratic.any():
            self.gain_by_paths = 0.0

    def consider(self, column: Column | None) -> None:
        if column is not None and (value := self.objective.of(self.group, column)) < self.upper:
            self.best, self.upper = column, value
            self.found.append(column)

    def learn_from(self, other: Proof) -> None:
        """Try its multipliers next, if they have been worked on. It is of another objective, or of a group's kin."""
        has_same_band = np.array_equal((other.group.low, other.group.high), (self.group.low, self.group.high))
        if other.multipliers is not None and other.multipliers.settled and has_same_band:
            self.hint = other.multipliers.as_hint()

    @property
    def goes_by_paths(self) -> bool:
        return self.gain_by_paths >= self.gain_by_milp and self.gain_by_paths > 0

    @property
    def gap(self) -> float:
        return self.upper - self.lower

    @property
    def expected_gain(self) -> float:
        """What the next task may close of the gap."""
        gain = max(self.gain_by_paths, self.gain_by_milp)
        return gain * self.gap if gain else 0.0


def _by_paths(day: Day, proof: Proof, target: float, seed: int, deadline: Deadline) -> bool:
    """Raise the bound, and anneal from the stores' copies of the prices. Say whether more of this could gain."""
    copies = PriceCopies(day, proof.group, proof.objective, proof.best)
    is_first, lower_before = proof.multipliers is None, proof.lower
    multipliers = proof.multipliers or copies.evaluated(copies.first_multipliers())
    if proof.hint is not None:
        multipliers = max(multipliers, copies.evaluated(copies.multipliers_like(proof.hint)), key=lambda own: own.bound)
    proof.multipliers, proof.hint, proof.lower = multipliers, None, max(proof.lower, multipliers.bound)
    if is_first or proof.lower >= target:  # There is no bound until every group has one, so the first task ends here.
        return proof.lower > -np.inf

    knots_before = len(multipliers.knot_price)
    try:
        if multipliers.settled:
            copies.refine(multipliers)
        found_paths = copies.improve(multipliers, target, deadline)
    except (SolverError, TimeoutError):
        found_paths = False
    proof.lower = max(proof.lower, multipliers.bound)

    if proof.lower < target and multipliers.settled:
        pricer, random = Pricer(day, proof.group), np.random.default_rng([seed, proof.group.number, proof.tasks])
        for start in copies.starts(multipliers, proof.best.prices, _STARTS, random):
            _, column = pricer.search(proof.objective, start, _MOVES, random)
            proof.consider(column)

    has_new_knots = len(multipliers.knot_price) > knots_before
    has_risen = proof.lower > lower_before + _LEAST_RISE * abs(target)
    return found_paths and (proof.tasks < _TASKS_UNJUDGED or has_new_knots or has_risen)


def _by_milp(day: Day, proof: Proof, target: float, deadline: Deadline) -> bool:
    """Raise the bound by branching. Say whether more nodes could gain."""
    from decomposition.column_generation.subproblem.milp import solve_group

    verdict = solve_group(day, proof.group, proof.objective, deadline, proof.nodes, target)
    proof.consider(verdict.column)
    proof.lower = max(proof.lower, verdict.bound)
    proof.nodes *= _MORE_NODES
    return not verdict.final


def _gain(proof: Proof, gap_before: float) -> float:
    """The share of the gap that a task closed, for a method that is not at its end."""
    if gap_before == np.inf or proof.tasks < _TASKS_UNJUDGED:
        return 1.0
    return max(1 - proof.gap / gap_before, _LEAST_GAIN)


def advance(day: Day, proof: Proof, tolerance: float, seed: int, deadline: Deadline) -> Proof:
    """One task, by shortest paths or by a MILP, whichever gained more last time. It aims at a gap of `tolerance`."""
    target, gap_before = proof.upper - tolerance, proof.gap
    if proof.goes_by_paths:
        can_gain = _by_paths(day, proof, target, seed, deadline)
        proof.gain_by_paths = _gain(proof, gap_before) if can_gain else 0.0
    else:
        can_gain = _by_milp(day, proof, target, deadline)
        proof.gain_by_milp = _gain(proof, gap_before) if can_gain else 0.0
    proof.tasks += 1
    return proof
