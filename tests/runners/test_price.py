"""`bips price`, `inspect`, `compare` and `check`."""

import json
import subprocess
import sys

import highspy
import pandas as pd
import pytest

from bips import solution_from_dict, verify
from bips.problem.market import SERIES
from runners import read_day
from runners.report.profile import profile_numbers
from tests.builders import EXAMPLE_DAY, WATER_HEATER, example_day


def written(tmp_path, content, name="day.json"):
    (tmp_path / name).write_text(json.dumps(content))
    return tmp_path / name


def test_price_writes_a_solution_that_verifies_and_warns_of_cooperation(bips, tmp_path):
    ran = bips("price", EXAMPLE_DAY, "--out", tmp_path / "new" / "solution.json")
    content = json.loads((tmp_path / "new" / "solution.json").read_text())
    assert (ran.status, content["status"], content["format"]) == (0, "optimal", 1)
    assert [len(own) for own in content["schedules"]] == [3, 2]
    assert verify(read_day(EXAMPLE_DAY), solution_from_dict(content)) == []
    assert f"{content['cost_if_independent']:.5f}" in ran.out and "rely on cooperation" in ran.err
    tie_proof = bips("price", EXAMPLE_DAY, "--method", "solver-free", "--margin", "0.001")
    assert "margin" in tie_proof.out and "cooperation" not in tie_proof.err


@pytest.mark.parametrize(("method", "status"), [("dispatch", "no_solution"), ("auto", "infeasible")])
def test_no_solution_is_exit_1_and_still_a_file(bips, tmp_path, method, status):
    day = example_day()
    day["prosumers"][1]["outside_cost"] = 1
    ran = bips("price", written(tmp_path, day), "--method", method, "--out", tmp_path / "solution.json")
    content = json.loads((tmp_path / "solution.json").read_text())
    assert (ran.status, content["status"]) == (1, status) and content["lower_bound"] > 0
    assert not {"cost", "prices", "schedules"} & set(content)


EV, LOAD, PUMP = ("prosumers", 1, "signatures", 1), ("prosumers", 0, "signatures", 0), ("prosumers", 1, "signatures", 0)
MISSING = object()


@pytest.mark.parametrize(
    ("where", "value", "words"),
    [
        ((*EV, "plugged_in"), [1, 0], ["house_2", "'ev'", "plugged_in", "2 values", "6 steps"]),
        ((*EV, "plugged_in"), [1, 1, 0.5, 0, 1, 1], ["house_2", "'ev'", "plugged_in", "0 or 1"]),
        ((*EV, "driving_kw"), 9, ["house_2", "'ev'", "driving_kw", "cannot make its trips"]),
        ((*EV, "energy_initial_kwh"), 41, ["house_2", "'ev'", "energy_initial_kwh"]),
        ((*EV, "charge_kw"), -1, ["house_2", "'ev'", "charge_kw"]),
        ((*EV, "charge_kw"), "3.7", ["house_2", "'ev'", "charge_kw", "must be a number"]),
        ((*EV, "charge_kw"), MISSING, ["house_2", "'ev'", "charge_kw", "missing"]),
        ((*EV, "chrge_kw"), 3, ["house_2", "'ev'", "chrge_kw", "Did you mean 'charge_kw'"]),
        ((*EV, "type"), "os.system", ["house_2", "'ev'", "type", "os.system", "--plugin"]),
        ((*EV, "weight"), float("nan"), ["house_2", "'ev'", "weight", "finite"]),
        ((*EV, "weight"), True, ["house_2", "'ev'", "weight", "must be a number"]),
        ((*EV, "name"), "heat_pump", ["house_2", "heat_pump", "used twice"]),
        ((*LOAD, "load_kw"), [1, 1, float("nan"), 1, 1, 1], ["house_1", "'load'", "load_kw", "step 2"]),
        ((*LOAD, "max_kw"), 0.4, ["house_1", "'load'", "max_kw"]),
        ((*PUMP, "power_kw"), 0.1, ["house_2", "'heat_pump'", "power_kw", "too low"]),
        ((*PUMP, "capacitance_kwh_per_c"), 0.1, ["house_2", "'heat_pump'", "capacitance_kwh_per_c"]),
        (("prosumers", 0, "outside_cost"), None, ["house_1", "outside_cost"]),
        (("prosumers", 0, "outside_cost"), "high", ["house_1", "outside_cost"]),
        (("prosumers", 0, "signatures"), {}, ["house_1", "signatures", "list"]),
        (("prosumers", 1, "name"), "house_1", ["house_1", "used twice"]),
        (("prosumers",), [], ["prosumers"]),
        (("prosumers",), [{}] * 100_001, ["prosumers", "100,000"]),
        (("market", "export_tariff"), -0.5, ["market", "export_tariff", "selling price", "above the buying price"]),
        (("market", "price_min"), 9, ["market", "price_min", "price_max"]),
        (("market", "penalty"), [5, 5], ["market", "penalty", "6 steps"]),
        (("market", "spot"), [1] * 3001, ["market", "spot", "3,000"]),
        (("market", "recover_penalty"), "no", ["market", "recover_penalty"]),
        (("market",), dict.fromkeys(SERIES, 1e-6) | {"spot": [1e-6] * 6}, ["market", "spot", "unit of money"]),
        (("step_hours",), 0, ["step_hours", "positive"]),
        (("format",), 4, ["format", "not 4"]),
        ((*EV, "charge_efficiency"), 0, ["house_2", "'ev'", "charge_efficiency"]),
        ((*EV, "discharge_efficiency"), 95, ["house_2", "'ev'", "discharge_efficiency"]),
        ((*EV, "wear_cost"), -0.1, ["house_2", "'ev'", "wear_cost"]),
        ((*LOAD, "shift_cost"), -0.1, ["house_1", "'load'", "shift_cost", "negative"]),
        (("market", "count_own_costs"), 1, ["market", "count_own_costs"]),
    ],
    ids=lambda value: "" if isinstance(value, list) else None,
)
def test_a_bad_day_gets_one_message_that_says_where(bips, tmp_path, where, value, words):
    inner = day = example_day()
    for key in where[:-1]:
        inner = inner[key]
    inner[where[-1]] = value
    if value is MISSING:
        del inner[where[-1]]
    ran = bips("price", path := written(tmp_path, day), "--out", tmp_path / "solution.json")
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert all(word in ran.err for word in [str(path), *words]), ran.err
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "JSON"),
        ("[1]", "must be an object"),
        ('{"a": 1, "a": 2}', "twice"),
        ("[" * 30 + "]" * 30, "nested"),
        ("[" * 10**5, "nested"),
    ],
    ids=["empty", "list", "repeated", "deep", "very deep"],
)
def test_a_file_that_is_no_day_is_refused(bips, tmp_path, text, cause):
    (tmp_path / "day.json").write_text(text)
    ran = bips("price", tmp_path / "day.json")
    assert ran.status == 2 and cause in ran.err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_day_and_scenario_files_may_have_other_encodings(bips, tmp_path, encoding):
    (tmp_path / "day.json").write_text(
        EXAMPLE_DAY.read_text().replace("house_1", "Søren").replace("\n", "\r\n"), encoding
    )
    assert read_day(tmp_path / "day.json").prosumers[0].name == "Søren"
    (tmp_path / "s.toml").write_text('prosumers = 1\r\n[signatures."sø"]\r\nlike = "pv"\r\n', encoding)
    day = json.loads(bips("day", tmp_path / "s.toml", "--date", "2023-05-01").out)
    assert day["prosumers"][0]["signatures"][-1]["name"] == "sø"


def test_bad_flags_are_refused_and_the_input_is_never_overwritten(bips, tmp_path):
    path = written(tmp_path, example_day())
    for flags in (
        ["--out", path],
        ["--out", tmp_path],
        ["--out", path / "x"],
        ["--method", "bigm"],
        ["--time-limit", "0"],
    ):
        assert bips("price", path, *flags).status == 2
    assert json.loads(path.read_text()) == example_day()


def test_inspect_shows_sizes_blocks_and_the_graph(bips):
    shown = bips("inspect", EXAMPLE_DAY, "--graph").out
    assert "binaries" in shown and "block 5: ev (1 merged, weight 1)" in shown
    blocks = bips("inspect", EXAMPLE_DAY, "--signature", "battery").out
    assert all(part in blocks for part in ("Primal", "Dual", "KKT", "The form big-m"))
    assert "balance[1]:  -4*power[1] - energy[0] + energy[1] == 0" in blocks
    assert "y(power[0].upper) <= 2.6*binding(power[0].upper)" in blocks
    assert bips("inspect", EXAMPLE_DAY, "--signature", "batery").status == 2


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum_whatever_the_names(bips, tmp_path, suffix):
    day = example_day()
    day["prosumers"][0]["name"], day["prosumers"][1]["name"] = "a b/æ", "a-b ø"
    assert bips("inspect", written(tmp_path, day), "--export", tmp_path / f"model.{suffix}").status == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / f"model.{suffix}"))
    highs.run()
    assert f"{highs.getObjectiveValue():.5f}" in bips("price", EXAMPLE_DAY).out


def test_compare_makes_a_row_of_every_failure_and_goes_on(bips, tmp_path, shared_ray, monkeypatch):
    monkeypatch.setattr("runners.cluster.pool._RETRIES", 1)  # Each try starts a new worker.
    (plugin := tmp_path / "methods.py").write_text(
        "import os\nfrom decomposition import register_method\n"
        "register_method('raises', lambda day, options: 1 / 0)\n"
        "register_method('dies', lambda day, options: os._exit(1))\n"
    )
    methods = "raises,dies,big-m,big-m:big_m=25,sos1:time_limit=0.0001,dispatch"
    day = written(tmp_path, example_day(), "=day.json")
    ran = bips("compare", day, "--methods", methods, "--plugin", plugin, "--workers", 2, "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "compare.csv")
    assert ran.status == 0 and table["method"].tolist() == methods.split(",") and set(table["day"]) == {"'=day"}
    assert table["status"].tolist() == ["error", "error", "optimal", "feasible", "no_solution", "no_solution"]
    assert (
        table["verdict"][2] == "verified"
        and table["binaries"][2] > 0
        and table["cost_if_independent"][2] > table["cost"][2]
    )
    assert "ZeroDivisionError" in ran.err and (tmp_path / "out" / "profile.pdf").read_bytes().startswith(b"%PDF")


def test_the_profile_counts_only_proofs_in_time_and_only_solutions_in_cost():
    rows = [("a", "optimal", 10, 2), ("b", "optimal", 10, 6), ("c", "feasible", 11, 1), ("d", "error", None, None)]
    table = pd.DataFrame(rows, columns=["method", "status", "cost", "solve_seconds"]).assign(day="x", build_seconds=0)
    numbers = profile_numbers(table).fillna(-1)
    assert numbers["time_ratio"].tolist() == [1, 3, -1, -1] and numbers["cost_excess_percent"].tolist() == [
        0,
        0,
        10,
        -1,
    ]


def test_check_passes_sound_types_and_shows_a_failing_case(bips, tmp_path):
    built_in = bips("check", "--trials", 4).out
    assert built_in.count(" ok\n") == 152 and built_in.count("with an own cost") == 10 and "sheddable_load" in built_in
    assert built_in.count("with a quadratic own cost") == 9
    sound = bips("check", WATER_HEATER, "--trials", 8)
    assert sound.status == 0 and "not offered" in sound.out
    (tmp_path / "wrong.py").write_text(
        WATER_HEATER.read_text().replace('"heater"', '"wrong_heater"')
        + "\n    def best_response(self, horizon, prices):\n        return 0 * prices + self.daily_kwh / 24\n"
        + "\n    def multiplier_bounds(self, horizon, price_min, price_max):\n        return 0.01\n"
    )
    wrong = bips("check", tmp_path / "wrong.py", "--trials", 8)
    assert wrong.status == 1 and "best_response gives" in wrong.out and "too small" in wrong.out


def test_a_broken_plugin_is_named_with_its_line(bips, tmp_path):
    (tmp_path / "broken.py").write_text("x = 1\nimport no_such_module\n")
    ran = bips("price", EXAMPLE_DAY, "--plugin", tmp_path / "broken.py")
    assert ran.status == 2 and "broken.py, line 2" in ran.err


def test_help_imports_nothing_heavy():
    script = "import sys, runners.cli\ntry: runners.cli.main(['--help'])\nfinally: print(*sys.modules, file=sys.stderr)"
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "study" in ran.stdout and not {"numpy", "pydantic", "pyomo", "ray"} & set(ran.stderr.split())
