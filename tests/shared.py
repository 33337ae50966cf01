"""Reference files that live beside the checkout. Tests that need them skip where they are absent."""

import csv
import hashlib
import importlib.util
import pickle
from copy import deepcopy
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


def _remembering(function):
    """Equal arguments get a copy of the first answer. Most homes of a day share devices, and often their schedules."""
    answers = {}

    def remembered(*arguments):
        # The referee's named tuples cannot be pickled, but plain ones can.
        plain = [tuple(own) if isinstance(own, tuple) else own for own in arguments]
        key = hashlib.sha256(pickle.dumps(plain)).digest()
        if key not in answers:
            answers[key] = function(*arguments)
        return deepcopy(answers[key])

    return remembered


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
    for name in "follower_of", "_nearest", "_cheapest":
        setattr(module, name, _remembering(getattr(module, name)))
    return module


def referee_faults(day, solution):
    return referee().judge(day_to_dict(day), solution_to_dict(day, solution))[1]


def known(name):
    """An instance's lower bound and optimum; the optimum is None where the day is infeasible."""
    with (INSTANCES / "optima.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["instance"] == name)
    optimum = None if row["optimum"] == "infeasible" else float(row["optimum"] or row["lower_bound"])
    return float(row["lower_bound"]), optimum
