"""A day's devices, merged into blocks, and the oracles that answer marginal prices for them.

A block is one follower with one sign of weight, in one zone of the rules on loads. A weighted sum of points of one
convex set is that set times the summed weight, so a block's devices may as well have one schedule. For a follower with
whole choices that set is their hull. Its oracle's answer is a whole choice, but a mix of answers is none.
"""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np

from bips import Day, InputError
from bips.basics.arrays import Floats, Indices
from bips.basics.errors import located
from bips.basics.fields import number
from bips.basics.shapes import finite_numbers, numbers
from bips.problem.day import require_day


class Blocks:
    """A day's equal devices, merged. `schedules[block_of]` turns the blocks' schedules into the devices'.

    Attributes:
        block_of: Each device's block, of shape (devices,).
        weight: Each block's summed weight, of shape (blocks,).
        follower: Each block's place in `day.structure.fleet.followers`.
        zone: Each block's zone. Rules on loads tell zones apart, and without such rules there is one.
    """

    def __init__(self, day: Day, *, whole: bool = False) -> None:
        """With `whole`, a device with whole choices and a weight is a block by itself."""
        require_day(day)
        structure, self.fleet = day.structure, day.structure.fleet
        self._own_cost_share, self._shape = day.leader.central.own_costs, (day.leader.zones, day.horizon.steps)
        keys = (len(self.fleet.followers), 2, day.leader.zones)
        of_device = np.ravel_multi_index((structure.kind, day.weights >= 0, day.rulebook.zone[structure.owner]), keys)
        if whole:
            is_alone = ~self.fleet.is_convex[structure.kind] & (day.weights != 0)
            of_device = of_device + is_alone * np.prod(keys) * (1 + np.arange(len(is_alone)))
        distinct, self.block_of = np.unique(of_device, return_inverse=True)
        self.follower, is_positive, self.zone = np.unravel_index(distinct % np.prod(keys), keys)
        self.sign: Floats = np.where(is_positive, 1.0, -1.0)
        self.weight: Floats = np.bincount(self.block_of, day.weights, len(distinct)).astype(float)
        self._require_bounded_own_costs()

    def _require_bounded_own_costs(self) -> None:
        """Under a negative weight, the community wants the greatest own cost."""
        may_be_unbounded = self.fleet.has_own_cost & ~self.fleet.has_oracle
        for at in self.follower[(self.sign * self._own_cost_share < 0) & may_be_unbounded[self.follower]].tolist():
            follower = self.fleet.followers[at]
            if follower.lp.simplex().solve(-follower.lp.own_rate) is None or follower.most_squares == np.inf:
                raise InputError(f"own_cost of {follower.type_name}: needs an upper limit where a weight is negative")

    def respond(self, marginal_prices: Any, chosen: Indices | slice = slice(None)) -> tuple[Floats, Floats]:
        """What each block, or each `chosen` one, would do if the leader ran it at these marginal prices.

        They have shape (steps,) or (zones, steps). It returns the power of shape (blocks, steps), and the own costs an
        hour that the leader counts, of shape (blocks,). Both are unweighted, and make
        `weight * (power @ marginal_prices + own_costs)` least. So a negative weight takes the dearest schedule.
        Its squares, if it has any, then count as the most that they can be.
        """
        seen, sign = self._by_zone(marginal_prices), self.sign[chosen]
        rows = self.zone[chosen] + len(seen) * (sign < 0)
        both_signs = np.concatenate([seen, -seen])
        power, own_costs = self.fleet.minimise(self.follower[chosen], both_signs, rows, self._own_cost_share * sign)
        return power, self._own_cost_share * own_costs

    def proximal_step(self, marginal_prices: Any, near: Any, penalty: float) -> tuple[Floats, Floats]:
        """Like `respond`, where each block also pays `abs(weight) * penalty / 2 * |power - near|**2` an hour.

        `near` has shape (blocks, steps). This is the blocks' step of ADMM, and for a store it is exact and compiled.
        """
        near = finite_numbers(near, "near", (len(self.follower), self._shape[1]))
        with located("penalty"):
            if number(penalty) <= 0:
                raise InputError(f"must be positive, not {penalty}")
        seen = self.sign[:, None] * self._by_zone(marginal_prices)[self.zone] - penalty * near
        share = self._own_cost_share * self.sign
        power, own_costs = self.fleet.minimise(self.follower, seen, np.arange(len(seen)), share, penalty)
        return power, self._own_cost_share * own_costs

    def _by_zone(self, marginal_prices: Any) -> Floats:
        shape = self._shape if np.ndim(marginal_prices) == 2 else self._shape[1:]
        return np.zeros(self._shape) + numbers(marginal_prices, "marginal_prices", shape)


def block_graph(day: Day) -> nx.Graph[Any]:
    """Nodes are `("block", follower, sign)` and `("prices", group)`; each edge lists its `devices` by number.

    An edge joins a block to each price vector that one of its devices answers. Where rules on loads tell prosumers
    apart, a block also has its zone, in a fourth place.
    """
    graph: nx.Graph[Any] = nx.Graph()
    structure = day.structure
    zones, groups = day.rulebook.zone[structure.owner], structure.group[structure.owner]
    places = [structure.kind, np.where(day.weights < 0, -1, 1), *([zones] if zones.any() else [])]
    for device, (group, *place) in enumerate(np.column_stack([groups, *places]).tolist()):
        block, prices = ("block", *place), ("prices", group)
        if not graph.has_edge(block, prices):
            graph.add_edge(block, prices, devices=[])
        graph[block][prices]["devices"].append(device)
    return graph
