"""`bips instances` and its families."""

import numpy as np
import pytest

from bips import Options
from decomposition import relax, solve
from runners import read_day
from runners.instances.families import FAMILIES, generate


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_day_depends_on_its_seed_size_and_number_alone(bips, tmp_path, family):
    ran = bips("instances", family, "--prosumers", "1,3", "--count", 2, "--out", tmp_path / "all")
    days = [read_day(path) for path in ran.out.splitlines()]
    assert [len(day.prosumers) for day in days] == [1, 1, 3, 3]
    assert days[0].market.spot.tolist() == days[2].market.spot.tolist() != days[1].market.spot.tolist()
    for seed in 0, 1:
        bips("instances", family, "--prosumers", 3, "--count", 1, "--seed", seed, "--out", tmp_path / str(seed))
        assert (contents(tmp_path / str(seed)).items() <= contents(tmp_path / "all").items()) == (seed == 0)


def test_a_different_file_is_never_replaced(bips, tmp_path):
    assert [bips("instances", "tight", "--count", count, "--out", tmp_path).status for count in (1, 2)] == [0, 0]
    before = contents(tmp_path)
    ran = bips("instances", "tight", "--prosumers", "1,2", "--seed", 5, "--out", tmp_path)
    assert ran.status == 2 and "tight_p2_01.json" in ran.err and contents(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("tihgt", "Did you mean 'tight'"),
        ("tight --prosumers 2,x", "--prosumers"),
        ("tight --prosumers 2,0", "--prosumers"),
        ("tight --steps 99999", "steps"),
        ("corridor --steps 6", "24, 48 or 96"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(bips, tmp_path, words, cause):
    ran = bips("instances", *words.split(), "--out", tmp_path)
    assert ran.status == 2 and cause in ran.err and not contents(tmp_path)


def test_the_banded_families_change_only_the_case_studys_band_and_groups():
    free, corridor, band, one = (generate(name, 3, steps=48) for name in list(FAMILIES)[1:5])
    assert solve(free, "dispatch").status == "optimal" and free.horizon.step_hours == 0.5
    buy, sell = free.market.buy, free.market.sell
    for day, limits, groups in (corridor, (sell, buy), 3), (band, (0.8 * buy, 1.2 * buy), 3), (one, (sell, buy), 1):
        np.testing.assert_allclose([day.market.price_min, day.market.price_max], limits)
        assert len(set(day.structure.group)) == groups
        assert relax(day).bound == pytest.approx(relax(free).bound)


def test_most_tight_days_have_an_optimum_above_the_dispatch_bound():
    days = [generate("tight", 2, number, steps=4) for number in range(1, 6)]
    pairs = [(day, solve(day, "sos1")) for day in days]
    above = [s.status == "optimal" and s.cost > relax(d).bound + 0.01 for d, s in pairs]
    assert sum(above) >= 4


def test_most_large_tight_days_have_a_solution_that_dispatch_cannot_find():
    days = [generate("tight", 12, number, steps=4) for number in range(1, 5)]
    assert [solve(day, "dispatch").status for day in days] == ["no_solution"] * 4
    assert sum(solve(day, "strong-duality", Options(time_limit=5)).cost is not None for day in days) >= 3


@pytest.mark.parametrize("number", [1, 2, 3])
def test_feeders_and_own_costs_raise_the_case_studys_bound(number):
    free, behind, lossy = (generate(name, 12, number) for name in ("case-study", "feeders", "own-costs"))
    soft = [name for rule in behind.rules if rule.penalty for name in rule.prosumers]
    assert sorted(soft) == sorted(free.structure.prosumers) and [rule.name for rule in behind.rules][1] == "street_1"
    for day in behind, lossy:
        found = solve(day, "dispatch")
        assert found.lower_bound > solve(free).cost + 1e-3 and (found.status == "optimal" or day is lossy)
