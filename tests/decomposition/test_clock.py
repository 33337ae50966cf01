"""One time limit holds for a whole solve, and for a manager's whole day. The clock here moves only when told to."""

from dataclasses import replace

import numpy as np
import pytest

from bips import Feeder, Options, Solution
from bips.lp.highs import Simplex
from decomposition import register_method, relax, solve
from decomposition.column_generation.master import Master
from decomposition.column_generation.passes import ColumnGeneration
from decomposition.methods import opening
from learning.planning import fallback, offer
from runners.bench.measuring import synthetic_world
from runners.instances.families import generate


@pytest.fixture
def now(monkeypatch):
    seconds = [0.0]
    monkeypatch.setattr("bips.basics.deadline._Clock.read", lambda own: seconds[0])
    return seconds


def after_each(monkeypatch, owner, name, action):
    function = getattr(owner, name)

    def wrapped(*arguments, **named):
        result = function(*arguments, **named)
        action()
        return result

    monkeypatch.setattr(owner, name, wrapped)


@pytest.fixture(scope="module")
def large():
    return synthetic_world(60, 3, spread=0.2).date(3).truth


@pytest.mark.parametrize("method", ["auto", "dispatch", "big-m", "strong-duality", "column-generation", "relax"])
@pytest.mark.parametrize("feeder", [False, True])
def test_the_relaxation_of_a_large_day_stops_at_the_limit(large, method, feeder, now, monkeypatch):
    """Without a feeder it is Dantzig-Wolfe, and with one an LP that is started by parts."""
    day = large.with_rules([Feeder(prosumers=large.structure.prosumers[:9], import_kw=30, penalty=1)] * feeder)
    register_method("relax", relax)
    after_each(monkeypatch, Simplex, "solve", lambda: now.append(now.pop() + 1))
    found = solve(day, method, {"time_limit": 1.5})
    assert (found.status, now[0]) == ("no_solution", 2) and "time limit" in found.notes[0]


def test_the_master_stops_at_the_limit(now, monkeypatch):
    after_each(monkeypatch, Master, "solve", lambda: now.append(now.pop() + 1))
    found = solve(generate("corridor", 3), "column-generation", {"time_limit": 2.2})
    assert (found.status, now[0]) == ("no_solution", 3)


def test_a_managers_fallbacks_share_one_limit(now, monkeypatch):
    limits = []

    def in_vain(*arguments, **_):
        limits.append(next(own for own in arguments if isinstance(own, Options)).time_limit)
        now[0] += limits[-1]
        return Solution("no_solution")

    monkeypatch.setattr(offer, "solve", in_vain)
    monkeypatch.setattr(offer, "searched", in_vain)
    day = generate("tight", 2)
    day = day.with_rules([Feeder(prosumers=day.structure.prosumers, import_kw=9)])
    sent = offer.make_offer(day, day.weights.reshape(2, -1), "big-m", Options(time_limit=100))
    assert sent.status == "pass_through" and len(limits) == 6 and 99 < sum(limits) <= 100


def test_a_second_pass_goes_on_from_the_first(monkeypatch):
    day, relaxations, passes = generate("corridor", 3), [], []
    first = solve(day, "auto:passes=1")
    after_each(monkeypatch, opening, "relax_within", lambda: relaxations.append(1))
    after_each(monkeypatch, ColumnGeneration, "run_pass", lambda: passes.append(1))
    found = fallback.searched(day, Options(), good_gap=0, bound=False)
    assert (len(relaxations), len(passes)) == (1, 2) and found.cost <= first.cost


def test_auto_and_column_generation_both_keep_what_dispatch_finds(monkeypatch):
    """The relaxation's bound is lowered here, so that dispatch's prices are a solution but prove nothing."""
    day = generate("case-study", 3)
    relaxed = relax(day)
    monkeypatch.setattr(opening, "relax_within", lambda *_, **__: replace(relaxed, bound=relaxed.bound - 1))
    monkeypatch.setattr(ColumnGeneration, "_first_pass", lambda own: None)
    costs = [solve(day, f"{method}:passes=1").cost for method in ("auto", "column-generation")]
    assert np.allclose(costs, relaxed.bound)
