"""A radial grid as a tree, and its lossless power flow, LinDistFlow.

A line carries the summed load of the prosumers behind it. Along it, the squared voltage per unit falls by

    2 * (r_ohm + x_ohm * kvar a kW) * flow_kw / (1000 * nominal_kv**2)
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import scipy.sparse as sp
from pydantic import BeforeValidator, Field

from bips.basics.errors import InputError, located, shown, unknown
from bips.basics.fields import NonNegative, Settings

Bus = Annotated[str, BeforeValidator(lambda name: str(name) if _is_whole(name) else name), Field(min_length=1)]


def _is_whole(name: object) -> bool:
    return isinstance(name, int | np.integer) and not isinstance(name, bool)


class Line(Settings):
    """Its ends may stand in either order, and `limit_kw` holds in both directions."""

    ends: tuple[Bus, Bus]
    r_ohm: NonNegative
    x_ohm: NonNegative = 0.0
    limit_kw: NonNegative | None = Field(default=None, exclude_if=lambda limit: limit is None)


def rooted(root: str, lines: Sequence[Line], prosumers: Mapping[str, str]) -> Any:
    """The networkx tree, whose edges point away from the root and hold their `line`'s number."""
    import networkx as nx

    graph: Any = nx.MultiGraph()
    graph.add_edges_from((*line.ends, number) for number, line in enumerate(lines))
    if root not in graph:
        raise InputError(f"root: {unknown('bus', root, graph)}")
    reached = nx.node_connected_component(graph, root)
    if apart := [bus for bus in graph if bus not in reached]:
        raise InputError(f"lines: the bus {shown(apart[0])} is not connected to the root, {shown(root)}")
    if len(lines) >= len(graph):
        loop = ", ".join(shown(bus) for bus, *_ in nx.find_cycle(graph))
        raise InputError(f"lines: the grid must be radial, but has a loop through the buses {loop}")
    for name, bus in prosumers.items():
        with located(f"prosumers: {shown(name)}"):
            if bus not in graph:
                raise unknown("bus", bus, graph)
    tree: Any = nx.DiGraph()
    for near, far in nx.bfs_edges(graph, root):
        (number,) = graph[near][far]  # An edge's key is its line's number.
        tree.add_edge(near, far, line=number)
    return tree


def paths(tree: Any, buses: Sequence[str]) -> Any:
    """A sparse matrix of shape (buses, lines), with a 1 for each line between the root and that bus."""
    rows, lines = [], []
    for row, bus in enumerate(buses):
        while tree.pred[bus]:  # Walk up to the root.
            (parent,) = tree.pred[bus]
            rows.append(row)
            lines.append(tree[parent][bus]["line"])
            bus = parent
    return sp.csr_array((np.ones(len(rows)), (rows, lines)), shape=(len(buses), tree.number_of_edges()))
