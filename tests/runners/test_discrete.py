"""Whole choices in scenarios, in studies and on the command line."""

import json
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from bips import (
    Appliance,
    Battery,
    Day,
    Device,
    FlexibleLoad,
    Horizon,
    InputError,
    LinearProgram,
    Market,
    Menu,
    MenuSignature,
    Prosumer,
    Signature,
    Steps,
    day_to_dict,
)
from bips.lp import blocks
from bips.testing import check_signature, fitting_horizons
from learning import Manager
from learning.planning.outside_option import costs_alone
from learning.simulation.regret import clairvoyant
from runners import build_day, open_study, run_study
from runners.scenario.loading import load_study
from runners.scenario.local_time import LocalTime
from runners.scenario.world import build_worlds

SHORT, LONG = "2023-03-26", "2023-10-29"
WASHER = Appliance(profile_kw=[2, 1], starts=[0, 1, 2], delay_cost=0.1)


class Pump(Signature, type="test_on_off_pump"):
    """On in at least one step, and half a step's more."""

    most: int | None = 1
    square: float = 0
    rounds_its_lp: bool = False

    def primal(self, horizon):
        model = pyo.ConcreteModel()
        model.on = pyo.Var(range(horizon.steps), domain=pyo.NonNegativeIntegers, bounds=(0, 1))
        model.spare = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, self.most))
        model.enough = pyo.Constraint(expr=sum(model.on.values()) + 0.01 * model.spare >= 1.5)
        return LinearProgram.from_pyomo(model, power=model.on, own_cost=model.spare + self.square * model.on[0] ** 2)

    def best_response(self, horizon, prices):
        return self.primal(horizon).simplex(prices).optimum()[: horizon.steps] if self.rounds_its_lp else None


def small_day(*signatures, weight=1.0):
    tariffs = {"import_tariff": 0.3, "export_tariff": 0.1, "penalty": 9}
    market = Market(spot=[1, 2, 1.5, 0.5], capacity_kw=2.5, price_min=0, price_max=9, **tariffs)
    devices = [Device(f"device_{at}", own, weight) for at, own in enumerate(signatures)]
    return Day(market, [Prosumer("home", 99, devices)], 1)


def options_of(name, date, **settings):
    day = build_day(date, "appliances", {"prosumers": 1} | settings, warn=lambda _: None)
    (signature,) = (device.signature for device in day.prosumers[0].devices if device.name == name)
    return np.array(signature.schedules(day.horizon)[0])


@pytest.mark.parametrize(("date", "shift"), [("2023-01-11", 0), (SHORT, -1), (LONG, 1)])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_a_run_keeps_its_local_start_its_length_and_its_energy(date, shift, per_hour):
    power = options_of("washer_dryer", date, step_minutes=60 // per_hour)
    assert (power > 0).argmax(axis=1).tolist() == [per_hour * (hour + shift) for hour in range(8, 19)]
    assert all(own[own > 0].tolist() == np.repeat([2.0, 0.4, 2.4], per_hour).tolist() for own in power)


@pytest.mark.parametrize(
    ("date", "minutes", "starts", "steps"),
    [(SHORT, 60, [2], [2]), (LONG, 30, [2.5], [5]), ("2023-01-11", 30, {"during": [[3, 4.5]]}, [6, 7, 8])],
)
def test_starts_in_an_hour_that_is_skipped_or_repeated_and_in_a_window(date, minutes, starts, steps):
    power = options_of("washer", date, step_minutes=minutes, **{"signatures.washer.starts": starts})
    assert (power > 0).argmax(axis=1).tolist() == steps


def test_a_type_without_a_run_keeps_its_step_numbers():
    class Pump(Signature):
        on: Steps

    time = LocalTime({"hour": np.arange(96) / 4}, 15)
    assert time.by_step(Pump, {"on": [8, 40]}) == {"on": [8, 40]}
    assert time.by_step(Appliance, {"starts": [8]}) == {"starts": [32]}


def test_a_finer_run_is_averaged_over_each_step():
    run = {"signatures.washer.profile_kw": {"minutes": 30, "kw": [2, 1, 3]}}
    assert options_of("washer", "2023-01-11", **run)[0, 8:11].tolist() == [1.5, 1.5, 0]


def test_a_menu_follows_the_clock_its_inputs_and_the_spread():
    options = [{"power_kw": [0] * 5 + [3] + [0] * 18}, {"power_kw": {"input": "load", "times": 2}}]
    settings = {"signatures.water_heater.options": options, "prosumers": 2, "community.spread": 0.2, "start": LONG}
    (world,) = build_worlds(load_study("appliances", settings | {"days": 1, "step_minutes": 30}))
    factors = []
    for home in world.date(1).known.prosumers:
        timed, following = (np.array(option.power_kw) for option in home.devices[-1].signature.options)
        factors.append(timed.max() / 3)
        assert np.flatnonzero(timed).tolist() == [12, 13]
        assert following == pytest.approx(2 * factors[-1] * np.array(home.devices[0].signature.load_kw))
    assert factors[0] != factors[1] and np.abs(np.subtract(factors, 1)).max() <= 0.2


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"washer.starts": [23]}, "'washer': starts: a run of 2 steps from step 23 passes the end of the day.* by 1 h"),
        ({"washer.starts": [0], "washer_dryer.profile_kw": [1] * 24}, f"{SHORT}.*washer_dryer.*passes the end"),
        ({"washer.starts": [8.5]}, "starts: hour 8.5 is not the start of a step of 60 minutes"),
        ({"washer.starts": []}, "starts: needs at least one"),
        ({"washer.profile_kw": [1] * 96}, "profile_kw: 96 values of 60 minutes each are longer than a day"),
        ({"washer.profile_kw": {"input": "load"}}, "profile_kw: must be a list of kW"),
        ({"washer.varied": [["starts"]]}, "varied: starts holds times of day"),
        ({"water_heater.options": []}, "a menu has 1 to 20,000 options, not 0"),
        ({"water_heater.options": [{"power_kw": [1, 2]}]}, "options: 0: power_kw: has 2 values, but needs one number"),
    ],
)
def test_a_bad_appliance_is_refused_before_the_study_starts(settings, words, tmp_path):
    stated = {f"signatures.{name}": value for name, value in settings.items()}
    with pytest.raises(InputError, match=words):
        run_study(
            tmp_path / "out", "appliances", stated | {"prosumers": 1, "start": "2023-03-25", "days": 2}, workers=1
        )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"type": "menu", "options": [{"power_kw": 0}] * 20_001}, "1 to 20,000 options, not 20,001"),
        ({"type": "menu", "options": [{"power_kw": [1]}]}, "options.0: power_kw: has 1 values, but the day has 4"),
        ({"type": "test_on_off_pump", "most": None}, "the integer variable spare is unbounded"),
        ({"type": "test_on_off_pump", "square": 1}, "is quadratic, but on[0] is integer"),
    ],
)
def test_a_bad_day_file_names_the_device_and_the_cause(fields, words, bips, tmp_path):
    content = day_to_dict(small_day(WASHER))
    content["prosumers"][0]["signatures"] = [{"name": "odd", "weight": 1} | fields]
    (path := tmp_path / "day.json").write_text(json.dumps(content))
    ran = bips("price", path)
    assert ran.status == 2 and "odd" in ran.err and words in ran.err


def is_whole(day, schedules):
    menus = [(at, day.structure.follower(at).signature) for at in range(len(day.weights))]
    return all(
        np.abs(own.schedules(day.horizon)[0] - schedules[at]).max(axis=1).min() < 1e-9
        for at, own in menus
        if isinstance(own, MenuSignature)
    )


@pytest.mark.parametrize("learner", ["cautious:samples=4", "robust"])
def test_plans_are_whole_choices_also_after_saving(learner):
    (world,) = build_worlds(load_study("appliances", {"prosumers": 3, "days": 1, "learner": learner}))
    manager, date = world.manager(0), world.date(1)
    saved, offer = manager.to_bytes(), manager.ask(date.known)
    assert offer.status in ("optimal", "feasible") and is_whole(date.known, offer.schedules.reshape(-1, 24))
    assert np.array_equal(Manager.from_bytes(saved).ask(date.known).schedules, offer.schedules)
    assert is_whole(date.truth, clairvoyant(date.truth).schedules)


def test_the_manager_learns_who_has_which(tmp_path, no_report):
    settings = {"prosumers": 6, "days": 5, "seeds": 1, "learning.noise_sd_kw": 0.1}
    assert not run_study(tmp_path, "appliances", settings, workers=1)["failures"]
    beliefs = open_study(tmp_path).beliefs.query("signature.str.contains('washer|water')")
    error = (beliefs["mean"] - beliefs["true"]).abs().groupby(beliefs["day"]).max()
    assert set(beliefs["true"]) == {0, 1} and error[0] > 0.4 and error[5] < 0.05


def test_a_home_alone_makes_its_best_whole_choices():
    menu = Menu(options=[{"power_kw": [0, 0, 0, 2]}, {"power_kw": [2, 0, 0, 0]}, {"power_kw": 0.5, "own_cost": 1}])
    signatures = WASHER, WASHER, menu, FlexibleLoad(load_kw=[0.5, 0, 0.7, 0.2], flexible=0)
    day = small_day(*signatures, weight=1.1)
    choices = product(*(own.schedules(day.horizon)[0] for own in signatures[:3]), [signatures[3].load_kw])
    assert costs_alone(day) == pytest.approx([min(day.cost(np.array(choice)) for choice in choices)])
    limits = {"energy_min_kwh": 0, "energy_max_kwh": 2, "energy_initial_kwh": 1}
    with pytest.raises(InputError, match="quadratic own costs together with whole choices"):
        costs_alone(small_day(WASHER, Battery(charge_kw=1, discharge_kw=1, quadratic_cost=1, **limits)))


def test_a_menu_is_checked_on_the_days_that_it_fits():
    assert fitting_horizons(Menu(options=[{"power_kw": [1, 0, 0, 0, 2]}])) == [Horizon(5, 4.8)]
    assert fitting_horizons(Appliance(profile_kw=[1], starts=[80])) == [Horizon(96, 0.25)]
    check_signature(WASHER, Horizon(4, 6), trials=4)


def test_a_menu_that_changes_from_call_to_call_fails_its_check():
    class Fickle(MenuSignature):
        def schedules(self, horizon):
            calls.append(1)
            return len(calls) * np.eye(horizon.steps), np.zeros(horizon.steps)

    calls = []
    with pytest.raises(AssertionError, match=r"options: .*schedules does not list"):
        check_signature(Fickle(), Horizon(2, 12), trials=4)


def test_the_checks_of_an_integer_type_can_fail(monkeypatch):
    horizon, whole = Horizon(3, 8), blocks.primal_block
    check_signature(Pump(), horizon, trials=4)
    with pytest.raises(AssertionError, match=r"oracle: .*which is infeasible"):
        check_signature(Pump(rounds_its_lp=True), horizon, trials=4)

    def relaxed(lp):
        block = whole(lp)
        for variable in block.variable.values():
            variable.domain = pyo.Reals
        return block

    monkeypatch.setattr(blocks, "primal_block", relaxed)
    with pytest.raises(AssertionError, match="integer block: "):
        check_signature(Pump(), horizon, trials=4)


def test_inspect_shows_integer_columns_and_refuses_a_dual_by_name(bips, tmp_path):
    for name, signature in ("menu", WASHER), ("pump", Pump()):
        (tmp_path / f"{name}.json").write_text(json.dumps(day_to_dict(small_day(signature))))
    shown = bips("inspect", tmp_path / "pump.json", "--signature", "device_0").out
    assert "0 <= on[0] <= 1, integer" in shown and "neither a dual" in shown
    sizes = bips("inspect", tmp_path / "pump.json", "--form", "big-m")
    assert sizes.status == 0 and "1 with integer variables" in sizes.out and "test_on_off_pump" in sizes.err
    refused = bips("inspect", tmp_path / "pump.json", "--form", "sos1", "--export", tmp_path / "model.lp")
    assert refused.status == 2 and "sos1" in refused.err and "home/device_0" in refused.err
    assert bips("inspect", tmp_path / "menu.json", "--export", tmp_path / "model.lp").status == 0
    assert "choice_2" in (tmp_path / "model.lp").read_text().partition("\ngeneral")[2]
