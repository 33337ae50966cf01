"""The graph of blocks and shared prices.

A block is one follower with one sign of weight, in one zone of the rules on loads. A weighted sum of points of one
convex set is the set times the summed weight, so a block's devices merge. An edge joins a block to each price vector
that one of its devices answers. Given the schedules, each price vector's problem involves only its own edges.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import networkx as nx
import numpy as np

from bips import Day, InputError
from bips.basics.arrays import Floats, Indices
from bips.signatures.fleet import Fleet


def _key(day: Day) -> bytes:
    structure = day.structure
    zone, group = day.rulebook.zone[structure.owner], structure.group[structure.owner]
    return np.stack([structure.kind, np.where(day.weights < 0, -1, 1), zone, group]).tobytes()


def _graph(key: bytes) -> nx.Graph[Any]:
    graph: nx.Graph[Any] = nx.Graph()
    devices = np.frombuffer(key, np.intp).reshape(4, -1)
    zoned = devices[2].any()
    for device, (kind, sign, zone, group) in enumerate(devices.T.tolist()):
        block, prices = ("block", kind, sign, zone) if zoned else ("block", kind, sign), ("prices", group)
        if not graph.has_edge(block, prices):
            graph.add_edge(block, prices, devices=[])
        graph[block][prices]["devices"].append(device)
    return graph


def block_graph(day: Day) -> nx.Graph[Any]:
    """Nodes are `("block", follower, sign)` and `("prices", group)`; each edge lists its `devices` by number.

    Where rules on loads tell prosumers apart, a block also has its zone, in a fourth place.
    """
    return _graph(_key(day))


@lru_cache(maxsize=4)
def _merge(key: bytes) -> tuple[Indices, Indices, Floats, Indices]:
    """Cached on the graph's content, which is the same for every date and seed of a study."""
    graph = _graph(key)
    blocks = sorted(node for node in graph if node[0] == "block")
    block_of = np.empty(len(key) // (4 * np.dtype(np.intp).itemsize), np.intp)
    for index, block in enumerate(blocks):
        for edge in graph[block].values():
            block_of[edge["devices"]] = index
    kind, sign, zone = np.array([(*block[1:], 0)[:3] for block in blocks], np.intp).reshape(-1, 3).T
    return block_of, kind, sign.astype(float), zone


@dataclass(frozen=True, eq=False)
class Blocks:
    """A day's merged blocks. `block_of` has shape (devices,), and the others (blocks,)."""

    fleet: Fleet
    block_of: Indices
    kind: Indices
    sign: Floats
    zone: Indices
    weight: Floats
    own_share: float  # 1 where the community counts own costs, and else 0.

    @classmethod
    def of(cls, day: Day) -> Blocks:
        block_of, kind, sign, zone = _merge(_key(day))
        weight = np.bincount(block_of, day.weights, len(kind)).astype(float)
        blocks = cls(day.structure.fleet, block_of, kind, sign, zone, weight, float(day.market.count_own_costs))
        blocks.check_negative_weights()
        return blocks

    def check_negative_weights(self) -> None:
        by_lp = self.fleet.has_own_cost & ~self.fleet.is_store
        for kind in self.kind[(self.sign * self.own_share < 0) & by_lp[self.kind]].tolist():
            follower = self.fleet.followers[kind]
            if follower.lp.simplex().solve(-follower.lp.own_rate) is None:
                raise InputError(f"own_cost of {follower.type_name}: needs an upper limit where a weight is negative")

    def respond(self, marginal: Floats, chosen: Indices | slice = slice(None)) -> tuple[Floats, Floats]:
        """The schedules that cost the community least at these marginal prices, and the own costs that it counts.

        `marginal` has shape (steps,) or (zones, steps). A negative weight wants the dearest.
        """
        sign, by_zone = self.sign[chosen], np.atleast_2d(marginal)
        prices, rows = np.vstack([by_zone, -by_zone]), self.zone[chosen] % len(by_zone) + len(by_zone) * (sign < 0)
        power, own = self.fleet.minimise(self.kind[chosen], prices, rows, self.own_share * sign)
        return power, self.own_share * own
