"""Find a good column for one price group. Nothing found here proves anything."""

import ctypes
from functools import cache

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.signatures.kernels import new_flow, workspace
from decomposition.column_generation.subproblem.paths import Costs, shortest_path, trail_space
from decomposition.local_search.groups import Column, Group, Objective
from decomposition.local_search.tie_seeking.annealing import DICE, Walk, anneal

_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_int64)
# How far the master's wishes tilt the prices that a device sees, as a share of those prices. An LP needs more.
_LEAN, _LEAN_BY_LP = 1e-10, 3e-7
_SLOWER_BY_LP = 25
_HEATS = (0.003, 0.02, 0.1)  # Each run draws one. No single heat suits all devices.


class Pricer:
    def __init__(self, day: Day, group: Group) -> None:
        fleet, steps, devices = day.structure.fleet, day.horizon.steps, len(group.devices)
        self.group, self._followers, self._errors = group, fleet.followers, list[BaseException]()
        self._simplex, self._ask = cache(lambda kind: fleet.followers[kind].lp.simplex()), _CALLBACK(self._by_lp)
        self._lean = np.where(group.is_store, _LEAN, _LEAN_BY_LP) * (np.abs([group.low, group.high]).max() or 1)
        self._sizes = np.abs(group.weight) * fleet.room_kw[group.follower].sum(axis=1)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("prices", "best_prices", "trial", "seen"), (steps,))
        shapes |= dict.fromkeys(("lean", "power", "new_power"), (devices, steps))
        shapes |= dict.fromkeys(("own_share", "own", "new_own"), (devices,))
        shapes |= dict.fromkeys(("excess", "new_excess"), (np.diff(group.rows.first_row)[group.number],))
        shapes |= dict.fromkeys(("bills", "own_costs"), group.members.shape)
        queue, offers = workspace((flow := new_flow(fleet.tables)).size)
        self._walk = Walk(
            tables=fleet.tables,
            keep=fleet.keep,
            changed=np.zeros(devices, bool),
            flow=flow,
            queue=queue,
            offers=offers,
            **{name: np.zeros(shape) for name, shape in shapes.items()},
        )

    def _by_lp(self, device: int) -> bool:
        """An error cannot cross the compiled code, so it is kept."""
        walk, kind = self._walk, int(self.group.follower[device])
        try:
            if not self._errors:
                lp = self._followers[kind].lp
                point = self._simplex(kind).optimum(lp.cost(walk.trial + walk.lean[device], walk.own_share[device]))
                walk.new_power[device], walk.new_own[device] = point[: lp.steps], lp.own_rate @ point
        except BaseException as error:
            self._errors.append(error)
        return True

    def search(
        self, objective: Objective, start: Floats, moves: int, random: np.random.Generator
    ) -> tuple[float, Column | None]:
        """The least objective that was found from the prices `start`, and its column if that keeps the group's rows.

        With no moves, the prices stay, and only the ties are settled.
        """
        group, walk = self.group, self._walk
        # Among best responses, bill plus own cost is constant, so a bill's weight counts against the own cost.
        for_own_cost = objective.own_cost - objective.bill
        largest = max(np.abs(objective.load).max(), np.abs(for_own_cost).max(), 1e-300)
        tilt = np.sign(group.weight) * self._lean / largest
        walk.lean[:], walk.own_share[:] = (
            tilt[:, None] * objective.load[group.member],
            1 + tilt * for_own_cost[group.member],
        )
        walk.trial[:] = np.clip(start[group.block], group.low, group.high)
        dice = random.random((moves if group.is_store.all() else moves // _SLOWER_BY_LP, DICE))
        heat = _HEATS[random.integers(len(_HEATS))] if moves else 0.0
        value, broken = anneal(group, walk, objective, heat, dice, self._ask)
        if self._errors:
            raise self._errors[0]
        return value, None if broken else Column(group.number, walk.prices.copy(), walk.power.copy(), walk.own.copy())

    def leap(self, objective: Objective, column: Column, random: np.random.Generator) -> Floats:
        """The prices that would be best if one store, drawn by its size, answered them and all else kept its schedule.

        Annealing seldom finds these, for they can need many steps to tie at once.
        """
        group, walk = self.group, self._walk
        if not self._sizes.any():
            return column.prices
        device = random.choice(len(self._sizes), p=self._sizes / self._sizes.sum())
        kind, member, weight = group.follower[device], group.member[device], group.weight[device]
        billed = group.weight * objective.bill[group.member] * (np.arange(len(group.follower)) != device)
        knots = np.column_stack(
            [np.where(group.listens[device], edge, column.prices) for edge in (group.low, group.high)]
        )
        load, bill, own_cost = (weight * part[member] for part in objective[1:])
        costs = Costs(load, bill, own_cost, knots, knots * (objective.price + billed @ column.power)[:, None])
        least, prices = shortest_path(walk.tables[kind], walk.keep[kind], costs, *trail_space(len(knots)))
        return prices if least > -np.inf else column.prices
