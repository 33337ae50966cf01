"""Reference files that live beside the checkout. Tests that need them skip where they are absent."""

import csv
import importlib.util
from functools import cache
from pathlib import Path

import pytest

from bips import day_to_dict, solution_to_dict

SHARED = Path(__file__).resolve().parents[2] / "shared"
DATA = SHARED / "data"
INSTANCES = SHARED / "instances"
REAL_DAYS = ["winter_1", "winter_3", "winter_25", "summer_25", "short_day_25", "quarter_hours_25"]
TIGHT_DAYS = [f"tight_{number:02}" for number in range(1, 13)]
REAL_FILES = {
    "prices": DATA / "prices_dk2_2023.csv",
    "temperature": DATA / "temperature_2023.csv",
    "pv": DATA / "pv_1kw_2019.csv",
    "loads": DATA / "base_loads_kw.csv",
    "weights": DATA / "true_weights.csv",
}
REAL_FLAGS = [word for name, path in REAL_FILES.items() for word in (f"--{name}", str(path))]

needs_shared = pytest.mark.skipif(
    not (SHARED / "referee.py").exists(), reason="the reference files in ../shared are absent"
)


@cache
def referee():
    spec = importlib.util.spec_from_file_location("referee", SHARED / "referee.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    linprog = module.linprog

    def again_without_presolve(*arguments, **named):
        """Presolve can call the referee's band of 1e-9 around a feasible schedule empty, and it then crashes."""
        result = linprog(*arguments, **named)
        return linprog(*arguments, **named, options={"presolve": False}) if result.status == 2 else result

    module.linprog = again_without_presolve
    return module


def referee_faults(day, solution):
    return referee().judge(day_to_dict(day), solution_to_dict(day, solution))[1]


def known(name):
    """An instance's lower bound and optimum; the optimum is None where the day is infeasible."""
    with (INSTANCES / "optima.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["instance"] == name)
    optimum = None if row["optimum"] == "infeasible" else float(row["optimum"] or row["lower_bound"])
    return float(row["lower_bound"]), optimum
