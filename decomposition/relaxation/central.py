"""Central dispatch as one LP: every block's own rows, one balance row a step, and the rules on loads."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bips import Day, Market, SolverError
from bips.basics.arrays import Floats, Indices
from bips.lp.highs import Simplex
from bips.lp.named import NamedLp
from bips.signatures.fleet import Fleet
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.by_parts import started_by_parts
from decomposition.relaxation.grid import add_grid
from decomposition.relaxation.limits import Limits, NoDispatch
from decomposition.relaxation.stack import Stack


class DispatchLp:
    """A stack on a grid connection. Weights change only the own costs and the balance rows."""

    def __init__(self, stack: Stack, market: Market) -> None:
        self.stack, self.lp, self._counted = stack, stack.lp(), market.count_own_costs
        net = stack.net(np.ones(len(stack.fixed_power)))[0]
        self.lp.add_rows("balance", {"devices": -net, "grid": add_grid(self.lp, market)})
        self._matrix = self.lp.matrix()
        self._weighted = self._matrix.indptr[stack.power + 1] - 1  # The last entry of each power's column.

    def own_costs(self, weights: Floats) -> Floats:
        """The cost of the columns `devices`."""
        return self.stack.own_costs(weights * self._counted)

    def simplex(self, weights: Floats) -> Simplex:
        lp, matrix = self.lp, self._matrix.copy()
        matrix.data[self._weighted] *= weights[self.stack.block]
        row_lower, row_upper = lp.row_lower.copy(), lp.row_upper.copy()
        row_lower[lp.rows["balance"]] = row_upper[lp.rows["balance"]] = weights @ self.stack.fixed_power
        simplex = Simplex(
            lp.objective(devices=self.own_costs(weights)), matrix, row_lower, row_upper, lp.lower, lp.upper
        )
        simplex.tighten(1e-9)
        return simplex


# A date's LP and starting basis, kept for as long as some day has its fleet, with what they were built for.
_PREPARED: WeakKeyDictionary[Fleet, tuple[object, DispatchLp, Any]] = WeakKeyDictionary()


def single_lp(day: Day, blocks: Blocks) -> tuple[Floats, Floats]:
    """The blocks' schedules, of shape (blocks, steps), and the marginal prices.

    It starts from the optimal basis for one fixed set of weights, and never from an earlier solve's. The LP has many
    optima, and this way the one that is returned depends on the day alone, not on what a worker solved before.
    """
    typical = blocks.sign * np.bincount(blocks.block_of, minlength=len(blocks.kind)) / 3
    purpose = (day.market, blocks.kind.tobytes(), typical.tobytes())
    if blocks.fleet not in _PREPARED or _PREPARED[blocks.fleet][0] != purpose:
        problem = DispatchLp(Stack(blocks.fleet, blocks.kind), day.market)
        reference = problem.simplex(typical)
        reference.optimum()
        _PREPARED[blocks.fleet] = purpose, problem, reference.highs.getBasis()
    _, problem, basis = _PREPARED[blocks.fleet]
    lp = problem.simplex(blocks.weight)
    lp.highs.setBasis(basis)
    return problem.stack.schedules(lp.optimum()), lp.row_duals[problem.lp.rows["balance"]]


def limited_lp(day: Day, stack: Stack, zone: Indices, weights: Floats) -> NamedLp:
    """The dispatch LP for one set of weights, with the rows `balance` and, if the day has rules on loads, `limits`."""
    lp, (net, fixed), limits = stack.lp(), stack.net(weights), Limits(day)
    lp.cost = stack.own_costs(weights * day.market.count_own_costs)
    lp.add_rows("balance", {"devices": -net, "grid": add_grid(lp, day.market)}, equal=fixed)
    if limits:
        limits.add(lp, "limits", *limits.on(stack, zone, weights), limits.penalty)
    return lp


def within_limits(day: Day, blocks: Blocks) -> tuple[Floats, Floats, Floats]:
    """The blocks' schedules, the marginal prices at the grid, and the multipliers of the rules on loads.

    Blocks of no weight are left out, and get no schedule. Where the rules leave none, it raises NoDispatch.
    """
    active, schedules = np.flatnonzero(blocks.weight), np.zeros((len(blocks.kind), day.horizon.steps))
    stack = Stack(blocks.fleet, blocks.kind[active])
    lp = limited_lp(day, stack, blocks.zone[active], blocks.weight[active])
    limits, linking = Limits(day), np.zeros(len(lp.row_lower), bool)
    linking[lp.rows["balance"]], linking[lp.rows["limits"]] = True, limits.on_most_zones()
    simplex = started_by_parts(lp, linking)
    simplex.tighten(1e-9)
    if (point := simplex.solve()) is None:
        raise _explained(day, stack, blocks.zone[active], blocks.weight[active])
    schedules[active], duals = stack.schedules(point), simplex.row_duals
    return schedules, duals[lp.rows["balance"]], np.clip(-duals[lp.rows["limits"]], 0, limits.penalty)


def _explained(day: Day, stack: Stack, zone: Indices, weights: Floats) -> Exception:
    """Break the hard rows as little as possible, and name the one that is broken most."""
    lp, limits = stack.lp(), Limits(day)
    limits.add(lp, "limits", *limits.on(stack, zone, weights), (limits.penalty == np.inf).astype(float))
    excess = lp.simplex().optimum()[lp.columns["limits"]] * (limits.penalty == np.inf)
    name = day.rulebook.name(limits.rows[excess.argmax()])
    if excess.sum() < 1e-5:
        return SolverError(f"{name} can be kept only just or not quite, within a solver's tolerance; move its limit")
    miss = excess.max() * day.rulebook.unit[limits.rows[excess.argmax()]]
    return NoDispatch(f"no schedules keep the rules on loads: the nearest break {name} by {miss:.6g}")
