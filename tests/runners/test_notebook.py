"""What a notebook needs: days by date, labelled tables, a figure, and forgiving arguments."""

import datetime
import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bips import (
    EV,
    PV,
    Day,
    Device,
    Feeder,
    Horizon,
    InputError,
    Market,
    Options,
    PriceBlocks,
    Prosumer,
    Slice,
    Store,
    assemble,
    day_to_dict,
    solve_model,
    verify,
)
from decomposition import cost_if_independent, solve
from learning import Manager, Prior
from runners import build_day, compare_methods, open_study, plot_day, read_day, run_study
from tests.builders import EXAMPLE_DAY

QUIET = {"warn": lambda line: None}
ODD = "<b>$x$</b>"


@pytest.fixture(scope="module")
def priced():
    day = build_day("2023-05-09", settings={"prosumers": 4}, **QUIET)
    prosumers = [replace(day.prosumers[0], name=ODD), *day.prosumers[1:]]
    day = Day(day.market, prosumers, 1, [Feeder(name="_street", prosumers=[ODD, "house_2"], import_kw=9, penalty=5)])
    return day, solve(day, options={"time_limit": 30})


@pytest.mark.parametrize("date", ["2023-03-26", datetime.date(2023, 3, 26), pd.Timestamp("2023-03-26 12:00")])
def test_build_day_gives_the_day_of_the_command(bips, date):
    with pytest.warns(UserWarning, match="synthetic"):
        day = build_day(date, scenario="lossy", settings={"prosumers": 2})
    assert day_to_dict(day) == json.loads(bips("day", "lossy", "--date", "2023-03-26", "--prosumers", 2).out)


def test_the_tables_add_up_to_the_loads_and_bills(priced):
    day, solution = priced
    homes, devices = solution.to_frame(day), solution.to_frame(day, by="device")
    assert (len(homes), len(devices)) == (4 * 24, 40 * 24) and homes[
        "price"
    ].tolist() == solution.prices.ravel().tolist()
    bills = homes.groupby("prosumer", sort=False)["bill"].sum()
    assert bills.to_dict() == pytest.approx(
        dict(zip(day.structure.prosumers, day.bills(solution.prices, solution.schedules), strict=True))
    )
    summed = devices.groupby(["prosumer", "step"], sort=False)["load_kw"].sum()
    assert summed.to_numpy() == pytest.approx(homes["load_kw"].to_numpy())
    assert devices.query("type == 'pv'")["signature"].unique().tolist() == ["pv"]
    with pytest.raises(InputError, match="another day"):
        solution.to_frame(read_day(EXAMPLE_DAY))


def test_the_figure_has_the_solution_s_numbers_and_each_feeder(priced):
    day, solution = priced
    figure = plot_day(day, solution)
    drawn = {patch.get_label(): patch.get_data().values for axes in figure.axes for patch in axes.patches}
    assert drawn["Community"] == pytest.approx(day.weights @ solution.schedules) and (drawn["Limit"] == 9).all()
    assert drawn["_street"] == pytest.approx(day.loads(solution.schedules)[:2].sum(axis=0))
    assert figure.axes[2].get_legend().get_texts()[0].get_text() == "_street" and figure._repr_png_()[1:4] == b"PNG"


def test_price_plots_or_says_why_not(bips, tmp_path):
    price = "price", EXAMPLE_DAY, "--plot"
    assert bips(*price, tmp_path / "a.svg", "--method", "strong-duality").status == 0 and (tmp_path / "a.svg").exists()
    assert "no solution to draw" in bips(*price, tmp_path / "b.png", "--method", "dispatch").err
    assert bips(*price, tmp_path / "c.txt").status == 2 and [path.name for path in tmp_path.iterdir()] == ["a.svg"]


def test_summaries_keep_names_as_text(priced):
    day, solution = priced
    assert "&lt;b&gt;$x$" in day._repr_html_() and "_street" in day._repr_html_()
    assert f"{solution.cost:,.5f}" in solution._repr_html_() and "optimal" in solution._repr_html_()


def test_a_series_is_taken_wherever_a_list_is():
    def built(series):
        ev = EV(
            charge_kw=3,
            discharge_kw=0,
            energy_min_kwh=0,
            energy_max_kwh=9,
            energy_initial_kwh=4,
            plugged_in=series([True, False]),
            driving_kw=series([0, 1]),
        )
        market = Market(
            spot=series([1, 2]),
            import_tariff=series([0.3, 0.4]),
            export_tariff=0,
            penalty=9,
            capacity_kw=series([4, 5]),
            price_min=0,
            price_max=4,
        )
        rules = [Feeder(prosumers=series(["ann"]), import_kw=series([3, 3])), PriceBlocks(starts=series([1]))]
        store = Store(Horizon(2), [Slice("a", 0, series([1, 2]), 1)], highest=series([5, 6]))
        day = Day(
            market, [Prosumer("ann", 9, [Device("ev", ev), Device("pv", PV(production_kw=series([0, 1.5])))])], 1, rules
        )
        return day_to_dict(day.with_weights(series([1, 2]))), store.table.tolist()

    assert built(lambda values: pd.Series(values, index=range(9, 9 - len(values), -1))) == built(list)
    with pytest.raises(ValueError, match="step 1 must be a finite number"):
        PV(production_kw=pd.Series([1, np.nan]))


def test_a_dict_is_taken_wherever_options_are():
    day = read_day(EXAMPLE_DAY)
    assert (
        solve(day, "solver-free", {"seed": 3, "moves": 99}).cost
        == solve(day, "solver-free", Options(seed=3, moves=99)).cost
    )
    assert solve_model(assemble(day, "sos1"), {"gap": 0.5}).status == "optimal"
    assert Manager(["a"], Prior(signatures=["b"]), options={"time_limit": 7}).next_options().time_limit == 7
    with pytest.raises(InputError, match="Did you mean 'time_limit'"):
        solve(day, options={"timelimit": 3})


@pytest.mark.parametrize(
    "call", [solve, assemble, *(lambda day, f=f: f(day, None) for f in (verify, cost_if_independent, plot_day))]
)
def test_a_file_s_name_in_place_of_a_day_names_the_way_to_read_it(call):
    with pytest.raises(InputError, match=r"runners.read_day\('day.json'\)"):
        call("day.json")


def test_a_table_of_readings_is_read_by_its_names(priced):
    day, means = priced[0], []
    readings = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 24)), index=day.structure.prosumers)
    for given in readings.to_numpy(), readings[::-1], readings[::-1].T:
        manager = Manager(day.structure.prosumers, Prior(signatures=day.structure.signatures[0]))
        manager.ask(day)
        manager.tell(given)
        means.append(manager.belief.mean().round(9).tolist())
    assert means[0] == means[1] == means[2]


def test_a_comparison_is_a_table():
    table = compare_methods(
        {"example": read_day(EXAMPLE_DAY), "file": EXAMPLE_DAY}, "dispatch,sos1", {"time_limit": 20}
    )
    assert table[["day", "status"]].to_numpy().tolist()[:3] == [
        ["example", "no_solution"],
        ["example", "optimal"],
        ["file", "no_solution"],
    ]
    assert table["cost"][3] == pytest.approx(47.90208) and set(table["time_limit"]) == {20}


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("prosumer", "prosumers"),
        ("market.penalti", "market.penalty"),
        ("penalty", "market.penalty"),
        ("options.timelimit", "options.time_limit"),
        ("signatures.batery.charge_kw", "battery"),
        ("signatures.battery.charg_kw", "charge_kw"),
        ("signatures.pv.prior_man", "prior_mean"),
    ],
)
def test_a_mistyped_setting_gets_a_suggestion(name, meant):
    with pytest.raises(InputError, match=f"Did you mean '{meant}'"):
        build_day("2023-05-09", settings={name: 3}, **QUIET)


def test_a_study_opens_with_its_names_whole_and_a_scenario_taken_for_its_folder_is_pointed_out(
    tmp_path, monkeypatch, no_report
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "weights.csv").write_text("prosumer,pv\n=1+1,1\nNA,2\n007,0\n")
    settings, said = {"prosumers": 3, "days": 2, "seeds": 1, "inputs.weights": "weights.csv"}, []
    summary = run_study("learners", settings=settings, workers=1, warn=said.append)
    study = open_study("learners")
    assert "'learners' is taken as the folder" in said[0]
    assert study.prosumers["prosumer"].tolist() == ["=1+1", "NA", "007"] and len(study.beliefs) == 2 * 3 * 10
    assert (
        study.days["cost"].sum() == pytest.approx(summary["headline"][0]["cost"])
        and "2 from 2023-01-01" in study._repr_html_()
    )
    (tmp_path / "half").mkdir()
    shutil.copy("learners/checkpoints.sqlite", "half")
    for folder, message in ("half", "not finished"), ("nowhere", "not a study's folder"):
        with pytest.raises(InputError, match=message):
            open_study(folder)
