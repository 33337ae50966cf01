"""`bips compare` and its folder."""

import json
import math
import re

import pandas as pd
import pytest

from bips import Options, Solution, day_to_dict
from bips.basics.progress import Point
from decomposition.methods import registry
from runners import compare_methods, load_plugins
from runners.cli.flags import option_flags
from runners.cluster.progress import search_lines
from runners.comparison import running
from runners.comparison.summary import summarise, write_summary
from runners.comparison.table import as_table
from runners.report.profile import profile_numbers
from tests.builders import EXAMPLE_DAY, EXAMPLES, example_day, random_day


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
        (tmp_path / "edited.py").write_text(
            f"from decomposition import *\nregister_method('edited', lambda day, _: solve(day, {method!r}))"
        )
        table = compare("edited,dispatch", "--plugin", tmp_path / "edited.py")
    assert table["method"].tolist() == ["edited", "dispatch", "edited (2)"] and table["status"][2] == "feasible"


def test_a_table_without_a_journal_is_kept_or_refused(compare, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/compare.csv").write_text("my,notes\n1,2\n")
    assert "would be lost" in compare("dispatch", status=2).err
    (tmp_path / "out/compare.csv").write_text("day,method,status,cost,solve_seconds\n'=old,sos1,optimal,3.5,1\n")
    table = compare("dispatch")
    assert table["day"].tolist() == ["'=old", "day"] and table["cost"][0] == 3.5


def test_workers_return_each_log_and_parameters_reach_the_solver(bips, tmp_path, shared_ray, monkeypatch):
    monkeypatch.setattr("runners.report.profile.write_profile", lambda *_: None)
    methods = "big-m,big-m:solver.mip_max_nodes=1,dispatch"
    flags = "--solver-parameter", "mip_max_nodes=0", "--workers", 2, "--out", tmp_path
    assert bips("compare", EXAMPLE_DAY, "--methods", methods, *flags).status == 0
    table = pd.read_csv(tmp_path / "compare.csv")
    assert table["nodes"].fillna(-1).tolist() == [0, 1, -1] and table["log"].notna().tolist() == [True, True, False]
    for row in table[:2].itertuples():
        assert re.search(rf"Nodes +{row.nodes:.0f}\n", (tmp_path / row.log).read_text())


def test_a_bad_parameter_is_refused_before_any_run(compare, tmp_path):
    ran = compare("big-m,sos1", "--solver-parameter", "mip_heuristic_effort=0.3", status=2)
    assert "the method sos1" in ran.err and not (tmp_path / "out").exists()


def test_options_come_back_from_their_flags(bips, monkeypatch):
    options = Options(gap=0.1, global_solve=True, solver_parameters={"limits/nodes": "5", "lp/presolving": True})
    given = []
    monkeypatch.setattr("decomposition.solve", lambda *words: given.append(words[2]) or Solution("no_solution"))
    bips("price", EXAMPLE_DAY, *option_flags(options))
    assert given == [options]


def test_rows_from_before_a_column_existed_resume_and_are_drawn_by_size(bips, compare, tmp_path):
    compare("dispatch")
    entry = json.loads((journal := tmp_path / "out/runs.jsonl").read_text())
    del entry["row"]["prosumers"], entry["row"]["time_limit"]
    journal.write_text(json.dumps(entry))
    assert not (tmp_path / "out/sizes.pdf").exists()
    three = bips("instances", "tight", "--prosumers", 3, "--count", 1, "--out", tmp_path).out.strip()
    table = compare("dispatch", three)
    assert table["solve_seconds"][0] == pytest.approx(entry["row"]["solve_seconds"])
    drawn = pd.read_csv(tmp_path / "out/sizes.csv")
    assert drawn["prosumers"].tolist() == [2, 3]
    assert drawn["mean_seconds"].tolist() == pytest.approx(table["solve_seconds"].tolist())


def test_the_summary_counts_a_failure_at_its_limit_and_keeps_names_as_text(tmp_path):
    rows = [("optimal", 5, 0, 1), ("feasible", 5, 0.1, 7), ("infeasible", None, None, 0), ("error", None, None, None)]
    table = pd.DataFrame(rows, columns=["status", "cost", "gap", "solve_seconds"])
    summary = summarise(table.assign(day=list("abcd"), method=r"[a_b]&\x{$}", build_seconds=0, time_limit=15))
    write_summary(tmp_path, summary)
    name = r"{[}a\_b]\&\textbackslash{}x\{\$\}"
    assert rf"{name} & 4 & 2 & 2 & 3.00 & 5.00\% \\" in (tmp_path / "summary.tex").read_text().splitlines()


def test_each_search_s_history_is_kept_and_drawn(compare, tmp_path):
    table = compare("dispatch,big-m,column-generation:passes=2").set_index("method")
    points = pd.read_csv(tmp_path / "out/history.csv").groupby("method")
    assert points["bound"].nunique()["dispatch"] == 1 < points["bound"].nunique()["big-m"]
    assert points["cost"].last().dropna().to_dict() == pytest.approx(table["cost"].dropna().to_dict())
    assert (tmp_path / "out/history.png").read_bytes().startswith(b"\x89PNG")


CARELESS = """
from dataclasses import replace
from bips import Solution
from decomposition import register_method, solve

def boasts(day, options):
    found = solve(day, "strong-duality")
    return replace(found, status="optimal", lower_bound=found.cost)

register_method("boasts", boasts)
register_method("denies", lambda day, options: Solution("infeasible"))
register_method("picky", lambda day, options: solve(day, "dispatch"), accepts=[])
"""


@pytest.fixture
def careless(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_METHODS", dict(registry._METHODS))
    (tmp_path / "careless.py").write_text(f"{CARELESS}# {tmp_path}")  # A process loads each text only once.
    return tmp_path / "careless.py"


def test_what_a_later_solution_refutes_is_marked_and_counts_nowhere(bips, careless, tmp_path):
    def run(methods):
        flags = "--plugin", careless, "--workers", 1, "--time-limit", 50, "--out", tmp_path / "out"
        return bips("compare", EXAMPLE_DAY, "--methods", methods, *flags)

    def read(name):
        return pd.read_csv(tmp_path / f"out/{name}.csv").set_index("method")

    assert "refuted" not in run("denies").err and read("summary")["proved"].tolist() == [1]
    ran, wrong = run("boasts,big-m"), ["denies", "boasts"]
    assert read("compare")["status"].to_dict() == {"denies": "refuted", "boasts": "refuted", "big-m": "optimal"}
    assert "denies is refuted on day: it said infeasible, but big-m has a verified solution of cost 47.902" in ran.err
    assert "boasts is refuted on day: it said optimal with the bound" in ran.err
    summary = read("summary")
    assert summary["proved"].tolist() == [0, 0, 1] and summary["solved"].tolist() == [0, 1, 1]
    assert summary["mean_gap"][wrong].isna().all() and summary["mean_seconds"][wrong].tolist() == pytest.approx(
        [50, 50]
    )
    assert read("profile")["time_ratio"].dropna().to_dict() == {"big-m": 1}
    assert set(read("history")["bound"].dropna().index) == {"big-m"}


def test_the_python_twin_marks_and_warns_too(careless):
    load_plugins([careless])
    with pytest.warns(UserWarning, match="denies is refuted"):
        table = compare_methods(EXAMPLE_DAY, "denies,strong-duality")
    assert table["status"].tolist() == ["refuted", "feasible"]


def test_only_a_verified_solution_of_the_same_day_refutes():
    witness = {"day": "a", "method": "witness", "status": "feasible", "cost": 10, "verdict": "verified"}

    def status(claim, **changes):
        return as_table([{"day": "a", "method": "claimant", **claim}, witness | changes])["status"][0]

    denial = {"status": "infeasible"}
    assert status(denial) == status({"status": "no_solution", "lower_bound": 10.001}) == "refuted"
    assert status(denial, day="b") == status(denial, status="shortfall") == status(denial, verdict="x") == "infeasible"
    assert status({"status": "optimal", "lower_bound": 10.000001}) == "optimal"


def test_a_shortfall_is_not_solved_and_not_the_cheapest(compare, tmp_path):
    (tmp_path / "short.json").write_text(json.dumps(day_to_dict(random_day(82))))
    short = "dispatch:allow_shortfall"
    table = compare(f"{short},big-m", day=tmp_path / "short.json").set_index("method")
    assert table["status"].to_dict() == {short: "shortfall", "big-m": "optimal"}
    assert float(table["notes"][short].split()[2].rstrip(",")) < table["cost"]["big-m"] - 0.01

    def read(name):
        return pd.read_csv(tmp_path / f"out/{name}.csv").set_index("method")

    assert read("summary")["solved"].tolist() == [0, 1] and math.isnan(read("summary")["mean_gap"][short])
    assert profile_numbers(table.reset_index())["cost_excess_percent"].dropna().to_dict() == {1: 0}
    assert set(read("history")["cost"].dropna().index) == {"big-m"}


@pytest.mark.parametrize("methods", ["picky", "picky,big-m"])
def test_a_refusal_is_shown_with_its_reason_and_is_no_failure(bips, careless, tmp_path, methods):
    ruled = example_day() | {"rules": [{"type": "price_ramp", "limit": 9}]}
    (tmp_path / "two.json").write_text(json.dumps(ruled))
    (tmp_path / "one.json").write_text(json.dumps(ruled | {"prosumers": ruled["prosumers"][:1]}))
    flags = "--plugin", careless, "--workers", 1, "--out", tmp_path / "out"
    ran = bips("compare", tmp_path / "one.json", tmp_path / "two.json", "--methods", methods, *flags)
    row, summary = (pd.read_csv(tmp_path / f"out/{name}.csv").iloc[0] for name in ("compare", "summary"))
    assert (ran.status, row["status"]) == (0, "refused") and "failed" not in ran.err
    assert "the method picky" in row["notes"] and row["notes"] in ran.out
    assert summary["refused"] == 2 and math.isnan(summary["mean_seconds"])
    assert r"picky & 2 & 0 & 0 & - & - & 2 \\" in (tmp_path / "out/summary.tex").read_text()


def test_a_day_with_a_plugins_rule_is_another_day_once_a_plugin_is_edited(compare, tmp_path):
    for code in "SPREAD = 0.1", "SPREAD = 0.2":
        (tmp_path / "helper.py").write_text(code)
        plugins = "--plugin", EXAMPLES / "fairness.py", "--plugin", tmp_path / "helper.py"
        table = compare("dispatch", *plugins, day=EXAMPLES / "fair_day.json")
    assert table["day"].tolist() == ["fair_day", "fair_day (2)"]


def test_a_plugins_rule_counts_inside_a_reserve_too(compare, tmp_path):
    day = json.loads(EXAMPLE_DAY.read_text())
    lane = {"type": "reserved_lane", "prosumers": [day["prosumers"][0]["name"]], "import_kw": 100}
    day["rules"] = [{"type": "with_reserve", "rule": lane, "tiers": [[0, "upper", 1, 1]]}]
    (tmp_path / "day.json").write_text(json.dumps(day))
    (tmp_path / "lane.py").write_text("import bips\nclass Lane(bips.Feeder, type='reserved_lane'): pass\n")
    for code in "LIMIT = 1", "LIMIT = 2":
        (tmp_path / "helper.py").write_text(code)
        plugins = "--plugin", tmp_path / "lane.py", "--plugin", tmp_path / "helper.py"
        table = compare("dispatch", *plugins, day=tmp_path / "day.json")
    assert table["day"].tolist() == ["day", "day (2)"]


def test_a_long_solve_shows_its_gap_and_a_quick_one_nothing(capsys):
    show = search_lines()
    for point in (0.1, 9, 1), (2.5, math.inf, 50), (2.6, 300, 50), (5, 200, 150):
        show(Point(*point))
    lines = [" ".join(line.split()) for line in capsys.readouterr().err.splitlines()]
    assert lines == ["2 s cost none bound 50.00 gap none", "5 s cost 200.00 bound 150.00 gap 25.00%"]
