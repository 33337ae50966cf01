"""The relaxation as one LP, or with squares one QP: every block's own rows, and the leader's variables and rows."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bips import Day, SolverError
from bips.basics.arrays import Floats, Indices
from bips.basics.deadline import Deadline
from bips.lp.highs import Simplex
from bips.lp.named import NamedLp
from bips.problem.leader import Leader, Multipliers
from bips.signatures.fleet import Fleet
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.by_parts import started_by_parts
from decomposition.relaxation.stack import Stack

_TOLERANCE = 1e-9
_CLEARLY_BROKEN = 1e-5


class NoDispatch(ValueError):
    """No schedules at all keep the hard rules on loads, which proves its `day` infeasible. The text names one."""

    day: Day


def central_lp(leader: Leader, stack: Stack, zone: Indices, weights: Floats, with_squares: bool = False) -> NamedLp:
    """The LP for one zone and one weight a block, or the QP."""
    lp = stack.lp()
    lp.cost = stack.own_costs(weights * leader.central.own_costs)
    if with_squares:
        stack.add_squares(lp, weights * leader.central.own_costs)
    leader.add_to(lp, stack.loads(weights, zone, leader.zones), with_squares=with_squares)
    return lp


class _ForAnyWeights:
    """The LP of a day without limits. Weights change only the own costs and the balance, so it is built once."""

    def __init__(self, leader: Leader, stack: Stack) -> None:
        self.stack, self._own_cost_share, blocks = stack, leader.central.own_costs, len(stack.fixed_power)
        self.lp = central_lp(leader, stack, np.zeros(blocks, np.intp), np.ones(blocks))
        self._matrix = self.lp.matrix()
        self._in_balance = self._matrix.indptr[stack.power + 1] - 1  # The last entry of each power's column.

    def simplex(self, weights: Floats) -> Simplex:
        lp, matrix = self.lp, self._matrix.copy()
        matrix.data[self._in_balance] *= weights[self.stack.block]
        row_lower, row_upper = lp.row_lower.copy(), lp.row_upper.copy()
        row_lower[lp.rows["balance"]] = row_upper[lp.rows["balance"]] = weights @ self.stack.fixed_power
        cost = lp.objective(devices=self.stack.own_costs(weights * self._own_cost_share))
        simplex = Simplex(cost, matrix, row_lower, row_upper, lp.lower, lp.upper)
        simplex.tighten(_TOLERANCE)
        return simplex


# What a date's LP was built for, that LP and its starting basis, kept for as long as some day has its fleet.
_PREPARED: WeakKeyDictionary[Fleet, tuple[object, _ForAnyWeights, Any]] = WeakKeyDictionary()


def without_limits(day: Day, blocks: Blocks, deadline: Deadline) -> tuple[Floats, Multipliers]:
    """The blocks' schedules, of shape (blocks, steps), and the multipliers.

    It starts from the optimal basis for one fixed set of weights, and never from an earlier solve's. The LP has many
    optima, and this way the one that is returned depends on the day alone, not on what a worker solved before.
    """
    typical = blocks.sign * np.bincount(blocks.block_of, minlength=len(blocks.follower)) / 3
    leader = day.leader if len(day.leader.variables) else (day.market, day.leader.central, day.leader.assets)
    purpose = (leader, blocks.follower.tobytes(), typical.tobytes())
    if blocks.fleet not in _PREPARED or _PREPARED[blocks.fleet][0] != purpose:
        problem = _ForAnyWeights(day.leader, Stack(blocks.fleet, blocks.follower, deadline))
        reference = problem.simplex(typical)
        reference.within(deadline).optimum()
        _PREPARED[blocks.fleet] = purpose, problem, reference.highs.getBasis()
    _, problem, basis = _PREPARED[blocks.fleet]
    simplex = problem.simplex(blocks.weight)
    simplex.highs.setBasis(basis)
    schedules = problem.stack.schedules(simplex.within(deadline).optimum())
    return schedules, Multipliers(simplex.row_duals[problem.lp.rows["balance"]], np.empty(0))


def within_limits(day: Day, blocks: Blocks, deadline: Deadline) -> tuple[Floats, Multipliers]:
    """The same with any limits and squares. Blocks of no weight get no schedule. It may raise NoDispatch."""
    active, leader = np.flatnonzero(blocks.weight), day.leader
    stack = Stack(blocks.fleet, blocks.follower[active], deadline)
    lp = central_lp(leader, stack, blocks.zone[active], blocks.weight[active], with_squares=True)
    solver = lp.solver() if lp.is_quadratic else _started(leader, lp, deadline)
    if (point := solver.within(deadline).solve()) is None:
        raise _explained(day, stack, blocks.zone[active], blocks.weight[active], deadline)
    schedules, duals = np.zeros((len(blocks.follower), day.horizon.steps)), solver.row_duals
    schedules[active] = stack.schedules(point)
    return schedules, Multipliers(duals[lp.rows["balance"]], -duals[lp.rows["limits"]])


def _started(leader: Leader, lp: NamedLp, deadline: Deadline) -> Simplex:
    linking = np.zeros(len(lp.row_lower), bool)
    linking[lp.rows["balance"]] = True
    linking[lp.rows["limits"]] = np.diff(leader.rulebook.on_zones.indptr) > leader.zones / 2
    simplex = started_by_parts(lp, linking, deadline)
    simplex.tighten(_TOLERANCE)
    return simplex


def _explained(day: Day, stack: Stack, zone: Indices, weights: Floats, deadline: Deadline) -> Exception:
    """Break the hard limits as little as possible, and name the one that is broken most."""
    leader = day.leader
    hard_rows = leader.limit_rows[leader.rulebook.hard[leader.limit_rows]]
    if not len(hard_rows):
        return SolverError("the relaxation has an optimum, but none was found; the day's numbers may be badly scaled")
    lp = central_lp(leader, stack, zone, weights)
    lp.cost[:] = 0
    leader.add_breaches(lp, leader.penalties_if_soft(per_kwh=1, per_money=1e3))
    excess = lp.simplex().within(deadline).optimum()[lp.columns["breaches"]]
    worst = hard_rows[excess.argmax()]
    name = leader.rulebook.name(worst)
    if excess.sum() < _CLEARLY_BROKEN:
        return SolverError(f"{name} can be kept only just or not quite, within a solver's tolerance; move its limit")
    miss = excess.max() * leader.rulebook.unit[worst]
    proof = NoDispatch(f"no schedules keep the rules on loads: the nearest break {name} by {miss:.6g}")
    proof.day = day
    return proof
