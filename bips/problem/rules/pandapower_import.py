"""Read a pandapower net's tables into a networkx graph, refusing or announcing whatever `Network` does not model.

pandapower itself is never imported: it needs pandas 2, and BiPS pandas 3. Impedances are referred to the lowest voltage
level, so a transformer at its nominal ratio is one more line.
"""

import json
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
import pandas as pd

from bips.basics.errors import InputError, located

Element = dict[str, Any]  # A table's row, without its empty cells.
Tables = dict[str, dict[int, Element]]
Edge = tuple[int, int, dict[str, float]]

_MODELLED = ("bus", "ext_grid", "line", "trafo", "switch", "load")
_NOT_ELECTRICAL = ("measurement", "poly_cost", "pwl_cost", "group", "bus_geodata", "line_geodata")
_LEFT_OUT = {
    "the lines' capacitance and conductance": ("line", "c_nf_per_km", "g_us_per_km"),
    "the transformers' magnetising current and iron losses": ("trafo", "i0_percent", "pfe_kw"),
    "the buses' own voltage limits, for min_pu and max_pu": ("bus", "min_vm_pu", "max_vm_pu"),
    "the switches' rated currents": ("switch", "in_ka"),
    "the external grid's power limits": ("ext_grid", "min_p_mw", "max_p_mw"),
    "the transformers' characteristic tables": ("trafo", "tap_dependency_table", "tap_dependent_impedance"),
}


def _frames(path: str | PathLike[str]) -> dict[str, pd.DataFrame]:
    """The tables of a file from `pandapower.to_json`. Nothing that it names is imported."""
    try:
        parts = json.loads(Path(path).read_bytes())["_object"]
        return {
            name: pd.DataFrame(**{key: json.loads(part["_object"])[key] for key in ("data", "index", "columns")})
            for name, part in parts.items()
            if isinstance(part, dict) and part.get("_class") in ("DataFrame", "GeoDataFrame") and name[:4] != "res_"
        }
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        raise InputError(f"{path}: is not a file that pandapower.to_json wrote") from None


def _in_service(net: Mapping[str, Any]) -> Tables:
    tables: Tables = {name: {} for name in _MODELLED}
    for name, frame in net.items():
        if isinstance(frame, pd.DataFrame) and not name.startswith(("res_", "_")) and name not in _NOT_ELECTRICAL:
            rows = {at: row.dropna().to_dict() for at, row in frame.iterrows()}
            tables[name] = {at: row for at, row in rows.items() if row.get("in_service", True)}  # type: ignore[misc]
            if tables[name] and name not in _MODELLED:
                first = next(iter(tables[name]))
                raise InputError(f"{name} {first}: is not modelled; remove it, or take it out of service")
    return tables


def _line(line: Element, kv: float) -> tuple[complex, float]:
    """Its impedance per unit of 1 MVA, and its rating in MVA."""
    ohm = complex(line["r_ohm_per_km"], line["x_ohm_per_km"]) * line["length_km"]
    return ohm / kv**2, math.sqrt(3) * kv * line.get("max_i_ka", math.inf)


def _transformer(own: Element, high_kv: float, low_kv: float) -> tuple[complex, float]:
    """The same, of a transformer between buses of these voltages."""
    for tap in "tap", "tap2":
        if own.get(f"{tap}_pos", neutral := own.get(f"{tap}_neutral", 0)) != neutral:
            raise InputError(f"{tap}_pos: only the neutral tap is modelled; set root_pu instead")
    if not (math.isclose(own["vn_hv_kv"], high_kv) and math.isclose(own["vn_lv_kv"], low_kv)):
        raise InputError("its rated voltages must be those of its buses")
    if not 0 <= own["vkr_percent"] <= own["vk_percent"]:
        raise InputError("vkr_percent: must be from 0 to vk_percent")
    percent = complex(own["vkr_percent"], math.sqrt(own["vk_percent"] ** 2 - own["vkr_percent"] ** 2))
    return percent / 100 / own["sn_mva"], own["sn_mva"]


def _branches(tables: Tables, kv: Mapping[int, float], kw_a_kva: float) -> Iterator[Edge]:
    opened = {(own["et"], own["element"]) for own in tables["switch"].values() if not own["closed"]}
    base = min(kv.values()) ** 2
    for table, sides in ("line", ("from_bus", "to_bus")), ("trafo", ("hv_bus", "lv_bus")):
        for at, own in tables[table].items():
            one, other = (int(own[side]) for side in sides)
            if (table[0], at) in opened or one not in kv or other not in kv:
                continue
            with located(f"{table} {at}"):
                if not min(own.get("sn_mva", 1), own.get("parallel", 1), kv[one]) > 0:
                    raise InputError("its rating, its voltage and its number in parallel must be positive")
                per_unit, mva = _line(own, kv[one]) if table == "line" else _transformer(own, kv[one], kv[other])
            parallel, share = own.get("parallel", 1), own.get("df", 1) * own.get("max_loading_percent", 100) / 100
            ohm, limit_kw = per_unit * base / parallel, 1000 * mva * parallel * share * kw_a_kva
            yield (
                one,
                other,
                {"r_ohm": ohm.real, "x_ohm": ohm.imag} | ({"limit_kw": limit_kw} if mva < math.inf else {}),
            )


def _couplers(tables: Tables, kv: Mapping[int, float], kw_a_kva: float) -> Iterator[Edge]:
    for at, own in tables["switch"].items():
        one, other = int(own["bus"]), int(own["element"])
        if own["et"] == "b" and own["closed"] and one in kv and other in kv:
            if own.get("z_ohm"):
                raise InputError(f"switch {at}: z_ohm: is not modelled; make it a line")
            yield one, other, {"r_ohm": 0.0}


def _places(prosumers: Mapping[str, int] | Sequence[str], loads: Sequence[int]) -> Mapping[str, int]:
    if isinstance(prosumers, Mapping):
        return prosumers
    if not len(prosumers) == len(set(prosumers)) == len(loads):
        raise InputError(f"its {len(loads)} loads need as many different prosumers, or give each prosumer's bus")
    return dict(zip(prosumers, loads, strict=True))


def _left_out(tables: Tables) -> list[str]:
    return [
        what
        for what, (table, *columns) in _LEFT_OUT.items()
        if any(own.get(column) for own in tables[table].values() for column in columns)
    ]


def read_net(
    net: Mapping[str, Any] | str | PathLike[str], prosumers: Mapping[str, int] | Sequence[str], kw_a_kva: float
) -> tuple[Any, int, Mapping[str, int], dict[str, float]]:
    """The graph, its root, the prosumers' buses, and the fields that the net sets. `kw_a_kva` scales each rating."""
    tables = _in_service(net if isinstance(net, Mapping) else _frames(net))
    try:
        kv = {at: bus["vn_kv"] for at, bus in tables["bus"].items()}
        if len(grids := [own for own in tables["ext_grid"].values() if own["bus"] in kv]) != 1:
            raise InputError(f"ext_grid: there must be one in service, not {len(grids)}")
        graph: Any = nx.MultiGraph()
        graph.add_nodes_from(kv)
        graph.add_edges_from([*_branches(tables, kv, kw_a_kva), *_couplers(tables, kv, kw_a_kva)])
        loads = [int(own["bus"]) for own in tables["load"].values() if own["bus"] in kv]
        root, fields = int(grids[0]["bus"]), {"nominal_kv": min(kv.values()), "root_pu": grids[0]["vm_pu"]}
    except KeyError as error:
        raise InputError(f"an element in service has no {error.args[0]}") from None
    buses, replaced = _places(prosumers, loads), [f"its {len(loads)} loads, for the prosumers"] if loads else []
    if left_out := replaced + _left_out(tables):
        warnings.warn(f"left out of the pandapower net: {'; '.join(left_out)}", stacklevel=3)
    return graph, root, buses, fields
