"""The relaxation of a day with smooth followers, by Newton's method on its Lagrangian dual.

A smooth store's response is piecewise affine in the marginal prices m. So each zone's smooth blocks are replaced by
their summed load, which the oracles give with its Jacobian. With  -Jacobian + damping = root @ root.T,  that model is

    load = the load at m + root @ shift,        own costs = those at m - m @ root @ shift + |shift|**2 / 2

A small QP of these models, the leader, and any other blocks as they are has the next multipliers as its duals. They are
taken as far as the Lagrangian rises. Where the true loads equal the model's, the QP's solution is the relaxation's, and
their difference bounds the duality gap. Nothing else ends the search.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from bips import Day, SolverError
from bips.basics.arrays import Floats, Mask
from bips.basics.deadline import Deadline
from bips.problem.leader import Loads, Multipliers
from decomposition.relaxation.blocks import Blocks
from decomposition.relaxation.stack import Stack

_MOST_ROUNDS, _MOST_HALVINGS = 80, 30
_GAP = 1e-8
_HARD_KW = 1e-8  # By how much the loads may miss the model's under a hard limit.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-9  # Times the mean slope of the loads at the start.
_EASED, _TIGHTENED = 0.03, 3.0  # The damping's factors after a full step, and for each halving.
_ROUNDING = 1e-13


def smooth_blocks(day: Day, blocks: Blocks) -> Mask:
    return np.asarray(blocks.fleet.is_smooth[blocks.follower] & (blocks.weight * day.leader.central.own_costs > 0))


class _Point(NamedTuple):
    """Some multipliers, and the smooth blocks' answer to them."""

    multipliers: Multipliers
    value: float  # The Lagrangian's, an hour.
    zone_prices: Floats  # (zones, steps)
    power: Floats  # (smooth blocks, steps)
    loads: Floats  # (zones, steps)
    jacobians: Floats  # (zones, steps, steps)


class _Step(NamedTuple):
    """The solution of the model."""

    multipliers: Multipliers
    loads: Floats  # (zones, steps): of the smooth blocks
    power: Floats  # (other blocks, steps)


class _Newton:
    def __init__(self, day: Day, blocks: Blocks, deadline: Deadline) -> None:
        self._leader, self._blocks, self._deadline = day.leader, blocks, deadline
        is_smooth = smooth_blocks(day, blocks)
        self.smooth, self.others = np.flatnonzero(is_smooth), np.flatnonzero(~is_smooth & (blocks.weight != 0))
        self._stack = Stack(blocks.fleet, blocks.follower[self.others], deadline)
        self._of_others = self._stack.loads(blocks.weight[self.others], blocks.zone[self.others], day.leader.zones)
        where = blocks.zone[self.smooth], np.arange(len(self.smooth))
        self._by_zone = sp.csr_array((blocks.weight[self.smooth], where), shape=(day.leader.zones, len(self.smooth)))

    def point(self, multipliers: Multipliers) -> _Point:
        leader, blocks, share = self._leader, self._blocks, self._leader.central.own_costs
        prices, zone, weight = leader.zone_prices(multipliers), blocks.zone[self.smooth], blocks.weight[self.smooth]
        power, own, jacobians = blocks.fleet.linearise(blocks.follower[self.smooth], prices, zone, share, weight)
        loads: Floats = np.asarray(self._by_zone @ power)
        value = np.vdot(prices, loads) + share * weight @ own + leader.dual_value(multipliers)
        if len(self.others):
            other_power, other_own = blocks.respond(prices, self.others)
            value += blocks.weight[self.others] @ (
                (other_power * prices[blocks.zone[self.others]]).sum(axis=1) + other_own
            )
        return _Point(multipliers, float(value), prices, power, loads, jacobians)

    def step(self, at: _Point, damping: float) -> _Step:
        leader, stack, steps = self._leader, self._stack, self._leader.steps
        values, vectors = np.linalg.eigh(-at.jacobians)
        roots = vectors * np.sqrt(np.maximum(values, 0) + damping)[:, None, :]
        lp, own_shares = stack.lp(), leader.central.own_costs * self._blocks.weight[self.others]
        lp.cost = stack.own_costs(own_shares)
        stack.add_squares(lp, own_shares)
        cost = -np.einsum("zt,ztk->zk", at.zone_prices, roots).ravel()
        lp.add_columns("shift", lower=np.full(len(cost), -np.inf), cost=cost)
        lp.squares["shift"] = np.full(len(cost), 0.5)
        zone, step, direction = np.indices(roots.shape).reshape(3, -1)
        on_shift = sp.coo_array((roots.ravel(), (steps * zone + step, steps * zone + direction)))
        fixed_kw = self._of_others.fixed_kw + at.loads
        leader.add_to(
            lp, Loads({**self._of_others.terms, "shift": on_shift}, fixed_kw, fixed_kw.sum(axis=0)), with_squares=True
        )
        solver = lp.solver().within(self._deadline)
        solution = solver.optimum()
        multipliers = Multipliers(solver.row_duals[lp.rows["balance"]], -solver.row_duals[lp.rows["limits"]])
        loads = at.loads + (on_shift @ solution[lp.columns["shift"]]).reshape(at.loads.shape)
        return _Step(leader.admissible(multipliers), loads, stack.schedules(solution))

    def closes_gap(self, step: _Step, at: _Point) -> bool:
        """Whether the loads at the step's multipliers are so near the model's that no cost can tell them apart."""
        leader, missed_kw = self._leader, np.abs(at.loads - step.loads)
        costs = np.append(leader.rates(leader.central), leader.variable_costs(leader.central) / leader.hours)
        dearest = np.abs(costs).max() + np.abs(at.zone_prices).max()
        if (leader.rulebook.hard & ~leader.rulebook.has_variables)[
            leader.limit_rows
        ].any() and missed_kw.max() > _HARD_KW:
            return False
        return bool(dearest * missed_kw.sum() <= _GAP * max(1, abs(at.value)))


def by_newton(day: Day, blocks: Blocks, deadline: Deadline) -> tuple[Floats, Multipliers] | None:
    """The blocks' schedules and the multipliers; or None if the gap stays open, as where there is no dispatch."""
    leader, newton = day.leader, _Newton(day, blocks, deadline)
    flat = np.full(leader.steps, leader.retail.mean())  # At these prices few devices are at a limit.
    at = newton.point(leader.admissible(Multipliers(flat, np.zeros(len(leader.limit_rows)))))
    slope, damping = -np.trace(at.jacobians, axis1=1, axis2=2).mean() / leader.steps or 1.0, _FIRST_DAMPING
    for _ in range(_MOST_ROUNDS):
        try:
            step = newton.step(at, slope * damping)
        except SolverError:
            return None
        trial = newton.point(step.multipliers)
        if newton.closes_gap(step, trial):
            schedules = np.zeros((len(blocks.follower), leader.steps))
            schedules[newton.smooth], schedules[newton.others] = trial.power, step.power
            return schedules, trial.multipliers
        halvings = 0
        while trial.value < at.value - _ROUNDING * abs(at.value) and halvings < _MOST_HALVINGS:
            halfway = ((old + new) / 2 for old, new in zip(at.multipliers, trial.multipliers, strict=True))
            trial, halvings = newton.point(Multipliers(*halfway)), halvings + 1
        at, damping = trial, damping * _TIGHTENED**halvings if halvings else max(damping * _EASED, _LEAST_DAMPING)
    return None
