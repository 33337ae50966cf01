import json

import numpy as np
import pandas as pd
import pytest

from bips import InputError
from decomposition import solve
from runners.scenario.loading import built_in_names, load_study
from runners.scenario.unused import unused_settings
from runners.scenario.world import build_worlds


def world(scenario="default", **settings):
    return build_worlds(load_study(scenario, {key.replace("__", "."): value for key, value in settings.items()}))[0]


@pytest.mark.parametrize("name", built_in_names())
def test_a_printed_built_in_scenario_is_an_ordinary_file(bips, tmp_path, name):
    (tmp_path / "copy.toml").write_text(bips("study", name, "--print").out)
    assert load_study(tmp_path / "copy.toml") == load_study(name)
    assert load_study(name).scenario.description in bips("study", "--list").out and name in bips("study", "--help").out


def test_a_sweep_is_every_combination_and_a_flag_ends_one():
    assert len(load_study("paper-change").variants) == 10
    variants = load_study("paper-change", {"change.share": 0.4}).variants
    assert {label: (s.change.share, s.detection.reset) for label, s in variants.items()} == {
        "detection.reset=false": (0.4, False),
        "detection.reset=true": (0.4, True),
    }
    variants = load_study("default", {"sweep.signatures.ev_workday.driving_kw": [0.5, 1.5]}).variants
    assert [s.signatures["ev_rush_hour"].driving_kw for s in variants.values()] == [0.5, 1.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("prosumer = 3", "prosumer: unknown field"),
        ("days = 0", "days"),
        ("# nothing", "states no setting"),
        ('method = "big-m"\n[options]\nsolver = "abacus"', "'abacus' is unknown"),
        ('[community]\nspread = 0.1\n[signatures.battery]\ncharge_kw = "2,5"', "charge_kw: must be a number"),
        ("days = 7501", "7500"),
        ("seeds = 10001", "10000"),
        ("prosumers = 100001", "100000"),
        ("prosumers = true", "prosumers"),
        ("format = 2", "format 1, not 2"),
        ("days = [", "not valid TOML"),
        ('timezone = "Mars/Olympus"', "time zone"),
        ('learner = "thomson"', "Did you mean 'thompson'"),
        ('method = "big_m"', "Did you mean 'big-m'"),
        ("[market]\npenalty = nan", "market.penalty"),
        ('[market]\ncurrency = "EUR"', "in DKK, so state them in EUR"),
        ("[market]\nexport_tariff = -2", "selling price"),
        ("[change]\nday = 3\nshare = 40", "change.share"),
        ('[inputs]\nprices = "nowhere.csv"', "nowhere.csv"),
        ("[signatures.battery]\ncharge = 3", "signatures.battery: charge: unknown field"),
        ('[signatures.tank]\ntype = "tank"', "unknown type 'tank'"),
        ('[signatures.pv]\nproduction_kw = { input = "sun" }', "production_kw"),
        ("[signatures.ev_workday]\ndriving_kw = 9", "cannot make its trips"),
        ("[sweep]\nseeds = [1, 2]", "seeds cannot be swept"),
        ("[sweep]\nmarket.penalti = [1, 2]", "market.penalti"),
        (f"[sweep]\nprosumers = {list(range(1, 1002))}", "1,001 variants"),
    ],
    ids=lambda value: value[:25],
)
def test_a_bad_scenario_is_refused_before_anything_is_written(bips, tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text)
    ran = bips("study", tmp_path / "s.toml", "--out", tmp_path / "out", "--workers", 1)
    assert (ran.status, ran.err.count("\n")) == (2, 1) and words in ran.err, ran.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("date", "minutes", "steps", "away"),
    [("2023-03-26", 60, 23, 7), ("2023-10-29", 60, 25, 9), ("2023-10-29", 15, 100, 36)],
)
def test_days_follow_the_local_clock(date, minutes, steps, away):
    day = world(start=date, days=1, step_minutes=minutes, prosumers=2).date(1).truth
    assert (day.horizon.steps, day.horizon.step_hours) == (steps, minutes / 60)
    assert day.prosumers[0].devices[7].signature.plugged_in.index(0) == away
    assert solve(day).status == "optimal"


def test_tariffs_follow_season_and_hour():
    winter, summer = (world(start=date, days=1).date(1).truth.market for date in ("2023-03-31", "2023-04-01"))
    assert winter.import_tariff[[5, 6, 16, 17, 20, 21]].tolist() == [0.1431, 0.4293, 0.4293, 1.2878, 1.2878, 0.4293]
    assert summer.import_tariff[[5, 6, 17, 21]].tolist() == [0.1431, 0.2146, 0.558, 0.2146]
    assert winter.price_max[0] == winter.buy.max()


def test_the_synthetic_year_has_seasons_and_days_and_does_not_depend_on_the_span():
    year = world(days=365).inputs
    table = pd.DataFrame({name: year.series[name] for name in ("prices", "temperature", "pv")})
    table["load"] = year.series["loads"].mean(axis=1)
    by_hour, january, july = table.groupby(year.hour).mean(), table[:744].mean(), table[4344:5088].mean()
    assert -3 < january["temperature"] < 5 and 14 < july["temperature"] < 22 and july["pv"] > 4 * january["pv"]
    assert 800 < table["pv"].sum() < 1250 and by_hour["pv"][0] == 0 and 11 <= by_hour["pv"].idxmax() <= 13
    assert 17 <= by_hour["prices"].idxmax() <= 20 and 17 <= by_hour["load"].idxmax() <= 20
    assert np.array_equal(world(start="2023-01-03", days=2).inputs.series["prices"], table["prices"][48:96])


def test_drawn_weights_keep_the_papers_rules_and_a_change_switches_both_groups():
    truth = world(prosumers=200, change__day=5).truth
    before, after = truth.before, truth.after
    assert before[:, :3].sum(axis=1) == pytest.approx(1) and set(before[:, 3]) == {0, 1, 2, 3}
    assert set(before[:, 4:].ravel()) == set(before[:, 5:7].sum(axis=1)) == set(before[:, 7:].sum(axis=1)) == {0, 1}
    assert np.flatnonzero((before != after).any(axis=1)).tolist() == truth.changed.tolist() and len(truth.changed) == 80
    for group in slice(5, 7), slice(7, 10):
        assert (after[truth.changed, group].sum(axis=1) == 1).all() and not (before * after)[truth.changed, group].any()


def test_the_manager_is_shown_neither_weights_nor_hidden_signatures():
    date = world("misspecified").date(1)
    known, real = ({d.name for p in day.prosumers for d in p.devices} for day in (date.known, date.truth))
    assert not date.known.weights.any() and real - known == {"ev_late_shift", "battery_large", "heat_pump_middle"}


def price_file(tmp_path, currency, value):
    times = pd.date_range("2022-12-31", periods=96, freq="h", tz="UTC")
    pd.DataFrame({"time": times, f"price {currency}/MWh": value}).to_csv(tmp_path / "prices.csv", index=False)
    return tmp_path / "prices.csv"


def test_currencies_are_never_mixed(tmp_path):
    euros = {"inputs__prices": price_file(tmp_path, "EUR", 100), "days": 1}
    with pytest.raises(InputError, match="in EUR, but the tariffs are in DKK"):
        world(**euros)
    assert world(**euros, market__exchange_rate=7.5).date(1).truth.market.spot == pytest.approx(0.75 + 0.9513)
    own = {"currency": "eur", "tax": 0.1, "import_tariff": 0.05, "export_tariff": 0, "penalty": 7}
    assert world(**euros, market=own).date(1).truth.market.buy == pytest.approx(0.25)
    with pytest.raises(InputError, match="synthetic prices: the prices are in DKK"):
        world(market=own)


def test_negative_prices_are_clipped_unless_that_is_turned_off(tmp_path):
    given = {"inputs__prices": price_file(tmp_path, "DKK", np.tile([-3000, 500], 48)), "days": 1, "prosumers": 3}
    assert world(**given).date(1).truth.market.spot.min() == pytest.approx(0.9513)
    day = world(**given, market__clip_negative_prices=False).date(1).truth
    assert day.market.buy.min() < -1 and solve(day).status == "optimal"


def test_weights_are_matched_by_name_and_repeat(tmp_path):
    (tmp_path / "w.csv").write_text("prosumer,Battery,PV\nann,1,2.5\nbo,0,0\n")
    small = world(inputs__weights=tmp_path / "w.csv", prosumers=3)
    assert small.names == ("ann", "bo", "ann (2)") and small.true_weights(1)[:, 3:5].tolist() == [
        [2.5, 1],
        [0, 0],
        [2.5, 1],
    ]
    assert any("load_morning" in warning and "drawn" in warning for warning in small.warnings)
    for columns, message in ("solar", "unknown signature 'solar'"), ("ev_workday", "others of that group"):
        (tmp_path / "w.csv").write_text(f"prosumer,{columns}\nann,1\n")
        with pytest.raises(InputError, match=message):
            world(inputs__weights=tmp_path / "w.csv")


@pytest.mark.parametrize(("date", "number"), [("2023-01-04", 4), ("2023-01-05", 5)])
def test_bips_day_writes_the_studys_day_on_either_side_of_a_change(bips, tmp_path, date, number):
    from bips import day_to_dict

    ran = bips("day", "--date", date, "--change-day", 5, "--prosumers", 5, "--out", tmp_path / "day.json")
    assert ran.status == 0 and "synthetic" in ran.err
    assert json.loads((tmp_path / "day.json").read_text()) == day_to_dict(
        world(change__day=5, prosumers=5).date(number).truth
    )


def test_weights_that_break_a_group_or_are_dropped_get_a_warning(tmp_path):
    (tmp_path / "w.csv").write_text(
        "prosumer,load_morning,load_day,load_evening,battery\nann,0.5,0.5,0,1\nbo,1,0,0,2\n"
    )
    given = {"inputs__weights": tmp_path / "w.csv", "prosumers": 2}
    assert not any("sum to 1" in line for line in world(**given).warnings)
    text = "\n".join(world(**given, signatures__load_day__enabled=False).warnings)
    assert "load_day are dropped" in text and "do not sum to 1 for 1 prosumers, first in row 1" in text
    assert "battery are not 0 or 1, with at most one 1, for 1 prosumers, first in row 2" in text


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"options.seed": 7}, "--seeds is the number of runs"),
        ({"change.share": 0.8}, "change.day is not set"),
        ({"change.day": 2, "change.share": 0.01}, "rounds to none"),
        ({"signatures.battery.true_weights": [1]}, "true_weights has no effect"),
        ({"signatures.battery.share": 0.5}, "without `replaces`"),
        ({"options.moves": 9, "sweep.method": ["dispatch", "solver-free"], "change.day": 2}, ""),
    ],
)
def test_a_setting_that_changes_nothing_is_pointed_out(settings, words):
    found = list(unused_settings(list(load_study("default", settings).variants.values()), load_study().scenario))
    assert len(found) == bool(words) and words in "".join(found)


def test_a_file_flag_ends_a_sweep_of_that_input():
    swept = {"sweep.inputs.prices": ["a.csv", "b.csv"], "inputs.prices.zone": "DK1"}
    assert len(load_study("default", swept).variants) == 2
    (only,) = load_study("default", swept | {"inputs.prices.files": ["c.csv"]}).variants.values()
    assert only.inputs.prices.files[0].name == "c.csv"


@pytest.mark.parametrize("timezone", ["UTC", "Australia/Sydney", "America/Denver"])
def test_the_synthetic_sun_is_highest_near_local_noon(timezone):
    inputs = world(timezone=timezone, days=30).inputs
    assert 11 <= pd.Series(inputs.series["pv"]).groupby(inputs.hour).mean().idxmax() <= 13


def test_every_flag_in_a_readers_refusal_is_spelt_as_a_setting_that_works(tmp_path):
    times = pd.date_range("2022-12-31", periods=96, freq="h", tz="America/New_York")
    rows = [
        {"time": time, "flow": flow, "kWh": 900 + n * kw}
        for n, time in enumerate(times)
        for flow, kw in (("in", 2), ("out", 0))
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "meter.csv", index=False)
    given = {"inputs__loads": tmp_path / "meter.csv", "days": 1, "prosumers": 1}
    with pytest.raises(InputError, match=r"inputs\.loads\.where="):
        world(**given)
    with pytest.raises(InputError, match=r"In a study: --set inputs\.loads\.cumulative=true$"):
        world(**given, inputs__loads__where="flow=in")
    read = world(**given, inputs__loads__where="flow=in", inputs__loads__cumulative=True).inputs
    assert read.series["loads"][:, 0].tolist() == [2] * 24
    assert "follow the clock of Europe/Copenhagen" in read.warnings[-1]


def test_a_readers_advice_is_spelt_as_a_setting_that_works(tmp_path):
    times = pd.date_range("2022-12-31", periods=96, freq="h")
    pd.DataFrame({"time": times, "temperature": times.hour}).to_csv(tmp_path / "t.csv", index=False)
    given = {"inputs__temperature": tmp_path / "t.csv", "days": 1}
    assert "--set inputs.temperature.timezone=" in world(**given).warnings[0]
    local = world(**given, inputs__temperature__timezone="Europe/Copenhagen").inputs
    assert local.series["temperature"].tolist() == list(range(24)) and not local.warnings
