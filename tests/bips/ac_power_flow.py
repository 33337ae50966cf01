"""Run by pandapower's own Python. `NET` writes a Kerber grid there; `NET LOADS` prints its AC power flow by step."""

import json
import sys
from pathlib import Path

import pandapower as pp
from pandapower.networks import create_kerber_landnetz_freileitung_1

if len(sys.argv) == 2:
    pp.to_json(create_kerber_landnetz_freileitung_1(), sys.argv[1])
else:
    net, flows = pp.from_json(sys.argv[1]), []
    for p_mw, q_mvar in json.loads(Path(sys.argv[2]).read_text()):
        net.load["p_mw"], net.load["q_mvar"] = p_mw, q_mvar
        pp.runpp(net, numba=False)
        flows.append(net.res_bus["vm_pu"].to_dict())
    print(json.dumps(flows))
