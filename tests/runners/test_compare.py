"""`bips compare` and its folder."""

import json

import pandas as pd
import pytest

from runners.comparison import running
from tests.builders import EXAMPLE_DAY, example_day


@pytest.fixture
def compare(bips, tmp_path, monkeypatch):
    monkeypatch.setattr("runners.report.profile.write_profile", lambda *_: None)

    def run(methods, *flags, day=EXAMPLE_DAY, status=0):
        ran = bips("compare", day, "--methods", methods, "--workers", 1, "--out", tmp_path / "out", *flags)
        assert ran.status == status, ran.err
        return ran if status == 2 else pd.read_csv(tmp_path / "out/compare.csv")

    return run


def test_later_runs_add_rows_and_replace_none(compare, tmp_path):
    first = compare("strong-duality")
    assert compare("dispatch,strong-duality")["method"].tolist() == ["strong-duality", "dispatch"]
    assert compare("dispatch", "--time-limit", 9)["method"][2] == "dispatch:time_limit=9.0"
    (tmp_path / "day.json").write_text(json.dumps(example_day() | {"prosumers": example_day()["prosumers"][:1]}))
    table = compare("dispatch", day=tmp_path / "day.json")
    assert table["day"].tolist() == ["day"] * 3 + ["day (2)"]
    assert table.iloc[0].dropna().to_dict() == first.iloc[0].dropna().to_dict()


def test_an_interrupted_comparison_keeps_its_rows_and_resumes(compare, tmp_path, monkeypatch):
    ran, run = [], running._run

    def interrupted_once(days, index, method, options):
        ran.append(method)
        if len(ran) == 2:
            raise KeyboardInterrupt
        return run(days, index, method, options)

    monkeypatch.setattr(running, "_run", interrupted_once)
    assert compare("dispatch,strong-duality", status=130)["method"].tolist() == ["dispatch"]
    with (tmp_path / "out/runs.jsonl").open("a") as journal:
        journal.write('\n{"format": 1, "day_k')
    assert compare("dispatch,strong-duality")["status"].tolist() == ["no_solution", "feasible"]
    assert ran == ["dispatch", "strong-duality", "strong-duality"]


def test_an_edited_plugin_is_run_again(compare, tmp_path):
    for method in "dispatch", "strong-duality":
        (tmp_path / "mine.py").write_text(
            f"from decomposition import *\nregister_method('mine', lambda day, _: solve(day, {method!r}))"
        )
        table = compare("mine,dispatch", "--plugin", tmp_path / "mine.py")
    assert table["method"].tolist() == ["mine", "dispatch", "mine (2)"] and table["status"][2] == "feasible"


def test_a_table_without_a_journal_is_kept_or_refused(compare, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/compare.csv").write_text("my,notes\n1,2\n")
    assert "would be lost" in compare("dispatch", status=2).err
    (tmp_path / "out/compare.csv").write_text("day,method,status,cost,solve_seconds\n'=old,sos1,optimal,3.5,1\n")
    table = compare("dispatch")
    assert table["day"].tolist() == ["'=old", "day"] and table["cost"][0] == 3.5
