"""A start by parts saves steps, and changes no optimum."""

import numpy as np
import pytest

from bips import Feeder
from bips.lp.named import NamedLp
from decomposition import solve
from decomposition.relaxation import central
from decomposition.relaxation.by_parts import started_by_parts
from runners.bench.measuring import synthetic_world
from runners.instances.feeders import on_feeders


@pytest.fixture(scope="module")
def day():
    return on_feeders(synthetic_world(90, 11).date(11).truth)


def solved(day, start, monkeypatch):
    used = []
    monkeypatch.setattr(central, "started_by_parts", lambda *given: used.append(start(*given)) or used[0])
    return solve(day, "dispatch"), used[0].highs.getInfo().simplex_iteration_count


@pytest.mark.parametrize("tier", [False, True])
def test_the_same_optimum_is_proved_in_fewer_steps(day, tier, monkeypatch):
    if tier:
        day = day.with_rules([*day.rules, Feeder(prosumers=day.structure.prosumers, import_kw=100, penalty=0.2)])
    warm, few = solved(day, started_by_parts, monkeypatch)
    cold, many = solved(day, lambda lp, *_: NamedLp.simplex(lp), monkeypatch)
    assert (warm.status, warm.cost) == ("optimal", pytest.approx(cold.cost, rel=1e-9)) and few < many / 2


@pytest.mark.parametrize("homes", [np.s_[0:1], np.s_[7:8], np.s_[:]])
def test_a_limit_that_cannot_be_kept_is_still_named(day, homes):
    never = Feeder(name="never", prosumers=day.structure.prosumers[homes], import_kw=0)
    found = solve(day.with_rules([*day.rules, never]), "dispatch")
    assert found.status == "infeasible" and "rule 'never'" in found.notes[0]


def test_a_part_whose_columns_are_all_fixed_needs_no_lp():
    day = synthetic_world(100, 3, spread=0.2).date(3).truth
    names = day.structure.prosumers
    feeders = [Feeder(prosumers=names[first : first + 25], import_kw=60, penalty=1) for first in range(0, 100, 25)]
    assert solve(day.with_rules(feeders), "dispatch").status == "optimal"
