"""The annealers: their call back into Python, their dice, and the sums that they keep against the day's own."""

import signal
import sys
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from bips import Day, Device, Feeder, Options, PriceRamp
from bips.basics.deadline import Deadline
from decomposition import solve
from decomposition.column_generation.subproblem.pricing import Pricer
from decomposition.local_search import oracles
from decomposition.local_search.accounts import charge, new_accounts, row_excess, row_when_scaled
from decomposition.local_search.dice import outcome, thresholds
from decomposition.local_search.flat_rules import local_rows
from decomposition.local_search.groups import Objective, price_groups
from decomposition.local_search.tie_avoiding import state
from decomposition.local_search.tie_avoiding.annealing import anneal
from decomposition.local_search.tie_avoiding.cooling import MILD, Schedule
from decomposition.local_search.tie_avoiding.guide import guide_for
from decomposition.local_search.tie_avoiding.moves import DICE
from decomposition.local_search.tie_avoiding.problem import draws, new_problem
from runners.instances.families import generate
from tests.builders import WATER_HEATER, plugin_type, random_day

ANNEALERS = ["solver-free", "column-generation:passes=1"]


def with_heaters(day):
    """Each home gets a type that is no store, and can afford it."""
    heater = Device("heater", plugin_type(WATER_HEATER, "heater")(power_kw=1, daily_kwh=1.5))
    homes = [replace(home, outside_cost=1e6, devices=[*home.devices, heater]) for home in day.prosumers]
    return Day(day.market, homes, day.horizon.step_hours)


@contextmanager
def signal_on_entering(function, number, at_call):
    """Python handles a signal that came during compiled code as it enters the callback, before any `try` in it."""
    calls = []

    def on_event(frame, event, _):
        if event == "call" and frame.f_code is function.__code__:
            calls.append(event)
            if len(calls) == at_call:
                signal.raise_signal(number)

    before = signal.signal(number, signal.default_int_handler)
    sys.setprofile(on_event)
    try:
        yield
    finally:
        sys.setprofile(None)
        assert signal.signal(number, before) is signal.default_int_handler


@pytest.mark.parametrize("method", ANNEALERS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_signal_that_arrives_as_compiled_code_calls_back_ends_the_search(method, number, monkeypatch):
    day, answered, response = with_heaters(generate("tight", 2, 1, steps=4)), [], oracles.Callback._response
    solve(day, method, Options(moves=50))  # Compiling under a profiler would be slow.
    monkeypatch.setattr(oracles.Callback, "_response", lambda *arguments: answered.append(1) or response(*arguments))
    with pytest.raises(KeyboardInterrupt), signal_on_entering(oracles.Callback._answer, number, at_call=10):
        solve(day, method, Options(moves=2000))
    assert 0 < len(answered) < 10


@pytest.mark.parametrize("method", ANNEALERS)
def test_an_error_in_the_callback_is_raised_and_nothing_more_is_asked(method, monkeypatch):
    asked = []

    def broken(*_):
        asked.append(1)
        raise ZeroDivisionError("in the callback")

    monkeypatch.setattr(oracles.Callback, "_response", broken)
    with pytest.raises(ZeroDivisionError, match="in the callback"):
        solve(with_heaters(generate("tight", 2, 1, steps=4)), method, Options(moves=2000))
    assert len(asked) == 1


@pytest.mark.parametrize("seed", range(6))
def test_an_annealed_column_of_stores_and_other_types_has_best_responses_and_the_value_that_is_reported(seed):
    day, random = with_heaters(random_day(seed, own_costs=True)), np.random.default_rng(seed)
    group, fleet = price_groups(day)[0], day.structure.fleet
    objective = Objective(*(random.normal(size=part.shape) for part in Objective.nothing(group)))
    value, column = Pricer(day, group).search(objective, group.high, 1000, random)
    assert value == pytest.approx(objective.of(group, column))
    assert fleet.violations(group.follower, column.power) == pytest.approx(0, abs=1e-7)
    least = [fleet.followers[follower].lp.value(column.prices) for follower in group.follower]
    assert column.power @ column.prices + column.own_cost == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_group_s_rows_on_its_accounts_are_those_of_the_rulebook_at_any_factor(seed):
    day = random_day(seed, prosumers=3, own_costs=seed % 2).with_rules([PriceRamp(limit=0.3)])
    book, structure, hours = day.rulebook, day.structure, day.horizon.step_hours
    prices = np.random.default_rng(seed).uniform(0, 3, (structure.groups, day.horizon.steps))
    schedules = day.best_responses(prices[structure.group])
    own_costs = structure.fleet.own_costs(structure.kind, schedules)
    for group in price_groups(day):
        accounts, own_prices = new_accounts(len(group.members)), prices[group.number]
        for device, member, weight in zip(group.devices, group.member, group.weight, strict=True):
            charge(accounts, member, weight, own_prices, schedules[device, None], own_costs[device])
        rows, in_book = range(len(group.rows.limit)), local_rows(day) & (book.group == group.number)
        whole, halved = (book.excess(day.quantities(f * prices[structure.group], schedules)) for f in (1, 0.5))
        excess = [row_excess(group.rows, row, own_prices, accounts) for row in rows]
        slope, room = np.array([row_when_scaled(group.rows, row, own_prices, accounts) for row in rows]).T
        assert excess == pytest.approx(whole[in_book] / hours)
        assert 0.5 * slope - room == pytest.approx(halved[in_book] / hours)


@pytest.mark.parametrize("recover_penalty", [False, True])
@pytest.mark.parametrize("count_own_costs", [False, True])
def test_the_merit_of_a_cold_search_follows_the_leader_s_cost_and_what_is_owed(recover_penalty, count_own_costs):
    day, random = random_day(4, prosumers=3, steps=5, tight=False, own_costs=True), np.random.default_rng(0)
    market = replace(day.market, capacity_kw=0.5, recover_penalty=recover_penalty, count_own_costs=count_own_costs)
    day = day.with_market(market).with_rules([Feeder(prosumers=day.structure.prosumers[:1], import_kw=0.1, penalty=90)])
    guide, fleet, hours = guide_for(day, Deadline(60)), day.structure.fleet, day.horizon.step_hours
    problem = new_problem(day, 1e-4, guide, draws(day, guide.by_group, None))
    search = state.new_search(problem, oracles.new_oracles(fleet), random)
    cold = Schedule(day, problem, guide, MILD).stage(1.0)  # With an int, numba would compile the annealer again.
    callback = oracles.Callback(fleet, search.oracles, use_best_response=True)
    callback.run(anneal, problem, search, cold, random.random((500, DICE)))

    totals, schedules = search.totals, day.best_responses(search.prices[day.structure.group])
    assert totals[state.TIER_PENALTIES] > 0 and totals[state.ROW_PENALTIES] > 0 and day.own_costs(schedules).any()
    shortfall = max(day.owed(schedules) / hours - totals[state.COLLECTIBLE], 0)
    assert shortfall > 0 or not recover_penalty
    broken = shortfall + totals[state.VIOLATION]
    assert totals[state.MERIT] == pytest.approx(day.cost(schedules) / hours + cold.budget_penalty * broken)


def test_each_outcome_has_its_share_of_a_die():
    ends = thresholds({1: 30, 0: 5, 2: 0, 3: 65})
    assert np.bincount([outcome(die, ends) for die in np.arange(100) / 100]).tolist() == [5, 30, 0, 65]
