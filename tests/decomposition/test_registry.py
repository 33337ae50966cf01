"""Methods and learners with options of their own, and the view of a day that they get."""

from typing import Literal

import numpy as np
import pytest

from bips import InputError, Options, Solution
from decomposition import register_method, solve
from learning import Manager, Prior, register_learner
from tests.builders import random_day

DAY = random_day(0)


def echo(day, options, *, level: float = 1, copy: bool = False, side: Literal["low", "high"] = "low", rounds=3):
    return Solution("no_solution", notes=(repr((level, copy, side, rounds, options.seed, options.gap)),))


def test_own_options_are_typed_and_common_ones_are_overridden():
    register_method("echo", echo)
    found = solve(DAY, "echo:level=1e-3:copy:side=high:rounds=7:seed=4", Options(gap=0.5, seed=1))
    assert (found.method, found.notes[0]) == ("echo", "(0.001, True, 'high', 7, 4, 0.5)")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("echo:levl=2", "Did you mean 'level'"),
        ("echo:level=nan", "echo:level=nan: level"),
        ("echo:side=up", "side: must be 'low' or 'high'"),
        ("echo:rounds=2.5", "rounds"),
        ("echo:seed=1:seed=2", "stands twice"),
        ("dispatch:time_limit=-1", "time_limit"),
    ],
)
def test_a_bad_option_is_named(text, message):
    register_method("echo", echo)
    with pytest.raises(InputError, match=message):
        solve(DAY, text)


def test_a_learners_options_reach_its_policy_and_survive_saving():
    register_learner("tilted", "gaussian", lambda belief, random, *, tilt=0.0: belief.mean() + tilt)
    saved = Manager(["ann"], Prior(signatures=["pv"]), learner="tilted:tilt=2").to_bytes()
    assert Manager.from_bytes(saved).next_weights() == pytest.approx(2.5)
    assert len(Manager(["ann"], Prior(signatures=["pv"]), learner="cautious:samples=5").next_weights()) == 5
    with pytest.raises(InputError, match="greedy:tilt=2: takes no option"):
        Manager(["ann"], Prior(signatures=["pv"]), learner="greedy:tilt=2")


def test_the_structure_describes_the_prosumers_and_cannot_be_changed():
    structure = DAY.structure
    devices = [(prosumer.name, device) for prosumer in DAY.prosumers for device in prosumer.devices]
    for at, (owner, device) in enumerate(devices):
        assert structure.names(at) == (owner, device.name) and structure.follower(at).signature == device.signature
    assert DAY.with_weights(np.zeros(len(devices))).structure is structure
    with pytest.raises(ValueError, match="read-only"):
        structure.group[0] = 1
