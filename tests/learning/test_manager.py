import io
import json

import numpy as np
import pytest

from bips import Day, InputError, Prosumer
from learning import Detection, Manager, register_learner
from learning.archive import pack, unpack
from learning.beliefs.gaussian import GaussianBelief
from runners.bench.measuring import synthetic_world

WORLD = synthetic_world(4, 1)
DAY, TRUE = WORLD.date(1).known, WORLD.true_weights(1)


def manager(**settings):
    return Manager(WORLD.names, WORLD.scenario.prior, **settings)


def live(own, weights=TRUE, extra=0.0):
    offer = own.ask(DAY)
    noise = np.random.default_rng(own.days).normal(0, 0.5, (4, 24))
    return own.tell(np.einsum("nk,nkt->nt", weights, offer.schedules) + noise + extra)


@pytest.mark.parametrize("learner", ["thompson", "greedy", "structured", "cautious", "structured+sample"])
def test_every_learner_finds_the_evs(learner):
    own = manager(learner=learner)
    for _ in range(8):
        live(own)
    assert own.belief.mean()[:, 7:] == pytest.approx(TRUE[:, 7:], abs=0.12)


def test_a_hedge_on_the_gaussian_belief_learns_and_knows_how_little():
    """A hedge avoids the swings that would tell EVs apart, so it learns more slowly than the others."""
    own = manager(learner="gaussian+many")
    before = own.belief.sd()[:, 7:]
    for _ in range(8):
        live(own)
    sd = own.belief.sd()[:, 7:]
    assert (sd < before / 2).all() and (np.abs(own.belief.mean() - TRUE)[:, 7:] < 3.5 * sd).all()


def test_the_days_own_weights_are_ignored():
    assert np.array_equal(manager().ask(DAY).schedules, manager().ask(DAY.with_weights(TRUE)).schedules)


def test_a_saved_manager_goes_on_exactly_even_with_an_offer_open(tmp_path):
    own = manager(learner="structured+sample", detection=Detection(reset=True), seed=5)
    live(own)
    own.ask(DAY)
    own.save(tmp_path / "saved")
    loaded = Manager.load(tmp_path / "saved")
    for either in own, loaded:
        either.tell(np.ones((4, 24)))
        live(either)
    assert loaded.to_bytes() == own.to_bytes() and loaded.days == 3


def test_loading_refuses_pickles_other_formats_and_damage(tmp_path):
    header, arrays = unpack(good := manager().to_bytes())
    pickled = io.BytesIO()
    np.savez(pickled, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays, more=np.array([{}]))
    files = {
        "allow_pickle=False": pickled.getvalue(),
        "format 1 to 4, not 5": pack(header | {"format": 5}, arrays),
        "damaged": good[: len(good) // 2],
        "is damaged: 'gram'": pack(header, {}),
    }
    for message, content in files.items():
        (tmp_path / "saved").write_bytes(content)
        with pytest.raises(InputError, match=message):
            Manager.load(tmp_path / "saved")


def test_missing_readings_teach_nothing():
    own = manager()
    before = own.belief.sd()
    own.ask(DAY)
    own.tell([[None] * 24, [np.nan] * 23 + [1], [1] * 24, [1] * 24])
    assert (
        own.belief.sd()[0] == pytest.approx(before[0])
        and own.belief.sd()[2].sum() < own.belief.sd()[1].sum() < before[1].sum()
    )


def test_misuse_is_refused_and_loses_nothing():
    own = manager()
    with pytest.raises(InputError, match="call ask"):
        own.tell(np.zeros((4, 24)))
    with pytest.raises(InputError, match="not the manager's"):
        own.ask(Day(DAY.market, DAY.prosumers[::-1]))
    with pytest.raises(InputError, match="these signatures, in order"):
        own.ask(Day(DAY.market, [Prosumer(p.name, 9, p.devices[::-1]) for p in DAY.prosumers]))
    own.ask(DAY)
    saved = own.to_bytes()
    for readings in np.zeros((24, 4)), np.full((4, 24), np.inf), "none":
        with pytest.raises(InputError, match="readings"):
            own.tell(readings)
    assert own.to_bytes() == saved
    with pytest.raises(InputError, match="needs the method dispatch"):
        manager(learner="cautious", method="solver-free")


def test_a_day_with_no_solution_still_gets_prices():
    def status(outside_cost, **settings):
        return (
            manager(**settings)
            .ask(Day(DAY.market, [Prosumer(p.name, outside_cost, p.devices) for p in DAY.prosumers]))
            .status
        )

    assert (status(1e3), status(1), status(1, method="strong-duality"), status(-1e6)) == (
        "optimal",
        "shortfall",
        "shortfall",
        "pass_through",
    )


@pytest.mark.parametrize("rule", ["chi-squared", "distance"])
def test_a_change_is_reset_once_on_its_first_day(rule):
    own, changed = manager(detection=Detection(reset=True, rule=rule)), TRUE.copy()
    changed[2, 7:] = [0, 0, 1] if TRUE[2, 9] == 0 else [1, 0, 0]
    resets = [live(own, TRUE if day < 12 else changed).reset for day in range(20)]
    assert {day: names for day, names in enumerate(resets) if names and day > 4} == {12: (WORLD.names[2],)}
    assert own.belief.mean()[2, 7:] == pytest.approx(changed[2, 7:], abs=0.1) and own.badly_explained == ()


def test_what_no_mixture_explains_is_reported_and_not_reset_every_day():
    own, random = manager(detection=Detection(reset=True)), np.random.default_rng(0)
    alarms = [live(own, extra=np.outer([0, 1, 0, 0], random.normal(0, 3, 24))) for _ in range(60)]
    assert all(day.surprising == (WORLD.names[1],) for day in alarms)
    assert [number for number, day in enumerate(alarms, 1) if day.reset] == [1, 8, 22, 50]
    assert own.badly_explained == (WORLD.names[1],)


def test_a_users_belief_and_policy_combine_with_the_built_in_ones():
    class Stubborn(GaussianBelief):
        def update(self, evidence):
            pass

    register_learner("stubborn", Stubborn, lambda belief, random: belief.mean() / 2)
    for learner, share in ("stubborn", 0.5), ("stubborn+mean", 1):
        own = manager(learner=learner)
        live(own)
        assert Manager.from_bytes(own.to_bytes()).next_weights()[0] == pytest.approx(
            share * np.array(WORLD.scenario.prior.mean)
        )
