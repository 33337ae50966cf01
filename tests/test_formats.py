"""Files of every released format still open. Those in format_1/ are never written again."""

import json
import shutil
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


def test_a_scenario_extends_its_study_folder(bips, tmp_path, no_report):
    shutil.copy(STORED / "checkpoints.sqlite", tmp_path)
    flags = "--prosumers", 1, "--days", 3, "--seeds", 1, "--workers", 1
    ran = bips("study", STORED / "scenario.toml", *flags, "--out", tmp_path)
    assert ran.status == 0 and "4/6 days" in ran.err
    assert rows(tmp_path)["cost"].tolist()[:2] == pytest.approx([545.417701, 92.196947]) and len(rows(tmp_path)) == 3
