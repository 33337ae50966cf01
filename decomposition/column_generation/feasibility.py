"""Prove that a day has no solution, where the master cannot do without its artificial variables.

Take away the objective, so that every solution would cost 0. A Lagrangian bound above 0 then shows that there is none.
This is phase one of the simplex method, and the master's duals are the multipliers of Farkas' lemma.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from bips import Community, Objective, Rows
from decomposition.column_generation.bound import Bound
from decomposition.column_generation.diving import Diver, Effort
from decomposition.column_generation.master import Master
from decomposition.incumbent import Incumbent
from decomposition.local_search.groups import Column

_SAFE = 1e-5  # Of the size of the Lagrangian's terms. A proof must clear the verifier's tolerance.
_OF_THE_BREACH = 0.25  # The groups' proofs may leave this share of it open.


class _NoAim(Objective):
    def rows(self, community: Community) -> Rows:
        return Rows([[]], [], variables={"nothing": (0, 0)}, cost=[(community.variables(1), 1)])


class _NoAimAndNoBudget(_NoAim):
    revenue_adequacy: ClassVar[bool] = False


def _size_of_terms(master: Master) -> float:
    used = np.flatnonzero(master.shares)
    entries = master.entries([master.columns[at] for at in used])[0]
    return float(np.abs(master.row_duals[master.linking]) @ (1 + master.shares[used] @ np.abs(entries)))


class PhaseOne:
    def __init__(self, incumbent: Incumbent, columns: Sequence[Column]) -> None:
        day, options = incumbent.day, incumbent.options.model_copy(update={"tie_proof": False})
        aimless = day.with_objective(_NoAim() if day.objective.revenue_adequacy else _NoAimAndNoBudget())
        self._incumbent, self._diver = incumbent, Diver(aimless, options, incumbent.deadline)
        self._diver.master.add(columns)
        self._bound: Bound | None = None
        self._enough = np.inf  # What the bound must pass.
        self.can_gain = True

    def advance(self, effort: Effort, sweeps: int) -> list[Column]:
        """Generate columns, and work on the proof. Return those columns that come nearest to keeping the rows."""
        incumbent, master = self._incumbent, self._diver.master
        self._diver.generate(effort)
        nearest = [master.columns[at] for at in np.flatnonzero(master.shares)]
        self.can_gain = master.is_artificial
        if not master.is_artificial:
            return nearest
        if self._bound is None or self._bound.is_outdated_by(master):
            self._bound = Bound(master, self._diver.families, self._bound)
            self._enough = _SAFE * _size_of_terms(master) * master.day.horizon.step_hours
        bound = self._bound
        for _ in range(sweeps):
            tolerance = _OF_THE_BREACH * (bound.attainable - self._enough)
            if tolerance <= 0:  # The proofs have found columns that these duals do not allow for.
                break
            values = bound.sweep(tolerance, incumbent.options.seed, incumbent.deadline)
            if any(value > self._enough for value in values):
                incumbent.declare_infeasible(master.worst_breach())  # `solve` looks for further causes.
                return []
            self.can_gain = bound.can_gain(tolerance)
        master.add(found := bound.take_columns())
        return nearest + found
