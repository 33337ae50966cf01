import re

import numpy as np
import pandas as pd
import pytest

from decomposition import solve
from learning import Prior
from learning.beliefs.structured import StructuredBelief
from runners import read_day, run_study
from runners.study import tasks
from runners.study.uncertainty import intervals_hold
from tests.runners.test_scenarios import world

SMALL = {"prosumers": 4, "days": 4, "seeds": 1}


def study(folder, scenario="real-homes", **settings):
    return run_study(folder, scenario, SMALL | settings, workers=1, warn=lambda _: None)


@pytest.mark.parametrize("prosumers", [25, 1000])
def test_intervals_hold_nine_in_ten_draws_from_the_belief_and_no_value_outside_its_range(prosumers):
    prior = Prior(signatures=("pv", "ev"), mean=(1, 0.5), sd=(1, 1), choices=(("ev",),))
    belief, random = StructuredBelief(prior, prosumers), np.random.default_rng(0)
    held = [intervals_hold(belief, true, random)[:, 0] for true in belief.sample(random, 5000 // prosumers)]
    assert np.mean(held) == pytest.approx(0.9, abs=0.015)
    # A weight that is 0 or 1 has its mean + 1.645 sd at 1.32.
    assert not intervals_hold(belief, np.full((prosumers, 2), 1.2), random)[:, 1].any()


def test_the_records_agree_with_the_days_and_the_report_shows_them(tmp_path, monkeypatch):
    monkeypatch.setattr("runners.report.page._DRAWINGS", ())
    (figures,) = study(tmp_path)["headline"]
    days, records = (pd.read_csv(tmp_path / name) for name in ("days.csv", "uncertainty.csv"))
    assert (records["headroom_kw"] < 0).equals(days["violation_kwh"] > 0) and (records["spread_kw"][1:] > 0).all()
    assert figures["coverage_on_last_day"] == records["coverage"].iloc[-1]
    drawn = re.findall(r'href="figures/(\w+).pdf"', (tmp_path / "report.html").read_text())
    assert {"forecast", "spread", "reserve", "coverage"} <= set(drawn)
    hours = pd.read_csv(tmp_path / "figures/forecast.csv").dropna(subset="hour")
    errors = world("real-homes", **SMALL).forecast_errors().sum(axis=0).reshape(4, 24)
    assert hours["community_kw"].to_numpy() == pytest.approx(np.sqrt((errors**2).mean(axis=0)))


def test_a_manager_that_knows_the_weights_misses_by_the_forecast_alone(tmp_path, no_report, monkeypatch):
    own = world("real-homes", **SMALL)
    monkeypatch.setattr("learning.Manager.next_weights", lambda _: own.true_weights(1))
    study(tmp_path, learner="structured")
    records, errors = pd.read_csv(tmp_path / "uncertainty.csv"), own.forecast_errors().sum(axis=0).reshape(4, 24)
    assert records["error_kw"].to_numpy() == pytest.approx(np.sqrt((errors**2).mean(axis=1)))
    capacity = [own.date(day).real.market.capacity_kw[0] for day in records["day"]]
    assert records["planned_headroom_kw"].to_numpy() == pytest.approx(0.05 * np.array(capacity))


def test_only_alarms_of_changed_homes_in_the_three_days_count_as_caught(tmp_path, no_report, monkeypatch):
    settings = {"days": 5, "change.day": 2, "change.share": 1.0}
    raised = iter([("house_1",), ("house_2",), ("house_2",), ("house_3",), ("house_4",)])
    tell = tasks.Manager.tell
    monkeypatch.setattr("learning.Manager.tell", lambda *given: type(tell(*given))(next(raised), ()))
    (figures,) = study(tmp_path, "default", **settings)["headline"]
    assert (figures["changed_alarmed_within_three_days"], figures["share_of_home_days_with_alarm"]) == (0.5, 0.25)
    assert "coverage_on_last_day" not in figures and not (tmp_path / "uncertainty.csv").exists()


def test_the_noise_setting_reaches_the_manager(tmp_path, no_report):
    settings = {"learner": "structured", "days": 3, "sweep.learning.noise": ["fixed", "learned"]}
    fixed, learned = study(tmp_path, **settings)["headline"]
    assert fixed["share_of_home_days_with_alarm"] > 0.9 and learned["share_of_home_days_with_alarm"] < 0.4


def test_a_robust_seed_that_fails_leaves_a_day_that_can_be_priced(tmp_path, no_report, monkeypatch):
    study(tmp_path / "whole", prosumers=12)
    live, whole = tasks.Run.live, pd.read_csv(tmp_path / "whole/days.csv")
    monkeypatch.setattr(tasks.Run, "live", lambda run, date: live(run, date) if date.number < 3 else 1 / 0)
    (failure,) = study(tmp_path, prosumers=12)["failures"]
    replayed = solve(read_day(tmp_path / failure["day_file"]), "dispatch")
    assert replayed.cost == pytest.approx(whole["planned_cost"][2])
