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
_OF_THE_GAP = 1 / 3  # A sweep aims at leaving no more than this share of the gap.
_WORTH_A_TASK = 1 / 4  # What a group's task must promise, as a share of the mean over the open groups.


class Bound:
    """The Lagrangian at the master's present duals. Its money is for the day, and that of its proofs by the hour."""

    def __init__(self, master: Master, families: list[list[int]], earlier: "Bound | None" = None) -> None:
        """The proofs of an `earlier` bound are void, but their multipliers are a good start."""
        subproblems, heaviest = master.subproblems(master.row_duals), master.heaviest_columns()
        self._day, self._hours, self._constant = master.day, master.day.horizon.step_hours, subproblems.constant
        self.proofs, self._families = list[Proof](), families
        for group, objective in zip(master.groups, subproblems.objectives, strict=True):
            column = master.columns[heaviest[group.number]]
            self.proofs.append(Proof(group, objective, column, objective.of(group, column)))
        self._proved = np.full(len(self.proofs), -np.inf)
        if earlier is not None:
            for proof, old in zip(self.proofs, earlier.proofs, strict=True):
                proof.learn_from(old)

    @property
    def value(self) -> float:
        """What is proved so far."""
        terms = np.append(self._proved, self._constant)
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
        """Run a task for each group that is worth one, and yield the value as each ends.

        One of each family goes ahead, and its kin begin with its multipliers.
        """
        each = self._of_a_group(tolerance)
        chosen, gap = set(self._worth_a_task(each)), self.attainable - self.value
        # A task that aims at only a part of the gap ends sooner, and the next sweep may not be needed.
        aim = max(each, self._of_a_group(_OF_THE_GAP * gap) if gap < np.inf else 0) / 2
        by_paths = {at for at in chosen if self.proofs[at].goes_by_paths}
        families = [own for family in self._families if (own := [at for at in family if at in by_paths])]
        yield from self._run([family[0] for family in families], aim, seed, deadline)
        for first, *kin in families:
            for at in kin:
                self.proofs[at].learn_from(self.proofs[first])
        yield from self._run([at for family in families for at in family[1:]], aim, seed, deadline)
        yield from self._run(sorted(chosen - by_paths), aim, seed, deadline)

    def _run(self, groups: list[int], aim: float, seed: int, deadline: Deadline) -> Iterator[float]:
        tasks = [(self.proofs[at], aim, seed) for at in groups]
        compiled = all(self.proofs[at].goes_by_paths for at in groups)
        for proof in spread(advance, self._day, tasks, deadline, compiled=compiled):
            self.proofs[proof.group.number], self._proved[proof.group.number] = proof, min(proof.lower, proof.upper)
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


def up_to_date(bound: Bound | None, master: Master, families: list[list[int]]) -> Bound:
    """The same bound, unless the master's present duals are worth starting anew."""
    return Bound(master, families, bound) if bound is None or bound.is_outdated_by(master) else bound
