"""Studies with shared meters, what their beliefs give away, and the optimum beside the clairvoyant."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from bips import InputError, day_to_dict
from decomposition import solve
from runners import open_study, run_study
from runners.scenario.world import World
from runners.study.privacy import auc
from tests.runners.test_scenarios import world
from tests.studies import same_results


def study(folder, scenario="default", **settings):
    run_study(folder, scenario, {"seeds": 1} | settings, workers=1, warn=lambda _: None)
    return open_study(folder)


def content(day):
    """To nine decimals, for the order of a sum changes its last digits."""
    return json.loads(json.dumps(day_to_dict(day)), parse_float=lambda text: round(float(text), 9))


def test_the_auc_is_the_statistic_of_mann_and_whitney_and_rounding_breaks_no_tie():
    random = np.random.default_rng(0)
    guess, has = random.integers(4, size=30).astype(float), random.random(30) < 0.4
    expected = mannwhitneyu(guess[has], guess[~has]).statistic / (has.sum() * (~has).sum())
    assert auc(guess + 1e-12 * has, has) == pytest.approx(expected)


def test_one_meter_hides_the_evs_at_little_regret_and_distinct_devices_leak(tmp_path, monkeypatch):
    monkeypatch.setattr("runners.report.page._DRAWINGS", ())
    settings = {"prosumers": 12, "days": 12, "sweep.community.spread": [0, 0.3]}
    found = study(tmp_path, "privacy", **settings)
    last = found.privacy.query("day == 12 and device.str.startswith('ev')").groupby("variant", sort=False)["auc"]
    own, _, hidden, distinct = (group.to_numpy() for _, group in last)
    assert (own == 1).all() and (hidden == 0.5).all() and distinct.mean() > 0.6
    late = found.days.query("day > 6").groupby("variant", sort=False)[["regret", "clairvoyant_cost"]].sum()
    assert (late["regret"] < 0.05 * late["clairvoyant_cost"]).all()
    assert "What the belief gives away" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("settings", [{}, {"forecast_days": 0}, {"market.outside_cost": "alone"}], ids=str)
def test_the_manager_is_told_nothing_that_tells_homes_behind_a_meter_apart(settings):
    plain = world("real-homes", prosumers=4, days=1, meters={"pair": ["house_1", "house_3"]}, **settings)

    def with_loads_of(homes):
        inputs, error = plain.inputs, plain.inputs.forecast_error
        series = inputs.series | {"loads": inputs.series["loads"][:, homes]}
        inputs = replace(inputs, series=series, forecast_error=None if error is None else error[:, homes])
        return World(plain.scenario, inputs).date(1)

    within, across = with_loads_of([2, 1, 0, 3]), with_loads_of([1, 0, 2, 3])
    assert content(within.known) == content(plain.date(1).known) != content(across.known)
    with_own_meters = world("real-homes", prosumers=4, days=1, **settings).date(1)
    assert content(with_own_meters.real) == content(plain.date(1).real) != content(within.real)


def test_a_study_of_shared_meters_resumes_and_counts_a_meters_reset_for_its_homes(tmp_path, no_report):
    meters = {"=north": ["house_1", "house_2"], "south": ["house_3", "house_4"]}
    settings = {"prosumers": 4, "meters": meters, "change.day": 6, "change.share": 0.25, "detection.reset": True}
    whole = study(tmp_path / "whole", days=7, **settings)
    study(tmp_path / "resumed", days=5, **settings)
    study(tmp_path / "resumed", days=7, **settings | {"meters": dict(reversed(meters.items()))})
    assert same_results(tmp_path / "whole", tmp_path / "resumed")
    assert whole.resets["prosumer"].tolist() in meters.values() and whole.resets["changed"].sum() == 1
    with pytest.raises(InputError, match=r"meters was .* and is now \"own\""):
        study(tmp_path / "whole", days=7, **settings | {"meters": "own"})


def test_the_flag_gives_one_meter_and_the_terminal_says_what_it_hides(bips, tmp_path, no_report):
    flags = "study", "--prosumers", 6, "--days", 2, "--seeds", 1, "--workers", 1, "--out", tmp_path
    assert "meters: must be 'own', 'community'" in bips(*flags, "--meters", "feeder").err
    ran = bips(*flags, "--meters", "community", "--set", 'rules=[{type="feeder", prosumers=["house_1"], import_kw=30}]')
    assert "homes behind the same meter differently (community)" in ran.out
    assert ran.status == 0 and "one meter for all" in ran.out and "AUC of the manager's guess" in ran.out


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        ("default", {"learner": "robust", "prosumers": 3}),
        ("community-battery", {"prosumers": 2, "meters": "community"}),
        ("quadratic", {"prosumers": 3, "meters": "community", "market.capacity_kw": 30}),
    ],
)
def test_the_optimum_is_that_of_the_full_capacity(tmp_path, no_report, scenario, settings):
    found, own = study(tmp_path, scenario, days=3, **settings), world(scenario, days=3, **settings)
    days, (figures,) = found.days, found.summary["headline"]
    for number, optimal in enumerate(days["optimal_cost"], start=1):
        real = own.date(number).real
        assert solve(real, "dispatch").cost == pytest.approx(optimal, rel=1e-5)
        assert real.market.capacity_kw == pytest.approx(own.date(number).truth.market.capacity_kw / 0.95)
    assert (days["optimal_status"] == "optimal").all()
    assert (days[["cost", "clairvoyant_cost"]].min(axis=1) >= days["optimal_cost"] - 1e-6).all()
    assert figures["above_optimum"] == pytest.approx((days["cost"] - days["optimal_cost"]).sum())


def test_a_day_without_any_plan_has_no_optimum(bips, tmp_path, monkeypatch):
    monkeypatch.setattr("runners.report.page._DRAWINGS", ())
    rule = 'rules=[{type="feeder", prosumers=["house_1", "house_2"], import_kw=0}]'
    ran = bips("study", "--prosumers", 2, "--days", 1, "--seeds", 1, "--set", rule, "--workers", 1, "--out", tmp_path)
    days = open_study(tmp_path).days
    assert days["optimal_cost"].isna().all() and (days["optimal_status"] == "infeasible").all()
    assert "there is no optimum" in ran.out and "--set learning.reserve=true" in ran.out


def test_days_of_an_earlier_reserve_are_named(tmp_path, no_report, monkeypatch):
    settings = {
        "prosumers": 2,
        "learner": "robust",
        "rules": [{"type": "feeder", "prosumers": ["house_1"], "import_kw": 30}],
    }
    with monkeypatch.context() as earlier:
        earlier.setattr("runners.scenario.model.Scenario.keeps_reserve", False)
        study(tmp_path, days=1, **settings)
    (figures,) = study(tmp_path, days=2, **settings).summary["headline"]
    assert any("An earlier release planned 1 seed-day " in remark for remark in figures["remarks"])


def test_a_name_that_the_terminal_cannot_show_is_spelt_as_its_code(bips, tmp_path, no_report, monkeypatch):
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    rule = 'rules=[{type="feeder", name="Ö", prosumers=["house_1"], import_kw=30}]'
    ran = bips("study", "--prosumers", 1, "--days", 1, "--seeds", 1, "--set", rule, "--workers", 1, "--out", tmp_path)
    assert ran.status == 0 and rb"\xd6" in terminal.buffer.getvalue()
