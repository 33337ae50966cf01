"""Run by pandapower's own Python. `FOLDER` writes the nets there; `FOLDER LOADS` prints their AC power flows."""

import copy
import json
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.networks import case33bw, create_kerber_landnetz_freileitung_1

KERBER = create_kerber_landnetz_freileitung_1()
CABLE = "NAYY 4x50 SE"


def spurs(net):
    """One behind an open switch, with a generator, and one behind a line that is out of service."""
    near, far, other = pp.create_buses(net, 3, 0.4)
    pp.create_switch(net, 5, pp.create_line(net, 5, near, 0.1, CABLE), "l", closed=False)
    pp.create_line(net, near, far, 0.1, CABLE)
    pp.create_sgen(net, far, 0.01)
    pp.create_line(net, 6, other, 0.1, CABLE, in_service=False)


def dead_generator(net):
    pp.create_line(net, 5, bus := pp.create_bus(net, 0.4, in_service=False), 0.1, CABLE)
    pp.create_gen(net, bus, 0.05)


def parallel_transformers(net, bus=None):
    first = net.trafo.loc[0]
    rating = {"sn_mva": 0.1, "vn_hv_kv": 10, "vn_lv_kv": 0.4, "vkr_percent": 2, "vk_percent": 6}
    others = {"pfe_kw": 0, "i0_percent": 0, "shift_degree": first.shift_degree}
    pp.create_transformer_from_parameters(net, first.hv_bus, bus or first.lv_bus, **rating, **others)


def coupled_transformers(net):
    pp.create_switch(net, net.trafo.lv_bus[0], bus := pp.create_bus(net, 0.4), "b")
    parallel_transformers(net, bus)


def parallel_lines(net):
    pp.create_line(net, net.line.to_bus[0], net.line.from_bus[0], 0.05, CABLE)


def idle_tap(net):
    net.trafo = net.trafo.assign(tap_pos=2, tap_neutral=0, tap_side="hv", tap_step_percent=2.5, tap_changer_type=None)


def characteristic(net, factor=0.5):
    """The table's impedance is not the nameplate's."""
    tap = {"tap_pos": 0, "tap_neutral": 0, "tap_side": "hv", "tap_changer_type": "Tabular"}
    net.trafo = net.trafo.assign(**tap, tap_dependency_table=True, id_characteristic_table=0)
    impedance = {name: factor * net.trafo.at[0, name] for name in ("vk_percent", "vkr_percent")}
    steps = {"id_characteristic": 0, "step": [-1, 0, 1], "voltage_ratio": [0.975, 1, 1.025], "angle_deg": 0}
    net["trafo_characteristic_table"] = pd.DataFrame(steps | impedance)


def weak_characteristic(net):
    characteristic(net, 2)


def nets():
    yield "kerber", KERBER
    yield "case33bw", case33bw()
    parallels = parallel_transformers, coupled_transformers, parallel_lines
    for change in spurs, dead_generator, *parallels, idle_tap, characteristic, weak_characteristic:
        change(net := copy.deepcopy(KERBER))
        yield change.__name__, net


def flow(net, p_mw, q_mvar):
    net.load["p_mw"], net.load["q_mvar"] = p_mw, q_mvar
    pp.runpp(net, numba=False)
    return {"vm_pu": net.res_bus["vm_pu"].dropna().to_dict(), "trafo_percent": list(net.res_trafo["loading_percent"])}


if len(sys.argv) == 2:
    for name, net in nets():
        pp.to_json(net, str(Path(sys.argv[1], f"{name}.json")))
else:
    loads = json.loads(Path(sys.argv[2]).read_text())
    print(json.dumps({name: [flow(net, *step) for step in loads[name]] for name, net in nets()}))
