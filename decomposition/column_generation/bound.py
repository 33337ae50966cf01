"""Column generation's bound: at fixed duals, a constant plus a proved lower bound on each price group's objective.

Each group's proof is improved task by task, and the bound rises with it. A column's objective, which annealing
finds, can only cap a group's bound, and never justifies it.
"""

from collections.abc import Iterator

import numpy as np

from bips.basics.deadline import Deadline
from decomposition.column_generation.master import Master
from decomposition.column_generation.subproblem.proofs import Proof, advance
from decomposition.local_search.groups import Column
from decomposition.tasks import spread

_ROUNDING = 1e-9  # The terms are far larger than their sum, so this share of each is given up.
_WORTH_NEW_DUALS = 1 / 4  # What new duals must promise, as a share of what the present proofs still lack.
_OF_THE_GAP = 1 / 3
_WORTH_A_TASK = 1 / 4  # What a group's task must promise, as a share of the mean over the open groups.


class Bound:
    """The Lagrangian at the master's present duals. Its money is for the day, and that of its proofs by the hour."""

    def __init__(self, master: Master, earlier: "Bound | None" = None) -> None:
        """The proofs of an `earlier` bound are void, but their multipliers are a good start."""
        subproblems, heaviest = master.subproblems(master.row_duals), master.heaviest_columns()
        self._day, self._hours, self._constant = master.day, master.day.horizon.step_hours, subproblems.constant
        self.proofs = list[Proof]()
        for group, objective in zip(master.groups, subproblems.objectives, strict=True):
            column = master.columns[heaviest[group.number]]
            self.proofs.append(Proof(group, objective, column, objective.of(group, column)))
        if earlier is not None:
            for proof, old in zip(self.proofs, earlier.proofs, strict=True):
                proof.inherit(old)

    @property
    def value(self) -> float:
        """What is proved so far."""
        terms = np.array([self._constant, *(min(proof.lower, proof.upper) for proof in self.proofs)])
        return self._hours * float(terms.sum() - _ROUNDING * np.abs(terms).sum())

    @property
    def attainable(self) -> float:
        """What would be proved if each group's best column were its optimum. The value cannot pass this."""
        return self._hours * (self._constant + sum(proof.upper for proof in self.proofs))

    @property
    def goes_by_paths(self) -> bool:
        """Whether no group's next task is a MILP, so that a sweep is quick."""
        return all(proof.goes_by_paths for proof in self.proofs)

    def is_outdated_by(self, master: Master) -> bool:
        """New duals lose all proofs, so they must promise more than a part of what these proofs still lack."""
        promised = self._hours * master.value
        return promised - self.attainable > max(_WORTH_NEW_DUALS * (self.attainable - self.value), 1e-9 * abs(promised))

    def can_gain(self, tolerance: float) -> bool:
        return bool(self._worth_a_task(self._of_a_group(tolerance)))

    def sweep(self, tolerance: float, seed: int, deadline: Deadline) -> Iterator[float]:
        """Run a task for each group that is worth one, and yield the value as each ends."""
        each = self._of_a_group(tolerance)
        chosen = [self.proofs[at] for at in self._worth_a_task(each)]
        # A task that aims at only a part of the gap ends sooner, and the next sweep may not be needed.
        aim = max(each, _OF_THE_GAP * (self.attainable - self.value) / self._hours / len(self.proofs))
        by_paths, by_milp = ([proof for proof in chosen if proof.goes_by_paths == way] for way in (True, False))
        for proofs, compiled in (by_paths, True), (by_milp, False):
            tasks = [(proof, (aim if aim < np.inf else each) / 2, seed) for proof in proofs]
            for proof in spread(advance, self._day, tasks, deadline, compiled=compiled):
                self.proofs[proof.group.number] = proof
                yield self.value

    def take_columns(self) -> list[Column]:
        """Those that the tasks have found since the last call."""
        columns = [column for proof in self.proofs for column in proof.found]
        for proof in self.proofs:
            proof.found = []
        return columns

    def _of_a_group(self, tolerance: float) -> float:
        return tolerance / self._hours / len(self.proofs)

    def _worth_a_task(self, tolerance: float) -> list[int]:
        """The groups that promise more than their tolerance, and not far less than the others."""
        promises = {at: proof.expected_gain for at, proof in enumerate(self.proofs) if proof.expected_gain > tolerance}
        total = sum(promises.values())
        return [at for at, promise in promises.items() if promise >= _WORTH_A_TASK * total / len(promises)]
