"""Ctrl-C and SIGTERM in the middle of solves that would not end by themselves."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import pandas as pd
import psutil
import pytest

from bips.reformulations import solvers
from tests import hard_rows
from tests.builders import EXAMPLE_DAY, EXAMPLES

ENDLESS = ["--plugin", hard_rows.__file__, "--method", "endless", "--time-limit", "1e6"]
LONG_LP = """
import numpy as np, scipy.sparse as sp
from bips.lp.highs import Simplex
random, size = np.random.default_rng(0), 30_000
matrix = sp.random_array((size, size), density=10 / size, rng=random)
lp = Simplex(-random.random(size), matrix, np.zeros(size), np.ones(size), np.zeros(size), np.full(size, 9.0))
print("solving", flush=True)
lp.solve()
"""


def interrupted(arguments, ending):
    """The exit status and the errors of Python. As in a terminal, Ctrl-C goes to its whole group."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=EXAMPLES.parents[1],
        env=os.environ | {"BIPS_TEST_ENDLESS": "1"},
        start_new_session=True,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),  # A background job inherits it as ignored.
    ) as process:
        try:
            assert "solving\n" in process.stdout
            time.sleep(0.7)
            programs = psutil.Process(process.pid).children()
            (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
            errors = process.communicate(timeout=30)[1]
            for program in psutil.wait_procs(programs, timeout=1)[1]:
                with suppress(psutil.NoSuchProcess):
                    assert program.status() == psutil.STATUS_ZOMBIE
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, errors


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
@pytest.mark.parametrize("solver", ["highs", "scip", "cbc", "gurobi", "cplex_direct"])
def test_a_signal_stops_the_solver_and_nothing_is_written(tmp_path, solver, ending):
    if not solvers.available(solver):
        pytest.skip(f"{solver} is not installed")
    if (solver, ending) == ("cplex_direct", signal.SIGTERM):
        pytest.skip("CPLEX's library hears only Ctrl-C")
    command = ["-m", "runners", "price", EXAMPLE_DAY, *ENDLESS, "--solver", solver, "--out", tmp_path / "prices.json"]
    status, errors = interrupted(command, ending)
    assert status == 130 and "Traceback" not in errors and not any(tmp_path.iterdir())


def test_ctrl_c_stops_a_long_lp():
    assert interrupted(["-c", LONG_LP], signal.SIGINT)[1].endswith("KeyboardInterrupt\n")


def test_a_study_stores_nothing_of_an_interrupted_day(tmp_path, bips, no_report):
    study = ["study", "--days", 2, "--prosumers", 1, "--seeds", 1, "--workers", 1, *ENDLESS, "--out"]
    status, errors = interrupted(["-m", "runners", *study, tmp_path / "cut"], signal.SIGINT)
    assert status == 130 and "the same command resumes" in errors
    assert bips(*study, tmp_path / "cut").status == bips(*study, tmp_path / "whole").status == 0
    cut, whole = (pd.read_csv(tmp_path / name / "days.csv") for name in ("cut", "whole"))
    pd.testing.assert_frame_equal(*(rows.loc[:, ~rows.columns.str.endswith("seconds")] for rows in (cut, whole)))
