"""`pass-through` is a study's baseline, and whatever takes a method says so."""

import pytest

from bips import InputError
from decomposition import solve
from learning.planning.offer import PASS_THROUGH
from runners import read_day
from tests.builders import EXAMPLE_DAY


@pytest.mark.parametrize(("command", "flag"), [("price", "--method"), ("compare", "--methods")])
def test_a_command_says_what_the_baseline_is_and_where_it_runs(bips, tmp_path, command, flag):
    ran = bips(command, EXAMPLE_DAY, flag, PASS_THROUGH, "--workers", 1, "--out", tmp_path / "out")
    assert ran.status == 2 and "a study's baseline" in ran.err and "retail tariff" in ran.err
    assert f"bips study --method {PASS_THROUGH}" in ran.err and "dispatch" in ran.err


def test_solve_says_so_too():
    with pytest.raises(InputError, match="not a method, but a study's baseline"):
        solve(read_day(EXAMPLE_DAY), PASS_THROUGH)
