"""Read a pandapower net's tables into a networkx graph, refusing or announcing whatever `Network` does not model.

pandapower itself is never imported: it needs pandas 2, and BiPS pandas 3. Impedances are referred to the lowest voltage
level, so a transformer at its nominal ratio is one more line. As in pandapower's power flow, only what the external
grid reaches counts.
"""

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from bips.basics import limits
from bips.basics.errors import InputError, located, shown

Element = dict[str, Any]  # A table's row, without its empty cells.

_MODELLED = ("bus", "ext_grid", "line", "trafo", "switch", "load")
_UNLIMITED_KA = 99999  # What pandapower's converters give a line without a rating.
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_LEFT_OUT = {
    "the lines' capacitance and conductance": ("line", "c_nf_per_km", "g_us_per_km"),
    "the transformers' magnetising current and iron losses": ("trafo", "i0_percent", "pfe_kw"),
    "the buses' own voltage limits, for min_pu and max_pu": ("bus", "min_vm_pu", "max_vm_pu"),
    "the switches' rated currents": ("switch", "in_ka"),
    "the external grid's power limits": ("ext_grid", "min_p_mw", "max_p_mw"),
    "the transformers' characteristics of pandapower 2": ("trafo", "tap_dependent_impedance"),
    "the transformers' characteristic tables, but for a row in use": ("trafo_characteristic_table", "vk_percent"),
}


class _Net:
    """The rows in service of each table."""

    def __init__(self, frames: Mapping[str, Any]) -> None:
        self.rows: dict[str, dict[Any, Element]] = defaultdict(dict)
        self.columns: dict[str, Collection[str]] = {}
        for name, frame in frames.items():
            if isinstance(frame, pd.DataFrame) and not name.startswith(("res_", "_")):
                rows: dict[Any, Any] = {at: row.dropna().to_dict() for at, row in frame.iterrows()}
                self.rows[name] = {at: row for at, row in rows.items() if row.get("in_service", True)}
                self.columns[name] = set(frame.columns)


@dataclass(frozen=True)
class _Link:
    """A line, a transformer or a closed switch that joins two buses in service."""

    table: str
    index: int
    ends: tuple[int, int]


@dataclass(frozen=True)
class _Branch:
    per_unit: complex  # Its impedance, on a base of 1 MVA.
    rating_mva: float = math.inf
    shift_degree: float = 0.0


def _frames(path: str | PathLike[str]) -> dict[str, pd.DataFrame]:
    """The tables of a file from `pandapower.to_json`. Nothing that it names is imported."""
    try:
        frames = {}
        for name, part in json.loads(Path(path).read_bytes())["_object"].items():
            is_table = isinstance(part, dict) and part.get("_class") in ("DataFrame", "GeoDataFrame")
            if is_table and not name.startswith("res_"):
                table = json.loads(part["_object"])
                frames[name] = pd.DataFrame(table["data"], table["index"], table["columns"])
        return frames
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        raise InputError(f"{path}: is not a file that pandapower.to_json wrote") from None


def _root(net: _Net) -> Element:
    grids = [own for own in net.rows["ext_grid"].values() if own["bus"] in net.rows["bus"]]
    if len(grids) != 1:
        raise InputError(f"ext_grid: there must be one in service, not {len(grids)}")
    return grids[0]


def _links(net: _Net) -> Iterator[_Link]:
    """A switch's `et` says what its `element` is: a line, a transformer or another bus."""
    switches = net.rows["switch"]
    opened = {(own["et"], own["element"]) for own in switches.values() if not own["closed"]}
    for at, own in net.rows["line"].items():
        if ("l", at) not in opened:
            yield _Link("line", at, (int(own["from_bus"]), int(own["to_bus"])))
    for at, own in net.rows["trafo"].items():
        if ("t", at) not in opened:
            yield _Link("trafo", at, (int(own["hv_bus"]), int(own["lv_bus"])))
    for at, own in switches.items():
        if own["et"] == "b" and own["closed"]:
            yield _Link("switch", at, (int(own["bus"]), int(own["element"])))


def _supplied(net: _Net, root: int) -> tuple[dict[int, float], list[_Link]]:
    """The buses that the root reaches, each with its nominal kV, and the links between them."""
    buses = net.rows["bus"]
    links = [link for link in _links(net) if all(end in buses for end in link.ends)]
    graph: Any = nx.Graph([link.ends for link in links])
    graph.add_node(root)
    reached = nx.node_connected_component(graph, root)
    kv = {at: bus["vn_kv"] for at, bus in buses.items() if at in reached}
    return kv, [link for link in links if link.ends[0] in reached]


def _refuse_other_elements(net: _Net, supplied: Collection[int]) -> None:
    """A table with no bus and nothing to take out of service, such as costs or coordinates, holds no elements."""
    for name, rows in net.rows.items():
        for at, own in rows.items():
            buses = [own[column] for column in _BUS_COLUMNS if column in own]
            acts = any(bus in supplied for bus in buses) if buses else "in_service" in own
            if acts and name not in _MODELLED:
                raise InputError(f"{name} {at}: is not modelled; remove it, or take it out of service")


def _characteristic(net: _Net, own: Element) -> Element:
    """The row of its table that a transformer uses at its tap, if it uses one."""
    if own.get("tap_dependency_table"):
        for row in net.rows["trafo_characteristic_table"].values():
            if (row["id_characteristic"], row["step"]) == (own["id_characteristic_table"], own["tap_pos"]):
                return row
    return {}


def _tap_acts(own: Element, tap: str, columns: Collection[str]) -> bool:
    """pandapower ignores a position unless the tap changer has a type, a side, a neutral position and a step."""

    def empty(field: str) -> bool:
        return f"{tap}_{field}" in columns and own.get(f"{tap}_{field}", "") == ""

    neutral = own.get(f"{tap}_neutral", 0)
    if own.get(f"{tap}_pos", neutral) == neutral:
        return False
    if own.get(f"{tap}_dependency_table"):
        return True
    has_no_step = empty("step_percent") and not own.get(f"{tap}_step_degree")
    return not (empty("changer_type") or empty("side") or empty("neutral") or has_no_step)


def _transformer(net: _Net, own: Element, high_kv: float, low_kv: float) -> tuple[complex, float]:
    """Its impedance per unit of 1 MVA, and its rating in MVA."""
    row = _characteristic(net, own)
    for tap in "tap", "tap2":
        if row and tap == "tap":
            acts = row["voltage_ratio"] != 1 or bool(row.get("angle_deg"))
        else:
            acts = _tap_acts(own, tap, net.columns["trafo"])
        if acts:
            raise InputError(f"{tap}_pos: only the neutral tap is modelled; set root_pu instead")
    if not (math.isclose(own["vn_hv_kv"], high_kv) and math.isclose(own["vn_lv_kv"], low_kv)):
        raise InputError("its rated voltages must be those of its buses")
    whole, resistive = (row or own)["vk_percent"], (row or own)["vkr_percent"]
    if not 0 <= resistive <= whole:
        raise InputError("vkr_percent: must be from 0 to vk_percent")
    return complex(resistive, math.sqrt(whole**2 - resistive**2)) / 100 / own["sn_mva"], own["sn_mva"]


def _branch(net: _Net, link: _Link, kv: Mapping[int, float]) -> _Branch:
    own, near_kv, far_kv = net.rows[link.table][link.index], kv[link.ends[0]], kv[link.ends[1]]
    if link.table == "switch":
        if own.get("z_ohm"):
            raise InputError("z_ohm: is not modelled; make it a line")
        return _Branch(0)
    parallel = own.get("parallel", 1)
    if not min(own.get("sn_mva", 1), parallel, near_kv) > 0:
        raise InputError("its rating, its voltage and its number in parallel must be positive")
    if link.table == "line":
        per_unit = complex(own["r_ohm_per_km"], own["x_ohm_per_km"]) * own["length_km"] / near_kv**2
        ka = own.get("max_i_ka", _UNLIMITED_KA)
        mva = math.sqrt(3) * near_kv * ka if ka < _UNLIMITED_KA else math.inf
    else:
        per_unit, mva = _transformer(net, own, near_kv, far_kv)
    share = own.get("df", 1) * own.get("max_loading_percent", 100) / 100
    rating_mva = mva * parallel * share if mva and share else math.inf  # In pandapower, 0 means no limit.
    return _Branch(per_unit / parallel, rating_mva, own.get("shift_degree", 0) % 360)


def _in_parallel(branches: Sequence[_Branch]) -> _Branch:
    """One branch for all. They share the load as their admittances, and the first to fill sets the limit."""
    if len(branches) == 1:
        return branches[0]
    if len({branch.shift_degree for branch in branches}) > 1:
        raise InputError("are in parallel, so they need the same shift_degree")
    if shorts := [branch for branch in branches if branch.per_unit == 0]:
        return _Branch(0, len(shorts) * min(branch.rating_mva for branch in shorts))
    per_unit = 1 / sum(1 / branch.per_unit for branch in branches)
    return _Branch(per_unit, min(branch.rating_mva * abs(branch.per_unit / per_unit) for branch in branches))


def _side_by_side(links: Sequence[_Link]) -> list[list[_Link]]:
    """The links in groups that are in parallel. Transformers are so too where closed switches join their buses."""
    busbar: Any = nx.utils.UnionFind()
    for link in links:
        if link.table == "switch":
            busbar.union(*link.ends)
    groups = defaultdict(list)
    for link in links:
        ends = [busbar[end] for end in link.ends] if link.table == "trafo" else link.ends
        groups[frozenset(ends)].append(link)
    return list(groups.values())


def _graph(net: _Net, kv: Mapping[int, float], links: Sequence[_Link], kw_a_kva: float) -> Any:
    graph: Any = nx.MultiGraph()
    graph.add_nodes_from(kv)
    for group in _side_by_side(links):
        branches = []
        for link in group:
            with located(f"{link.table} {link.index}"):
                branches.append(_branch(net, link, kv))
        with located(" and ".join(f"{link.table} {link.index}" for link in group)):
            joint = _in_parallel(branches)
        ohm, limit_kw = joint.per_unit * min(kv.values()) ** 2, 1000 * joint.rating_mva * kw_a_kva
        limit = {"limit_kw": limit_kw} if limit_kw <= limits.MAGNITUDE else {}
        graph.add_edge(*group[0].ends, r_ohm=float(ohm.real), x_ohm=float(ohm.imag), **limit)
    return graph


def _places(prosumers: Mapping[str, int] | Sequence[str], loads: Sequence[int]) -> Mapping[str, int]:
    if isinstance(prosumers, Mapping):
        return prosumers
    if not len(prosumers) == len(set(prosumers)) == len(loads):
        raise InputError(f"its {len(loads)} loads need as many different prosumers, or give each prosumer's bus")
    return dict(zip(prosumers, loads, strict=True))


def _left_out(net: _Net, loads: int, cut_off: int) -> list[str]:
    found = [f"its {loads} loads, for the prosumers"] if loads else []
    if cut_off:
        found.append(f"{cut_off} of its buses, which the external grid does not reach")
    for what, (table, *columns) in _LEFT_OUT.items():
        if any(own.get(column) for own in net.rows[table].values() for column in columns):
            found.append(what)
    return found


def read_net(
    source: Mapping[str, Any] | str | PathLike[str], prosumers: Mapping[str, int] | Sequence[str], kw_a_kva: float
) -> tuple[Any, int, Mapping[str, int], dict[str, float]]:
    """The graph, its root, the prosumers' buses, and the fields that the net sets. `kw_a_kva` scales each rating."""
    net = _Net(source if isinstance(source, Mapping) else _frames(source))
    try:
        grid = _root(net)
        kv, links = _supplied(net, root := int(grid["bus"]))
        _refuse_other_elements(net, kv)
        graph = _graph(net, kv, links, kw_a_kva)
        loads = [int(own["bus"]) for own in net.rows["load"].values() if own["bus"] in net.rows["bus"]]
        fields = {"nominal_kv": min(kv.values()), "root_pu": grid["vm_pu"]}
    except KeyError as error:
        raise InputError(f"an element in service has no {error.args[0]}") from None
    buses, cut_off = _places(prosumers, loads), {str(bus) for bus in net.rows["bus"] if bus not in kv}
    for name, bus in buses.items():
        if str(bus) in cut_off:
            raise InputError(f"{shown(name)}: the bus {shown(str(bus))} is not connected to the external grid")
    if left_out := _left_out(net, len(loads), len(cut_off)):
        warnings.warn(f"left out of the pandapower net: {'; '.join(left_out)}", stacklevel=3)
    return graph, root, buses, fields
