import pandas as pd

from runners.bench.ratio import Ratio


def test_a_quick_bench_writes_ratios_and_judges_nothing(bips, tmp_path):
    ran = bips(
        "bench",
        "seed-day",
        "milp",
        "solver-free",
        "rules",
        "assets",
        "crossover",
        "start-up",
        "driver",
        "--quick",
        "--out",
        tmp_path / "b.csv",
    )
    table = pd.read_csv(tmp_path / "b.csv")
    assert ran.status == 0 and len(table) == 19 and (table["ratio"] > 0).all() and "MISSED" not in ran.out
    assert bips("bench", "seeds").status == 2


def test_a_ratio_is_judged_against_its_target():
    assert [Ratio("", 3, 2, "s", **target).met for target in ({"at_most": 2}, {"at_most": 1}, {"at_least": 2})] == [
        True,
        False,
        False,
    ]
