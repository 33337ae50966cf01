"""The strong-duality form by the penalty alternating method.

    minimise cost + penalty * (the followers' duality gaps + the rules' violations)

is bilinear. It is an LP in the schedules for given prices, and an LP in prices and multipliers for given schedules.
Alternate between the two, and raise the penalty until nothing is violated. The end depends on the start, and proves
nothing.
"""

import numpy as np
import scipy.sparse as sp

from bips import Day
from bips.basics.arrays import Floats
from bips.basics.deadline import Deadline
from decomposition.recovery.price_rules import PriceRules
from decomposition.recovery.support import Support
from decomposition.relaxation.central import central_lp
from decomposition.relaxation.stack import Stack

_PENALTIES = 0.25 * 3.0 ** np.arange(9)
_ROUNDS_A_PENALTY = 4
_VIOLATION_WEIGHT = 10.0  # Of a rule's violation, against a duality gap.
_MET = 1e-8
_GAP, _NODES = 1e-4, 20  # With whole choices, the schedules' LP is a MILP.


class Alternation:
    """The two LPs, over the devices that have a weight.

    With the prices fixed, the budget rules would fix each bill, so they are left out of the schedules' LP.
    Quadratic followers count as their tangents at some schedules, so the LPs hold only `near` those.
    """

    def __init__(self, day: Day, deadline: Deadline, near: Floats | None = None) -> None:
        structure, self._day, self._deadline = day.structure, day, deadline
        self._devices = devices = np.flatnonzero(day.weights)
        self._size, self._owner = np.abs(day.weights[devices]), structure.owner[devices]
        self._support = Support(
            day,
            devices.tolist(),
            structure.group[self._owner],
            structure.groups,
            deadline,
            None if near is None else near[devices],
        )
        self._stack = Stack(structure.fleet, structure.kind[devices], deadline)
        self._lp = central_lp(day.leader, self._stack, day.rulebook.zone[self._owner], day.weights[devices])
        self._simplex = (
            self._lp.branching().settling_for(_GAP, _NODES) if self._stack.integer.any() else self._lp.simplex()
        )
        self._simplex.tighten(1e-9)
        variables = day.leader.variables
        self._most_gained = variables.most_gained()[~day.rulebook.on_loads]
        self._prices_depend_on_penalty = self._most_gained.any() or not variables.on_loads.all()

    def keep_near(self, schedules: Floats, radius_kw: float) -> bool:
        """Allow only schedules this near to these, and say whether there are any."""
        stack, given = self._stack, schedules[self._devices]
        power = given[stack.block, stack.step]
        lower = np.maximum(stack.lower[stack.power], power - radius_kw)
        upper = np.minimum(stack.upper[stack.power], power + radius_kw)
        if (lower > upper).any():
            return False
        self._simplex.highs.changeColsBounds(len(power), stack.power.astype(np.int32), lower, upper)
        point = self._simplex.within(self._deadline).solve()
        return point is not None and bool(np.abs(stack.schedules(point) - given).max(initial=0) <= 1.001 * radius_kw)

    def schedules_for(self, prices: Floats, penalty: float) -> Floats:
        """The schedules of least cost plus `penalty` times the duality gaps. Devices of no weight get zeros."""
        lp, stack = self._lp, self._stack
        gaps = self._size @ stack.priced(prices[self._owner])
        cost = lp.objective(devices=lp.cost[lp.columns["devices"]] + penalty * gaps)
        schedules = np.zeros((len(self._day.weights), self._day.horizon.steps))
        schedules[self._devices] = stack.schedules(self._simplex.within(self._deadline).optimum(cost))
        return schedules

    def prices_for(self, schedules: Floats, penalty: float = _PENALTIES[-1]) -> tuple[Floats, float]:
        """The prices of least cost plus `penalty` times the duality gaps and the rules' violations, and their sum."""
        day, group, hours = self._day, self._day.structure.group, self._day.horizon.step_hours
        lp, rows = self._support.lp(), np.flatnonzero(~day.rulebook.on_loads)
        weights = _VIOLATION_WEIGHT * (1 + self._most_gained / penalty)
        lp.add_columns("violations", lower=np.zeros(len(rows)), cost=weights)
        PriceRules(day, schedules, group).add_to(lp, rows, unit=hours, cost_share=1 / (penalty * hours))
        lp.add_term("rules", "violations", -sp.eye_array(len(rows)))
        gaps, own_costs = self._support.gaps(schedules[self._devices])
        cost = lp.objective(**{columns: self._size @ matrix for columns, matrix in gaps.items()})
        point = lp.simplex().within(self._deadline).optimum(cost)
        prices = point[lp.columns["prices"]].reshape(-1, day.horizon.steps)[group]
        end = lp.columns["violations"].stop  # What follows is the leader's cost.
        return prices, float(cost[:end] @ point[:end] + self._size @ own_costs)

    def descend(self, prices: Floats, first_penalty: int = 0) -> tuple[Floats, Floats] | None:
        """The prices and schedules to which these prices lead, or None if the highest penalty leaves a violation."""
        priced: Floats | None = None  # Most rounds repeat their schedules, and would then get the same prices.
        for penalty in _PENALTIES[first_penalty:]:
            last = np.inf
            if self._prices_depend_on_penalty:
                priced = None
            for _ in range(_ROUNDS_A_PENALTY):
                schedules = self.schedules_for(prices, penalty)
                if priced is None or not np.array_equal(schedules, priced):
                    prices, violation = self.prices_for(schedules, penalty)
                    priced = schedules
                if violation < _MET:
                    idle = self._day.weights[:, None] == 0
                    return prices, np.where(idle, self._day.best_responses(prices), schedules)
                if abs(last - violation) < _MET:
                    break
                last = violation
        return None
