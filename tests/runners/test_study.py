import json
import re
import shlex
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from bips import Solution
from runners.study import driver, tasks
from runners.study.store import Store
from tests.builders import WATER_HEATER
from tests.shared import DATA, REAL_FLAGS, needs_shared
from tests.studies import SMALL, rows, same_results


@pytest.fixture
def study(bips, tmp_path, no_report):
    def run(name, *flags, status=0):
        ran = bips("study", *SMALL, "--workers", 1, "--out", tmp_path / name, *flags)
        assert ran.status == status, ran.err
        return ran

    return run


def content(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


def test_the_folder_holds_what_the_interface_promises(study, tmp_path):
    ran = study("a")
    days, beliefs = pd.read_csv(tmp_path / "a/days.csv"), pd.read_csv(tmp_path / "a/beliefs.csv")
    promised = "seed day date cost clairvoyant_cost regret violation_kwh status resets seconds"
    assert list(days)[:10] == promised.split() and list(beliefs)[:7] == [
        "seed",
        "day",
        "prosumer",
        "signature",
        "mean",
        "sd",
        "true",
    ]
    assert list(zip(days["seed"], days["day"], strict=True)) == [
        (seed, day) for seed in range(3) for day in range(1, 9)
    ]
    assert days["regret"].tolist() == pytest.approx((days["cost"] - days["clairvoyant_cost"]).tolist())
    assert set(beliefs["day"]) == {0, 5, 8} and days.groupby("seed")["cost"].sum().nunique() == 3
    summary = json.loads((tmp_path / "a/summary.json").read_text())
    assert summary["format"] == 1 and summary["scenario"]["market"]["penalty"] == 50 and "numpy" in summary["versions"]
    assert summary["headline"][0]["regret"] == pytest.approx(days["regret"].sum() / 3)
    assert "synthetic" in ran.out and ran.out.rstrip().endswith("report.html") and "32/32 days" in ran.err


def test_how_the_work_is_cut_up_or_extended_changes_no_row(study, tmp_path, monkeypatch):
    study("whole")
    monkeypatch.setattr(driver, "CHECKPOINT_SECONDS", 0)
    study("grown", "--days", 3, "--seeds", 1)
    study("grown", "--days", 6, "--seeds", 2)
    study("grown")
    assert same_results(tmp_path / "whole", tmp_path / "grown")
    before = (tmp_path / "grown/days.csv").read_bytes()
    monkeypatch.setattr(tasks.Run, "live", None)
    study("grown")
    assert (tmp_path / "grown/days.csv").read_bytes() == before


@pytest.mark.parametrize("false_alarm_rate", [1e-6, 0.2])
def test_variants_that_share_the_days_before_a_change_equal_separate_studies(
    study, tmp_path, monkeypatch, false_alarm_rate
):
    lived, live = [], tasks.Run.live
    monkeypatch.setattr(tasks.Run, "live", lambda run, date: lived.append(date.number) or live(run, date))
    common = "--change-day", 5, "--set", f"detection.false_alarm_rate={false_alarm_rate}"
    study("swept", "paper-change", *common, "--set", "sweep.change.share=[0.25, 0.75]")
    assert lived.count(5) == 12 and lived.count(1) == (3 if false_alarm_rate < 0.1 else 9)
    swept = rows(tmp_path / "swept")
    for number, (label, own) in enumerate(swept.groupby("variant")):
        share, reset = re.findall(r"=([\w.]+)", label)
        study(f"{number}", *common, "--change-share", share, "--reset" if reset == "true" else "--no-reset")
        assert own.drop(columns="variant").reset_index(drop=True).equals(rows(tmp_path / f"{number}"))
        assert (own["resets"].sum() > 0) == (reset == "true")


def test_another_study_is_refused_and_the_folder_is_untouched(study, tmp_path):
    (weights := tmp_path / "w.csv").write_text("prosumer,pv\nann,1\n")
    study("a", "--weights", weights)
    before = content(tmp_path / "a")
    refusals = {
        'learner was "thompson" and is now "greedy"': ["--weights", weights, "--learner", "greedy"],
        "inputs.weights was a file": [],
        "already holds up to 8 days": ["--weights", weights, "--days", 7],
        "plugin_files": ["--weights", weights, "--plugin", WATER_HEATER],
    }
    for message, flags in refusals.items():
        assert message in study("a", *flags, status=2).err
    moved = weights.rename(tmp_path / "moved.csv")
    weights.write_text("prosumer,pv\nann,2\n")
    assert "inputs.weights.files has changed" in study("a", "--weights", weights, status=2).err
    with closing(sqlite3.connect(tmp_path / "a/checkpoints.sqlite")) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert "being written by another study" in study("a", "--weights", moved, status=2).err
    assert content(tmp_path / "a") == before
    study("a", "--weights", moved)


def test_foreign_damaged_and_newer_folders_are_left_alone(study, tmp_path):
    for name in "foreign", "damaged", "newer":
        (tmp_path / name).mkdir()
    (tmp_path / "foreign/days.csv").write_text("mine")
    (tmp_path / "damaged/checkpoints.sqlite").write_text("not a database" * 99)
    with closing(sqlite3.connect(tmp_path / "newer/checkpoints.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    before = content(tmp_path)
    for name, message in ("foreign", "cannot be resumed"), ("damaged", "is damaged"), ("newer", "has format 2"):
        assert message in study(name, status=2).err
    assert content(tmp_path) == before


@pytest.mark.parametrize(("trouble", "status", "message"), [("disk", 3, "disk is full"), ("interrupt", 130, "resumes")])
def test_a_full_disk_or_an_interrupt_loses_no_finished_work(study, tmp_path, monkeypatch, trouble, status, message):
    study("whole")
    save, saves = Store.save, []

    def troubled(store, *arguments):
        saves.append(1)
        if len(saves) == 4 and trouble == "interrupt":
            raise KeyboardInterrupt
        if len(saves) == 4:
            store._run("PRAGMA max_page_count = 1")
        save(store, *arguments)

    with monkeypatch.context() as patched:
        patched.setattr(driver, "CHECKPOINT_SECONDS", 0)
        patched.setattr(Store, "save", troubled)
        assert message in study("broken", status=status).err
    assert "of a longer study" in study("broken", "--days", 3, status=2).err
    assert int(re.search(r"(\d+)/32", study("broken").err)[1]) >= 9
    assert same_results(tmp_path / "whole", tmp_path / "broken")


def test_a_study_killed_at_random_moments_resumes_to_the_same_rows(study, tmp_path):
    """Each run is killed soon after it has done some more days. The clock changes on day 12."""
    flags, random, progress = ["--start", "2023-03-15", "--days", "40"], np.random.default_rng(0), []
    script = (
        "import runners.study.driver as d, runners.cluster.progress as p, runners.cli as c\n"
        "d.CHECKPOINT_SECONDS, p._SECONDS_BETWEEN_LINES = 0.01, 0; c.main()"
    )
    command = [sys.executable, "-c", script, "study", *SMALL, *flags, "--workers", "1", "--out", tmp_path / "killed"]
    for more_days in random.integers(15, 30, 3):
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            counts = (int(line.split("/")[0]) for line in process.stderr if "/160 days" in line)
            progress.append(first := next(counts))
            progress.append(next((done for done in counts if done >= first + more_days), first))
            time.sleep(random.uniform(0, 0.05))
            process.kill()
    study("killed", *flags)
    study("whole", *flags)
    assert progress == sorted(progress) and progress[1] > 0 and same_results(tmp_path / "whole", tmp_path / "killed")


def test_one_failing_seed_stops_no_other_and_its_day_can_be_replayed(study, bips, tmp_path):
    study("whole")
    planned = rows(tmp_path / "whole").set_index(["seed", "day"])["planned_cost"][1, 4]
    (plugin := tmp_path / "fragile.py").write_text(
        "from bips import SolverError\nfrom decomposition import register_method, solve\n"
        "def fragile(day, options):\n"
        "    solution = solve(day, 'dispatch', options)\n"
        f"    if abs(solution.cost - {planned}) < 1e-9:\n        raise SolverError('snapped')\n"
        "    return solution\n"
        "register_method('fragile', fragile)\n"
    )
    ran = study("a", "--plugin", plugin, "--method", "fragile", status=3)
    assert "seed 1 failed on day 4: SolverError: snapped" in ran.err and "Only 2 of 3 seeds" in ran.out
    finished = rows(tmp_path / "whole").query("seed != 1 or day < 4").assign(method="fragile")
    assert rows(tmp_path / "a").equals(finished.reset_index(drop=True))
    replay = shlex.split(re.search("replay it with: bips (.*)", ran.err)[1])
    assert "snapped" in bips(*replay).err and f"{planned:.5f}" in bips("price", replay[1]).out


def test_every_method_learner_and_response_has_the_same_benchmark(study, tmp_path):
    names = ["dispatch", "auto", "big-m", "sos1", "strong-duality", "solver-free:time_limit=300", "pass-through"]
    methods = f"sweep.method={json.dumps(names)}"
    flags = "--prosumers", 1, "--days", 1, "--seeds", 1, "--time-limit", 1, "--moves", 2000
    study("a", *flags, "--set", methods, "--set", 'sweep.response=["cooperative", "independent"]')
    days = rows(tmp_path / "a").set_index("variant")
    assert len(days) == 14 and days["clairvoyant_cost"].nunique() == 1
    independent = days[days.index.str.contains("independent")]
    assert independent["cost"].equals(independent["independent_cost"])
    assert days["cost"].filter(like="solver-free").nunique() == 1 < days["cost"].filter(like="dispatch").nunique()


def test_a_method_that_another_stood_in_for_is_not_credited(study, tmp_path):
    ran = study("a", "--days", 1, "--method", "big-m", "--time-limit", 1e-4)
    assert set(rows(tmp_path / "a")["method"]) == {"dispatch"} and "3 seed-days big-m found no prices" in ran.out
    assert set(rows(tmp_path / "a")["status"]) == {"stand_in"} and "stand-in days" in ran.out
    assert json.loads((tmp_path / "a/summary.json").read_text())["headline"][0]["stand_in_days"] == 3


@pytest.mark.parametrize("planned_short", [True, False])
def test_a_broken_rule_is_no_gain_and_is_shown_apart(study, tmp_path, monkeypatch, planned_short):
    """With no room in the band, revenue adequacy holds the clairvoyant far above dispatch, which falls short."""
    monkeypatch.setattr("learning.planning.offer.searched", lambda *_, **__: Solution("no_solution"))
    row = tasks._row
    if not planned_short:  # As when the plan covers the cost for the planned weights, and not for the true ones.
        monkeypatch.setattr(tasks, "_row", lambda *arguments: row(*arguments) | {"status": "optimal"})
    band = "--set", "market.price_min=1.2", "--set", "market.price_max=1.5", "--set", "learning.noise_sd_kw=0.01"
    ran = study("a", "--start", "2022-12-31", "--days", 2, "--prosumers", 3, "--seeds", 1, *band)
    last = rows(tmp_path / "a").iloc[-1]
    assert last["withheld_gain"] == pytest.approx(last["clairvoyant_cost"] - last["cost"]) and last["regret"] == 0
    assert last["withheld_gain"] > 500 and last["shortfall"] == pytest.approx(last["owed"] - last["revenue"])
    assert "days that broke a rule" in ran.out and "That is no gain" in ran.out


def test_a_wrong_signature_set_is_reported_without_daily_resets(study, tmp_path):
    flags = "--prosumers", 18, "--days", 20, "--seeds", 1, "--learner", "structured"
    ran = study("a", "misspecified", *flags, "--set", "signatures.ev_late_shift.share=1")
    beliefs, prosumers = pd.read_csv(tmp_path / "a/beliefs.csv"), pd.read_csv(tmp_path / "a/prosumers.csv")
    hidden, flagged = beliefs.dropna(subset="really"), set(prosumers.query("badly_explained == 1")["prosumer"])
    drivers = set(hidden.query("really == 'ev_late_shift' and true == 1")["prosumer"])
    assert drivers and drivers <= flagged <= set(hidden["prosumer"]) and all(name in ran.out for name in flagged)
    assert prosumers["resets"].max() <= 2


def test_the_report_is_one_offline_file_in_which_names_stay_text(bips, tmp_path):
    names = ["=1+1", "<script>alert(1)</script>", "$\\frac$ @"]
    pd.DataFrame({"prosumer": names, "battery": 1}).to_csv(tmp_path / "w.csv", index=False)
    flags = (
        "--weights",
        tmp_path / "w.csv",
        "--change-day",
        5,
        "--learner",
        "thompson",
        "--workers",
        1,
        "--set",
        f"description={names[1]}",
    )
    assert bips("study", "misspecified", *SMALL, *flags, "--out", tmp_path / "a").status == 0
    page = (tmp_path / "a/report.html").read_text()
    assert "<script" not in page and "&lt;script&gt;" in page and "http" not in re.sub('"data:[^"]*"', "", page)
    figures = ["regret", "change", "prices", "load", "beliefs", "revenue", "bills", "inputs"]
    assert re.findall(r'href="figures/(\w+).pdf"', page) == figures and page.count("data:image/png") == 8
    for name in figures:
        assert (tmp_path / f"a/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len(pd.read_csv(tmp_path / f"a/figures/{name}.csv"))
    for path in "beliefs.csv", "prosumers.csv", "figures/bills.csv", "figures/prices.csv":
        assert pd.read_csv(tmp_path / "a" / path)["prosumer"][0] == "'=1+1"
    drawn = pd.read_csv(tmp_path / "a/figures/regret.csv")["mean"]
    assert drawn.tolist() == pytest.approx(rows(tmp_path / "a").groupby("day")["regret"].mean().cumsum().tolist())


@needs_shared
def test_the_real_data_give_the_case_studys_figures(study, tmp_path):
    study("a", *REAL_FLAGS, "--start", "2023-01-02", "--prosumers", 25, "--days", 100, "--seeds", 4)
    days = rows(tmp_path / "a")
    sums = days.groupby(pd.cut(days["day"], [0, 1, 5, 25, 50, 100]))[["regret", "clairvoyant_cost"]].sum()
    assert (sums["regret"] / sums["clairvoyant_cost"]).tolist() == pytest.approx(
        [4.9, 0.02, 0.009, 0.005, 0.003], rel=0.3
    )
    assert days.query("day <= 25")["clairvoyant_cost"].sum() / 4 == pytest.approx(28_666, abs=1)


@needs_shared
def test_studies_run_on_quarter_hours_and_on_meter_exports(study, tmp_path):
    prices = "--prices", DATA / "layouts/energinet_15min_dk1.csv"
    study("a", *prices, "--start", "2025-10-01", "--days", 1, "--step-minutes", 15)
    study("b", "--loads", DATA / "layouts/eloverblik_made_up.csv", "--start", "2023-02-01", "--days", 2)
    assert set(rows(tmp_path / "a")["status"]) | set(rows(tmp_path / "b")["status"]) <= {"optimal", "shortfall"}
    record = json.loads((tmp_path / "b/summary.json").read_text())["inputs"]["loads"]
    assert "Eloverblik" in record["layout"] and len(record["sha256"][0]) == 64


def test_a_banded_study_sends_prices_that_keep_every_rule_and_records_the_clairvoyant_s_gap(bips, tmp_path, no_report):
    flags = "--prosumers", 3, "--days", 1, "--seeds", 1, "--workers", 1, "--set", "market.band=corridor"
    ran = bips("study", *flags, "--out", tmp_path)
    (day,) = pd.read_csv(tmp_path / "days.csv").to_dict("records")
    assert (day["status"], day["method"], day["clairvoyant_status"]) == ("stand_in", "column-generation", "feasible")
    assert 0 < day["clairvoyant_gap"] < 0.2 and "plan is not proved optimal" in ran.out + ran.err


def test_nearly_exact_meters_leave_tiny_weights_that_are_still_priced(study, tmp_path):
    study("a", "--prosumers", 3, "--days", 8, "--seeds", 1, "--set", "learning.noise_sd_kw=1e-6")
    assert set(rows(tmp_path / "a")["status"]) == {"optimal"}
