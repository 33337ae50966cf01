"""Files of every released format still open. Those in the folders format_*/ are never written again."""

import json
import lzma
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from bips import solution_from_dict, verify
from learning import Manager
from runners import read_day
from tests.studies import rows

STORED = Path(__file__).with_name("format_1")


def test_a_day_and_its_solution():
    solution = solution_from_dict(json.loads((STORED / "solution.json").read_text()))
    assert solution.cost == pytest.approx(47.90208) and verify(read_day(STORED / "day.json"), solution) == []


def test_a_manager_with_an_open_offer():
    manager = Manager.load(STORED / "manager.npz")
    assert manager.belief.mean()[0, 3] == pytest.approx(1.05215085)
    manager.tell(np.ones((1, 24)))
    assert manager.days == 2
    # What the release of format 1 does next.
    assert (
        manager.next_weights()[0, :4] == pytest.approx([0.17552525, 0.68151214, 0.45422817, 0.0])
        and manager.next_options().seed == 1776413108
    )


def test_a_day_with_rules_and_a_robust_manager_of_format_2():
    stored = STORED.with_name("format_2")
    solution = solution_from_dict(json.loads((stored / "solution.json").read_text()))
    assert solution.cost == pytest.approx(40.823457) and verify(read_day(stored / "day.json"), solution) == []
    (manager := Manager.load(stored / "manager.npz")).tell(np.ones((1, 24)))
    assert manager.belief.mean()[0, 3] == pytest.approx(1.56825183)


def test_a_manager_of_format_3_keeps_its_limit_and_older_ones_get_the_default():
    older, manager = (Manager.load(STORED.with_name(name) / "manager.npz") for name in ("format_2", "format_3"))
    assert (older.reading_limit_kw, manager.reading_limit_kw) == ("auto", 17)
    before = manager.belief.mean()
    with pytest.warns(UserWarning, match="its limit is 17"):
        assert manager.tell(np.full((1, 24), 18)).glitches == ("house_1",)
    assert manager.belief.mean() == pytest.approx(before) and before[0, 3] == pytest.approx(1.45045161)


def test_a_manager_of_format_4_keeps_its_meters_and_older_ones_have_one_a_home():
    older, manager = (Manager.load(STORED.with_name(name) / "manager.npz") for name in ("format_3", "format_4"))
    assert older.meters == {"house_1": ("house_1",)}
    assert manager.meters == {"street": ("house_1", "house_3"), "house_2": ("house_2",)}
    manager.tell(np.ones((2, 24)))
    assert manager.belief.mean()[:, 3] == pytest.approx([1.5095821, 1.42659892, 1.5095821])


def test_a_scenario_extends_its_study_folder(bips, tmp_path, no_report):
    shutil.copy(STORED / "checkpoints.sqlite", tmp_path)
    flags = "--prosumers", 1, "--days", 3, "--seeds", 1, "--workers", 1
    ran = bips("study", STORED / "scenario.toml", *flags, "--out", tmp_path)
    assert ran.status == 0 and "4/6 days" in ran.err
    assert rows(tmp_path)["cost"].tolist()[:2] == pytest.approx([545.417701, 92.196947]) and len(rows(tmp_path)) == 3
    # The stored days had no optimum.
    assert bips("study", STORED / "scenario.toml", *flags, "--out", tmp_path / "anew").status == 0
    assert rows(tmp_path)["optimal_cost"].tolist() == pytest.approx(rows(tmp_path / "anew")["optimal_cost"].tolist())


def test_a_folder_of_an_earlier_feeders_goes_on_with_its_own_community(bips, tmp_path, no_report):
    (tmp_path / "checkpoints.sqlite").write_bytes(lzma.decompress((STORED / "feeders.sqlite.xz").read_bytes()))
    study = "study", "feeders", "--days", 2, "--seeds", 1, "--workers", 1, "--out", tmp_path
    assert "community.seed was 0 and is now 4" in bips(*study, "--set", "community.seed=4").err
    ran = bips(*study)
    assert ran.status == 0 and "2/4 days" in ran.err and "this folder keeps community.seed = 0" in ran.err
    # What that release gives for both days.
    assert rows(tmp_path)["clairvoyant_cost"].tolist() == pytest.approx([1021.312828, 1044.097434])
    assert rows(tmp_path)["cost"][0] == pytest.approx(31463.393337)


def test_a_folder_that_lacks_a_newer_setting_resumes_only_at_its_default(bips, tmp_path, no_report):
    shutil.copy(STORED / "checkpoints.sqlite", tmp_path)
    with closing(sqlite3.connect(tmp_path / "checkpoints.sqlite")) as database, database:
        identity = json.loads(database.execute("SELECT identity FROM study").fetchone()[0])
        del identity["settings"][0]["options"]["margin"], identity["settings"][0]["signatures"]["pv"]["enabled"]
        database.execute("UPDATE study SET identity = ?", (json.dumps(identity),))
    study = "study", STORED / "scenario.toml", "--prosumers", 1, "--days", 3, "--seeds", 1, "--workers", 1
    assert "options.margin was 0.0001 and is now 0.5" in bips(*study, "--margin", 0.5, "--out", tmp_path).err
    assert "4/6 days" in bips(*study, "--out", tmp_path).err
