"""The rule `network`: its rows against its voltages, and its voltages against AC power flows."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from bips import Day, Device, FlexibleLoad, InputError, Market, Network, Prosumer, day_from_dict, day_to_dict, verify
from decomposition import solve
from runners.bench.measuring import synthetic_world

PANDAPOWER = Path(sys.prefix, "pandapower", "bin", "python")  # `make test` installs it.
MARKET = Market(spot=[1, 2, 3], import_tariff=0, export_tariff=0, penalty=0, capacity_kw=99, price_min=0, price_max=4)
HOMES = [
    Prosumer(name, 999, [Device("load", FlexibleLoad(load_kw=6, flexible=1, min_kw=0, max_kw=20))]) for name in "xy"
]
LINES = [{"ends": ["a", "b"], "r_ohm": 0.4}, {"ends": ["c", "b"], "r_ohm": 0.4, "x_ohm": 0.1, "limit_kw": 7}]
STREET = {"type": "network", "root": "a", "lines": LINES, "prosumers": {"x": "b", "y": "c"}, "min_pu": 0.94}


def street(**changes):
    return day_to_dict(Day(MARKET, HOMES)) | {"format": 2, "rules": [STREET | changes]}


def random_grid(random, homes):
    tree = nx.random_labeled_tree(9, seed=int(random.integers(99)))
    for *_, line in tree.edges(data=True):
        line.update(r_ohm=random.choice([0, 0.05, 0.1]), x_ohm=random.choice([0, 0.1]))
        line.update({"limit_kw": random.uniform(10, 40)} if random.random() < 0.3 else {})
    buses = {name: random.integers(9) for name in homes}
    return tree, buses, Network.from_networkx(tree, 0, buses, root_pu=1.01, min_pu=0.99, max_pu=1.02, power_factor=0.9)


@pytest.mark.parametrize("seed", range(8))
def test_the_rows_hold_exactly_where_every_bus_and_line_is_within_its_limits(seed):
    random, names = np.random.default_rng(seed), list("pqrst")
    tree, buses, grid = random_grid(random, names)
    day = Day(MARKET, [Prosumer(name, 9, HOMES[0].devices) for name in names], 1, [grid])
    rows, verdicts = day.rulebook.parts[-1], set()
    for loads in random.normal(0, 1, (30, 5, 3)) * random.uniform(1, 20, (30, 1, 3)):
        voltages = grid.voltages(names, loads).to_numpy()
        kept = ((voltages >= 0.99) & (voltages <= 1.02)).all(axis=0)
        for one, other, limit in tree.edges(data="limit_kw", default=np.inf):
            near = nx.node_connected_component(nx.restricted_view(tree, [], [(one, other)]), 0)
            kept &= np.abs(loads[[buses[name] not in near for name in names]].sum(axis=0)) <= limit
        values = rows.values(day.quantities(0 * loads, loads))
        assert ((rows.lower <= values) & (values <= rows.upper)).reshape(-1, 3).all(axis=0).tolist() == kept.tolist()
        verdicts |= set(kept)
    assert verdicts == {True, False}


@pytest.mark.parametrize("seed", range(4))
def test_voltages_are_near_those_of_an_ac_fixed_point(seed):
    random = np.random.default_rng(seed)
    tree, buses, grid = random_grid(random, "pqrst")
    loads, volt_amperes, ohm = random.uniform(-2, 8, (5, 1)), np.zeros(9, complex), np.zeros((9, 9), complex)
    np.add.at(volt_amperes, list(buses.values()), 1e3 * loads[:, 0] * np.exp(1j * np.arccos(0.9)) / 0.9)
    routes = {bus: set(nx.utils.pairwise(path)) for bus, path in nx.shortest_path(tree, 0).items()}
    for one, other in np.ndindex(9, 9):
        ohm[one, other] = sum(
            complex(tree.edges[e]["r_ohm"], tree.edges[e]["x_ohm"]) for e in routes[one] & routes[other]
        )
    volts = np.full(9, 404.0)
    for _ in range(30):
        volts = 404 - ohm @ np.conj(volt_amperes / volts)
    ours = grid.voltages(list(buses), loads).loc[list("012345678"), 0].to_numpy()
    assert np.abs(ours - np.abs(volts) / 400).max() < 0.03 * np.ptp(ours)


@pytest.mark.parametrize("method", ["dispatch", "big-m"])
def test_a_stored_network_is_kept_at_the_cost_worked_out_by_hand(method):
    """The voltage allows x + 2 y <= 23.28 kW, and the line y <= 7. One optimum is x = 9.28, 8.72, 0 and y = 7, 7, 4."""
    day = day_from_dict(json.loads(json.dumps(day_to_dict(day_from_dict(street())))))
    found = solve(day, method)
    assert set(day.rules) == set(day_from_dict(street()).rules) and found.status == "optimal"
    loads = day.loads(found.schedules)
    assert day.rules[0].voltages("xy", loads).min().min() == pytest.approx(0.94) and loads[1].max() <= 7 + 1e-6
    assert found.cost == pytest.approx(16.28 + 2 * 15.72 + 3 * 4)


def test_a_penalty_makes_an_impossible_limit_a_cost():
    assert "rule 'network' (voltage at" in solve(day_from_dict(street(min_pu=0.999))).notes[0]
    fields = {"lines": [LINES[0] | {"limit_kw": 10}], "prosumers": {"x": "b", "y": "b"}, "min_pu": 0.5}
    assert solve(day_from_dict(street(**fields, penalty=9))).cost == pytest.approx(10 * (1 + 2 + 3) + 6 * (1 + 9))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lines": [*LINES, {"ends": ["c", "a"], "r_ohm": 1}]}, "loop through the buses 'a', 'b', 'c'"),
        ({"lines": [*LINES, LINES[0]]}, "loop through the buses 'a', 'b'"),
        ({"lines": [*LINES, {"ends": ["c", "c"], "r_ohm": 1}]}, "loop through the buses 'c'"),
        ({"lines": [*LINES, {"ends": ["d", 5], "r_ohm": 1}]}, "the bus 'd' is not connected"),
        ({"lines": [LINES[0] | {"limit": 3}]}, "lines.0.limit: unknown field"),
        ({"root": "q"}, "root: unknown bus 'q'"),
        ({"prosumers": {"x": "b", "y": "q"}}, "'y': unknown bus 'q'"),
        ({"prosumers": {"x": "b", "y": "b", "z": "b"}}, "unknown prosumer 'z'"),
        ({"prosumers": {"x": "b"}}, "'y' has no bus"),
        ({"root_pu": 0.9}, "root_pu: 0.9 is not from min_pu"),
        ({"nominal_kv": 1e-200}, "nominal_kv"),
    ],
)
def test_a_bad_grid_is_refused_by_name(bips, tmp_path, changes, cause):
    (path := tmp_path / "day.json").write_text(json.dumps(street(**changes)))
    ran = bips("price", path)
    assert ran.status == 2 and cause in ran.err


def test_a_grid_with_everybody_at_the_root_limits_nothing():
    assert solve(day_from_dict(street(prosumers={"x": "a", "y": "a"}))).cost == pytest.approx(36)


def small_net(**changes):
    """A 10 kV bus, a transformer, a coupler, two parallel cables, and an open line that would close a ring."""
    cable = {"length_km": 0.5, "r_ohm_per_km": 0.4, "x_ohm_per_km": 0.08, "max_i_ka": 0.1, "df": 0.5, "parallel": 2}
    rating = {"sn_mva": 0.1, "vn_hv_kv": 10, "vn_lv_kv": 0.4, "vk_percent": 5, "vkr_percent": 3, "pfe_kw": 0.3}
    tables = {
        "bus": [{"vn_kv": kv} for kv in (10, 0.4, 0.4, 0.4)],
        "ext_grid": [{"bus": 0, "vm_pu": 1.02}],
        "trafo": [{"hv_bus": 0, "lv_bus": 1, "tap_pos": 0, "tap_neutral": 0, **rating}],
        "line": [{"from_bus": 2, "to_bus": 3, **cable}, {"from_bus": 1, "to_bus": 3, **cable}],
        "switch": [
            {"bus": 1, "element": 2, "et": "b", "closed": True},
            {"bus": 3, "element": 1, "et": "l", "closed": False},
        ],
        "load": [{"bus": 3}],
        "sgen": [{"bus": 3, "in_service": False}],
    }
    for table, change in changes.items():
        tables[table][-1] |= change
    return {name: pd.DataFrame(rows) for name, rows in tables.items()}


def test_a_nets_elements_become_lines_and_what_is_left_out_is_announced():
    with pytest.warns(UserWarning, match="its 1 loads, for the prosumers; the transformers' magnetising"):
        grid = Network.from_pandapower(small_net(), ["x"], min_pu=0.95)
    assert (grid.root, grid.root_pu, grid.nominal_kv, grid.prosumers) == ("0", 1.02, 0.4, {"x": "3"})
    assert {line.ends: (line.r_ohm, line.x_ohm, line.limit_kw) for line in grid.lines} == {
        ("0", "1"): pytest.approx((0.03 * 1.6, 0.04 * 1.6, 95)),
        ("1", "2"): (0, 0, None),
        ("2", "3"): pytest.approx((0.1, 0.02, 3**0.5 * 380 * 0.1)),
    }


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sgen": {"in_service": True}}, "sgen 0: is not modelled"),
        ({"trafo": {"tap_pos": 1}}, "trafo 0: tap_pos"),
        ({"trafo": {"vn_lv_kv": 0.42}}, "trafo 0: its rated voltages"),
        ({"trafo": {"sn_mva": 0}}, "trafo 0: "),
        ({"switch": {"closed": True}}, "loop through the buses"),
        ({"switch": {"element": 0}, "line": {"in_service": False}}, "the bus '3' is not connected"),
        ({"ext_grid": {"in_service": False}}, "ext_grid: there must be one"),
        ({"line": {"length_km": np.nan}, "switch": {"element": 0}}, "has no length_km"),
        ({"load": {"in_service": False}}, "its 0 loads need as many"),
    ],
)
def test_what_a_net_holds_and_the_rule_cannot_is_refused(changes, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Network.from_pandapower(small_net(**changes), ["x"])


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize("rating", [{"max_i_ka": 99999}, {"max_i_ka": 0}, {"max_loading_percent": 0}])
def test_each_of_pandapowers_ways_to_say_no_limit(rating):
    grid = Network.from_pandapower(small_net(line=rating, switch={"element": 0}), ["x"])
    assert {line.ends: line.limit_kw for line in grid.lines} == {("0", "1"): 90, ("1", "2"): None, ("1", "3"): None}


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize("field", ["tap_changer_type", "tap_side", "tap_step_percent", "tap_neutral"])
def test_a_tap_counts_only_with_a_whole_tap_changer(field):
    tap = {"tap_pos": 1, "tap_changer_type": "Ratio", "tap_side": "hv", "tap_step_percent": 2.5}
    plain = Network.from_pandapower(small_net(), ["x"])
    assert Network.from_pandapower(small_net(trafo=tap | {field: None}), ["x"]) == plain
    with pytest.raises(InputError, match="trafo 0: tap_pos"):
        Network.from_pandapower(small_net(trafo=tap), ["x"])


def test_a_characteristic_off_the_nominal_ratio_and_parallel_transformers_out_of_phase_are_refused():
    net = small_net(trafo={"tap_dependency_table": True, "id_characteristic_table": 4})
    row = {"id_characteristic": 4, "step": 0, "voltage_ratio": 1.02, "vk_percent": 5, "vkr_percent": 3}
    with pytest.raises(InputError, match="trafo 0: tap_pos"):
        Network.from_pandapower(net | {"trafo_characteristic_table": pd.DataFrame([row])}, ["x"])
    both = pd.concat([net["trafo"]] * 2, ignore_index=True).assign(shift_degree=[0, 150])
    with pytest.raises(InputError, match="trafo 0 and trafo 1: are in parallel"):
        Network.from_pandapower(net | {"trafo": both}, ["x"])


needs_pandapower = pytest.mark.skipif(not PANDAPOWER.exists(), reason="needs pandapower, which `make test` installs")
VARIANTS = [
    *("spurs", "dead_generator", "idle_tap", "characteristic", "weak_characteristic"),
    *("parallel_transformers", "coupled_transformers", "parallel_lines"),
]


def loads_at_the_limit(grid, day):
    """The dispatch under a grid whose voltage limit binds."""
    limited = day.with_rules([grid])
    found, unlimited = solve(limited, "dispatch"), solve(day, "dispatch")
    assert found.status == "optimal" and any("voltage at" in fault for fault in verify(limited, unlimited))
    assert found.cost > unlimited.cost + 0.01
    return limited.loads(found.schedules)


@needs_pandapower
def test_pandapowers_ac_flow_agrees_on_grids_whose_voltage_limit_binds(tmp_path):
    script = [PANDAPOWER, "-I", Path(__file__).with_name("ac_power_flow.py"), tmp_path]
    subprocess.run(script, check=True)
    homes = synthetic_world(13, 11).date(11).truth
    homes = homes.with_market(replace(homes.market, capacity_kw=999))
    load = Device("load", FlexibleLoad(load_kw=50, flexible=1, min_kw=0, max_kw=120))
    towns = Day(MARKET, [Prosumer(f"town_{at}", 999, [load]) for at in range(32)])
    grids, loads = {}, {}
    for name in "kerber", "case33bw", *VARIANTS:
        day = towns if name == "case33bw" else homes
        names = day.structure.prosumers
        with pytest.warns(UserWarning, match=f"its {len(names)} loads") as said:
            grid = Network.from_pandapower(tmp_path / f"{name}.json", names, min_pu=0.95, power_factor=0.95)
        assert ("characteristic tables" in str(said[0].message)) == name.endswith("characteristic")
        assert ("3 of its buses" in str(said[0].message)) == (name == "spurs")
        grids[name], loads[name] = grid, loads_at_the_limit(grid, day)
        if name in VARIANTS:  # A flow takes its time, so only the steps of least and most load.
            loads[name] = loads[name][:, loads[name].sum(axis=0).argsort()[[0, -1]]]
    assert len(grids["case33bw"].lines) == 32 and all(line.limit_kw is None for line in grids["case33bw"].lines)

    steps = {name: [[list(p), list(p * np.tan(np.arccos(0.95)))] for p in kw.T / 1e3] for name, kw in loads.items()}
    (tmp_path / "loads.json").write_text(json.dumps(steps))
    flows = json.loads(subprocess.run([*script, tmp_path / "loads.json"], check=True, stdout=subprocess.PIPE).stdout)
    for name, grid in grids.items():
        ours = grid.voltages(list(grid.prosumers), loads[name])
        exact = pd.DataFrame([step["vm_pu"] for step in flows[name]]).T
        assert set(ours.index) == set(exact.index) and ours.min().min() == pytest.approx(0.95), name
        stated = 0.0021 if name == "weak_characteristic" else 0.0014  # In rules.md.
        assert np.abs((ours - exact).to_numpy()).max() <= stated, name
    # Of two transformers, the fuller one sets the limit. That is stated at 0.95 per unit, and the root has 1.
    (limit_kw,) = (line.limit_kw for line in grids["parallel_transformers"].lines if "0" in line.ends)
    ours = 100 * 0.95 * loads["parallel_transformers"][:, -1].sum() / limit_kw
    assert max(flows["parallel_transformers"][-1]["trafo_percent"]) == pytest.approx(ours, rel=0.05)
