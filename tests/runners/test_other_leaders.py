"""Profits, assets and a user's objective, as the commands and a notebook show them."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bips import (
    PV,
    Battery,
    Day,
    DemandCharge,
    Device,
    Feeder,
    FlexibleLoad,
    Market,
    Options,
    Profit,
    Prosumer,
    Solution,
    day_to_dict,
)
from bips.basics.progress import Point
from decomposition import solve
from runners import build_day, compare_methods, load_plugins, plot_day
from runners.bench.assets import bare_lp, with_battery_and_charge
from runners.cluster.progress import search_lines
from runners.comparison.planning import planned
from runners.inspection import objectives

ODD = "_<b>$x$</b>"
LOWEST_PEAK = """
import pyomo.environ as pyo
from bips import Objective, Rows


class LowestPeak(Objective, type="lowest_peak"):
    per_kw: float

    def rows(self, community):
        model = community.model()
        model.peak = pyo.Var()
        model.above = pyo.Constraint(model.steps, rule=lambda m, t: m.net_import[t] <= m.peak)
        return Rows.from_pyomo(model, cost=self.per_kw * model.peak)
"""


@pytest.fixture(scope="module")
def retailer():
    """Two steps of 2 h. The home takes 1 and 3 kW at the highest price, 5, and pays 40. The battery evens that out to
    2 kW, so the leader pays 4 * 1 + 4 * 2 for energy and 2 * 0.5 for the peak: a profit of 27.
    """
    market = Market(spot=[1, 2], import_tariff=0, export_tariff=0, penalty=0, capacity_kw=9, price_min=0, price_max=5)
    home = Prosumer("home", None, [Device("load", FlexibleLoad(load_kw=[1, 3], flexible=0))])
    battery = Battery(charge_kw=0.5, discharge_kw=0.5, energy_min_kwh=0, energy_max_kwh=4, energy_initial_kwh=0)
    rules = [DemandCharge(price=0.5), Feeder(name="street", prosumers=["home"], import_kw=4)]
    return Day(market, [home], 2, rules, objective=Profit(), assets=[Device(ODD, battery, 2)])


def written(path, day, **changes):
    path.write_text(json.dumps(day_to_dict(day) | changes))
    return path


def cells(text):
    """By each line's first cell, the others."""
    rows = [re.split(r"\s{2,}", line) for line in text.splitlines()]
    return {row[0]: row[1:] for row in rows}


def test_price_speaks_of_a_profit_and_shows_the_assets(bips, retailer, tmp_path):
    shown = cells(bips("price", written(tmp_path / "day.json", retailer), "--out", tmp_path / "out.json").out)
    assert shown["profit"] == shown["upper bound"] == ["27.00000"] and "cost" not in shown
    assert (shown["bills"], shown["the leader pays"]) == (["40.00000"], ["13.00000"])
    assert shown["highest import"] == ["2.000 kW"] and shown[ODD] == ["battery", "2", "2.000", "2.000", "1.000"]
    assert json.loads((tmp_path / "out.json").read_text())["cost"] == pytest.approx(-27)


def test_progress_speaks_of_a_profit_too(capsys):
    search_lines("profit")(Point(3, cost=-20, bound=-25))
    assert capsys.readouterr().err.split() == ["3", "s", "profit", "20.00", "bound", "25.00", "gap", "25.00%"]


def test_a_notebook_shows_assets_and_the_profit(retailer):
    solution = solve(retailer)
    assets = solution.to_frame(retailer, by="asset")
    assert assets["asset"].tolist() == [ODD, ODD] and assets["hour"].tolist() == [0, 2]
    assert assets[["power_kw", "load_kw"]].to_numpy() == pytest.approx(np.array([[0.5, 1], [-0.5, -1]]))
    plain = Day(retailer.market, retailer.prosumers)
    assert solve(plain).to_frame(plain, by="asset").columns.tolist() == assets.columns.tolist()

    figure = plot_day(retailer, solution)
    drawn = {patch.get_label(): patch.get_data().values for axes in figure.axes for patch in axes.patches}
    assert figure.axes[0].get_title("left").endswith("profit 27.00") and len(figure.axes) == 5
    for label, kw in {"Community": [2, 2], "Prosumers alone": [1, 3], "street": [1, 3], ODD: [1, -1]}.items():
        assert drawn[label] == pytest.approx(kw)
    html = retailer._repr_html_()
    assert "profit" in html and "&lt;b&gt;$x$" in html and ODD not in html


def test_the_smallest_of_many_assets_share_a_line(retailer):
    day = retailer.with_assets([Device(f"roof {n}", PV(production_kw=[0, 0.1]), n) for n in range(1, 8)])
    drawn = {patch.get_label(): patch.get_data().values for patch in plot_day(day, solve(day)).axes[-2].patches}
    assert list(drawn) == ["roof 4", "roof 5", "roof 6", "roof 7", "3 more"]
    assert drawn["3 more"] == pytest.approx([0, -0.6])


def test_an_idle_assets_noise_is_shown_as_nothing(retailer):
    idle = replace(solve(retailer), asset_schedules=[[1e-14, -2e-14]])
    assert not plot_day(retailer, idle).axes[-2].patches[0].get_data().values.any()
    assert "1, at 0 kW" in idle._repr_html_()


def test_compare_keeps_profits_and_costs_apart(bips, retailer, tmp_path):
    days = written(tmp_path / "shop.json", retailer), written(tmp_path / "club.json", retailer, objective=None)
    out = bips("compare", *days, "--methods", "auto,solver-free", "--out", tmp_path, "--workers", 1).out
    profits, costs = (cells("\n".join(table.splitlines()[:2])) for table in out.split("\n\n")[:2])
    assert (profits["day"][2], profits["shop"][2]) == ("profit", "27.00000")
    assert (costs["day"][2], costs["club"][2]) == ("cost", "13.00000")
    table = pd.read_csv(tmp_path / "compare.csv").fillna({"maximises": ""})
    assert table["status"].tolist() == ["optimal", "refused"] * 2 and table["cost"][0] == pytest.approx(-27)
    assert table["maximises"].tolist() == ["profit", "profit", "", ""]
    assert "maximises" not in compare_methods(days[1], "auto") and "maximises" in compare_methods(days[0], "auto")


def test_an_edited_objective_makes_its_day_a_new_one(bips, retailer, tmp_path):
    plugin, day = tmp_path / "peak.py", tmp_path / "day.json"
    plugin.write_text(LOWEST_PEAK)
    written(day, retailer, objective={"type": "lowest_peak", "per_kw": 3})
    shown = cells(bips("price", day, "--plugin", plugin).out)
    assert (shown["objective"], shown["cost"]) == (["lowest_peak"], ["6.00000"])
    (first,) = load_plugins([plugin])
    edited = replace(first, sources={"peak.py": LOWEST_PEAK + "# Edited"})
    keys = [planned([day], ["auto"], Options(), [own], [])[1][0].entry.day_key for own in (first, first, edited)]
    assert keys[0] == keys[1] != keys[2]


def test_a_users_objective_reaches_the_workers(bips, retailer, tmp_path, shared_ray):
    (tmp_path / "peak.py").write_text(LOWEST_PEAK)
    day = written(tmp_path / "day.json", retailer, objective={"type": "lowest_peak", "per_kw": 3})
    flags = "--methods", "auto,dispatch", "--plugin", tmp_path / "peak.py", "--out", tmp_path
    bips("compare", day, *flags, "--workers", 2)
    assert pd.read_csv(tmp_path / "compare.csv")["cost"].tolist() == pytest.approx([6, 6])


def test_inspect_shows_the_leader_and_an_assets_primal(bips, retailer, tmp_path):
    day = written(tmp_path / "day.json", retailer)
    shown = cells(bips("inspect", day, "--graph").out)
    assert shown["assets"] == [f"{ODD} (battery)"] and "the most profit" in shown["objective"][0]
    assert f"asset: {ODD} (weight 2)" in shown
    primal = bips("inspect", day, "--signature", ODD).out
    assert "-0.5 <= power[0] <= 0.5" in primal and "Dual:" not in primal


def test_check_passes_a_sound_objective_and_fails_one_without_a_least_value(bips, tmp_path):
    (tmp_path / "sound.py").write_text(LOWEST_PEAK)
    (tmp_path / "endless.py").write_text(LOWEST_PEAK.replace("lowest_peak", "endless").replace("cost=", "cost=-"))
    sound, endless = (bips("check", tmp_path / name, "--trials", 1) for name in ("sound.py", "endless.py"))
    assert sound.status == 0 and "ok, 1 of 1 days solved" in sound.out
    assert endless.status == 1 and "FAILED" in endless.out and "least" in endless.out


def test_the_check_of_an_objective_fails_where_no_day_was_solved(retailer, monkeypatch):
    unsolved = Solution("no_solution")
    monkeypatch.setattr(objectives, "solve", lambda *_: unsolved)
    *_, compared = objectives.findings(Profit(), retailer, count=1, seed=0)
    assert "nothing was compared" in compared.fault


def test_the_benchmarks_bare_lp_has_the_optimum_that_dispatch_proves():
    settings = {"prosumers": 2, "step_minutes": 30}
    day = with_battery_and_charge(build_day("2023-01-11", scenario="lossy", settings=settings, warn=lambda _: None))
    lp, bound = bare_lp(day), solve(day, "dispatch").lower_bound
    assert bound == pytest.approx(0.5 * lp.cost @ lp.simplex().optimum())
    assert bound < solve(day.with_assets([]), "dispatch").lower_bound - 0.01
