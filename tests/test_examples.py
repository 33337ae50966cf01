"""Every example runs by the command in its own first lines, and uses only the public API."""

import ast
import importlib
import re
import runpy
import shlex

import pytest

from tests.builders import EXAMPLES

EXPECTED = {
    "admm.py": "All checks passed",
    "air_conditioner.py": "oracle             ok",
    "building.py": "All checks passed",
    "cutting_plane.py": "All checks passed",
    "departing_ev.py": "multiplier bounds  ok",
    "extra_constraint.py": "smooth prices: optimal, cost 51.0930, faults []",
    "fairness.py": "fair_savings",
    "least_peak.py": "optimal",
    "lossy_battery.py": "All checks passed",
    "new_form.py": "47.9020",
    "new_learner.py": "learner pessimist",
    "new_method.py": "feasible",
    "new_types.toml": "10 prosumers, 10 days",
    "on_off_heater.py": "integer block      ok",
    "own_meters.py": "learned [0.99 3.01 1.  ], true [1, 3, 1]",
    "quadratic_types.py": "All checks passed",
    "ties_picture.py": "wrote ties.png",
    "water_tank.py": "All checks passed",
}


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.iterdir() if path.suffix in (".py", ".toml")))
def test_an_example_runs(name, bips, capsys, tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    command = re.search(r"^[# ]*((?:bips|python) .*)$", (EXAMPLES / name).read_text(), re.M)[1]
    program, *words = (word.replace("docs/examples", str(EXAMPLES)) for word in shlex.split(command))
    if program == "python":
        monkeypatch.setattr("sys.argv", words)
        runpy.run_path(words[0])
        printed = capsys.readouterr().out
    else:
        status, printed, errors = bips(*words, *(["--workers", 1] if words[0] == "study" else []))
        assert status == 0, errors
    assert EXPECTED[name] in printed


def test_examples_import_only_exported_names():
    nodes = [node for path in EXAMPLES.glob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    ours = [
        n
        for n in nodes
        if isinstance(n, ast.ImportFrom) and n.module.startswith(("bips", "decomp", "learn", "runners"))
    ]
    assert len(ours) > 8
    for node in ours:
        assert {alias.name for alias in node.names} <= set(importlib.import_module(node.module).__all__)
