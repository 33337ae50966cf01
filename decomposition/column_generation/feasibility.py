"""What to do while the master cannot do without its artificial variables: prove that no solution can, or pay more.

Take away the objective, so that every solution would cost 0. A Lagrangian bound above 0 then shows that there is none.
This is phase one of the simplex method, and the master's duals are the multipliers of Farkas' lemma.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from bips import Community, Objective, Rows
from decomposition.column_generation.bound import Bound, up_to_date
from decomposition.column_generation.diving import Diver, Effort
from decomposition.column_generation.master import Master
from decomposition.incumbent import Incumbent
from decomposition.local_search.groups import Column
from decomposition.relaxation.infeasibility import SAFE

# The groups' proofs may leave this share of the breach open. It is small enough for a task that promises little, such
# as a first MILP, to be worth trying.
_OF_THE_BREACH = 0.002
_COSTLIER_BY, _MOST_RAISES = 30, 2  # The artificial variables' costs rise by this factor.


class _NoAim(Objective):
    def rows(self, community: Community) -> Rows:
        return Rows([[]], [], variables={"nothing": (0, 0)}, cost=[(community.variables(1), 1)])


class _NoAimAndNoBudget(_NoAim):
    revenue_adequacy: ClassVar[bool] = False


def _size_of_terms(master: Master) -> float:
    used = np.flatnonzero(master.shares)
    entries = master.entries([master.columns[at] for at in used])[0]
    return float(np.abs(master.row_duals[master.linking]) @ (1 + master.shares[used] @ np.abs(entries)))


class _PhaseOne:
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
        bound = up_to_date(self._bound, master, self._diver.families)
        if bound is not self._bound:
            self._bound, self._enough = bound, SAFE * _size_of_terms(master) * master.day.horizon.step_hours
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


class HardRows:
    def __init__(self, incumbent: Incumbent, diver: Diver) -> None:
        self._incumbent, self._diver = incumbent, diver
        self._phase_one: _PhaseOne | None = None
        self._raises = 0

    def try_phase_one(self, effort: Effort, sweeps: int) -> bool:
        """The master gets its columns too. Say whether a proof of infeasibility is worth more work."""
        master = self._diver.master
        if not master.is_artificial or self._incumbent.cost < math.inf:
            return False
        self._phase_one = self._phase_one or _PhaseOne(self._incumbent, master.columns)
        master.add(self._diver.adopted(self._phase_one.advance(effort, sweeps)))
        master.solve()
        return self._phase_one.can_gain

    def enforce(self, effort: Effort) -> bool:
        """Raise the artificial costs and generate columns, until their mix keeps the rows. Say whether any rose."""
        diver, before = self._diver, self._raises
        while diver.master.is_artificial and self._raises < _MOST_RAISES:
            diver.master.raise_artificial_costs(_COSTLIER_BY)
            diver.best_value, self._raises = math.inf, self._raises + 1
            diver.generate(effort)
        return self._raises > before
