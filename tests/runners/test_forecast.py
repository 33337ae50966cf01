import datetime
import json

import numpy as np
import pandas as pd
import pytest

from bips import InputError, day_to_dict
from bips.problem.doubts import doubts
from decomposition import solve
from learning.simulation.community import cooperative_schedules
from runners.scenario.forecast import error_device
from tests.runners.test_scenarios import world
from tests.shared import needs_shared, referee

ZONE = "Europe/Copenhagen"


def meters(start, days, minutes=60):
    times = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min", tz=ZONE)
    values = np.random.default_rng(0).uniform(0.2, 2, (len(times), 2)).round(3)
    return pd.DataFrame(values, times, ["ann (kW)", "bo (kW)"])


@pytest.fixture
def saved(tmp_path):
    def save(table):
        table.set_axis(table.index.tz_convert(None)).to_csv(tmp_path / "loads.csv", index_label="time_utc")
        return str(tmp_path / "loads.csv")

    return save


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("first", ["2023-03-22", "2023-10-25"])
def test_the_forecast_is_the_mean_by_local_time_across_a_clock_change(saved, first, minutes):
    table, start = meters(first, 9, minutes), datetime.date.fromisoformat(first) + datetime.timedelta(3)
    own = world(inputs__loads=saved(table), start=start, days=5, forecast_days=3, step_minutes=minutes, prosumers=2)
    by_clock = table.groupby([table.index.date, table.index.time]).mean()
    measured = table[table.index.date >= start].iloc[: own.inputs.starts[-1]]
    expected = [
        by_clock.xs(time.time(), level=1).loc[time.date() - datetime.timedelta(3) : time.date() - datetime.timedelta(1)]
        for time in measured.index
    ]
    assert len(set(np.diff(own.inputs.starts))) == 2
    assert own.inputs.series["loads"] == pytest.approx(np.array([days.to_numpy().mean(axis=0) for days in expected]))
    assert own.inputs.series["loads"] + own.forecast_errors().T == pytest.approx(measured.to_numpy())


def test_an_hour_that_the_only_earlier_day_skipped_is_interpolated(saved):
    table = meters("2023-03-26", 3)
    loads = world(inputs__loads=saved(table), start="2023-03-27", days=1, forecast_days=1).inputs.series["loads"]
    assert loads[1:4, 0] == pytest.approx([table.iloc[1, 0], table.iloc[1:3, 0].mean(), table.iloc[2, 0]])


@pytest.mark.parametrize("outside", ["baseline", "alone"])
def test_the_managers_day_holds_nothing_of_that_days_load_or_a_later_ones(saved, outside):
    table = meters("2023-01-01", 6)
    other = table.mul(np.where(table.index.day >= 5, 3, 1), axis=0)
    settings = {"start": "2023-01-04", "days": 3, "forecast_days": 3, "prosumers": 3, "market__outside_cost": outside}
    one, two = (world("lossy", inputs__loads=saved(own), community__spread=0.1, **settings) for own in (table, other))
    assert day_to_dict(one.date(2).known) == day_to_dict(two.date(2).known)
    assert day_to_dict(one.date(2).truth) != day_to_dict(two.date(2).truth)
    assert day_to_dict(one.date(3).known) != day_to_dict(two.date(3).known)


def test_cooperative_homes_miss_the_plan_by_the_forecast_error_also_beside_hidden_signatures():
    settings = {"forecast_days": 2, "community__load_variation": 0.5, "days": 1, "prosumers": 8}
    own = world("misspecified", **settings)
    date = own.date(1)
    offer = own.manager(0).ask(date.known)
    planned = np.einsum("ns,nst->nt", own.true_weights(1), offer.schedules)
    missed = date.truth.loads(cooperative_schedules(date.truth, date.known, offer)) - planned
    as_forecast = np.isclose(missed, own.forecast_errors()).all(axis=1)
    assert set() < set(np.flatnonzero(~as_forecast)) <= {at for at, _ in own.truth.hidden}


def test_too_little_history_is_named_and_a_late_end_is_not_mistaken_for_it(saved):
    loads = saved(meters("2023-01-01", 6))
    with pytest.raises(InputError, match="too little history: forecast_days = 4 needs the loads from 2022-12-31 on"):
        world(inputs__loads=loads, start="2023-01-04", days=1, forecast_days=4)
    with pytest.raises(InputError, match=r"^(?!too little history).*also needed"):
        world(inputs__loads=loads, start="2023-01-04", days=9, forecast_days=3)


def test_a_forecast_of_loads_that_never_vary_gets_a_warning():
    assert any("forecast_days has no effect" in line for line in world(forecast_days=3, days=1).warnings)
    assert not any("no effect" in line for line in world("real-homes", days=1).warnings)


@pytest.mark.parametrize("error", [[0.5, -1], [-0.5, -1], [0, 0]])
def test_an_error_of_any_sign_keeps_its_value(error):
    device = error_device(np.array(error, float))
    assert (device.weight * np.array(device.signature.load_kw)).tolist() == error


@needs_shared
def test_the_referee_passes_a_written_day_on_which_a_home_is_away(bips, saved, tmp_path):
    table = meters("2023-01-01", 4)
    table.loc["2023-01-04":, "ann (kW)"] = 0.1
    day, solution = tmp_path / "day.json", tmp_path / "solution.json"
    flags = "--loads", saved(table), "--forecast-days", 3, "--prosumers", 2
    written, priced = bips("day", "--date", "2023-01-04", *flags, "--out", day), bips("price", day, "--out", solution)
    assert "load_kw" not in written.err + priced.err and written.status == priced.status == 0
    content = json.loads(day.read_text())
    cost, faults = referee().judge(content, json.loads(solution.read_text()))
    assert faults == [] and cost == pytest.approx(referee().lower_bound(content))


def test_synthetic_homes_have_persistent_heavy_tailed_errors_whatever_the_span():
    long = world("real-homes")
    errors = long.forecast_errors()
    assert 0.7 < errors.std() < 0.9 and 5 < errors.sum(axis=0).std() < 7
    assert 0.45 < np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] < 0.6
    assert ((errors / errors.std()) ** 4).mean() > 6
    short = world("real-homes", start=long.calendar(30), days=1).date(1).truth
    assert day_to_dict(short) == day_to_dict(long.date(30).truth)
    assert not doubts(short) and solve(short, "dispatch").status == "optimal"
