"""What `tell` makes of a user's table, of glitches, and of meters that are all but exact."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from bips import PV, Battery, Day, Device, FlexibleLoad, InputError, Market, Prosumer
from learning import Detection, Evidence, Manager, Prior
from learning.beliefs.gaussian import GaussianBelief
from learning.beliefs.structured import StructuredBelief
from learning.meter_table import read_table
from tests.studies import rows

HOURS = np.arange(24)
TIMES = pd.date_range("2023-01-31 23:00", periods=24, freq="h")
KW = np.array([HOURS / 10, 5 - HOURS / 10])
FRAME = pd.DataFrame(KW.T, TIMES, ["a", "b"])
SHUFFLED = np.random.default_rng(0).permutation(24)
TRUE = np.array([[1, 3, 1], [1, 0, 0]])
PRIOR = Prior(signatures=["load", "pv", "battery"], mean=[1, 1.5, 0.5], sd=[0.3, 1.2, 0.4], choices=[["battery"]])
SUN = PV(production_kw=0.6 * np.maximum(np.sin((HOURS - 6) * np.pi / 12), 0))
DEVICES = [
    Device("load", FlexibleLoad(load_kw=0.5 + 0.8 * (HOURS >= 17), flexible=HOURS >= 15)),
    Device("pv", SUN),
    Device("battery", Battery(charge_kw=2, discharge_kw=2, energy_min_kwh=0, energy_max_kwh=6, energy_initial_kwh=3)),
]


def day_of(names, devices=DEVICES):
    tariffs = {"import_tariff": 0.3, "export_tariff": 0.01, "penalty": 20}
    market = Market(spot=1 + SHUFFLED / 24, capacity_kw=4, price_min=0, price_max=4, **tariffs)
    return Day(market, [Prosumer(name, 60, devices) for name in names])


DAY = day_of("ab")


def labelled(times):
    return FRAME.set_axis(times)


TABLES = {
    "members as columns": FRAME[["b", "a"]],
    "members as rows": FRAME.T.loc[["b", "a"]],
    "no labels": pd.DataFrame(KW),
    "no names": pd.DataFrame(KW, columns=TIMES).iloc[:, ::-1],
    "no names, turned": pd.DataFrame(KW.T, TIMES),
    "no times": pd.DataFrame(KW.T, columns=["a", "b"]),
    "newest first": FRAME[::-1],
    "shuffled": FRAME.iloc[SHUFFLED],
    "periods": FRAME.to_period()[::-1],
    "timestamps as text": labelled(TIMES.astype(str)).iloc[SHUFFLED],
    "the day before the month": labelled(TIMES.strftime("%d.%m.%Y %H:%M"))[::-1],
    "times of day past midnight": labelled(TIMES.time),
    "hours past midnight": labelled(TIMES.hour),
    "hours past midnight, newest first": labelled(TIMES.hour)[::-1],
    "steps, newest first": FRAME.reset_index(drop=True)[::-1],
    "a clock of twelve": labelled(TIMES.strftime("%I %p"))[::-1],
    "a clock of twelve, sorted as text": labelled(
        pd.date_range("2023", periods=24, freq="h").strftime("%I:%M %p")
    ).sort_index(),
    "American timestamps, sorted as text": labelled(TIMES.strftime("%m/%d/%Y %I:%M %p")).sort_index(),
    "the day before the month, sorted as text": labelled(TIMES.strftime("%d.%m.%Y %H:%M")).sort_index(),
    "decimal hours as text": labelled([str(hour / 4 - 2) for hour in HOURS]),
    "series named by their unit": [FRAME["a"].rename("kW"), FRAME["b"].rename("kW")],
    "steps in the order of the alphabet": labelled([f"h{hour}" for hour in HOURS]).sort_index(),
    "a pivot": FRAME.melt(ignore_index=False)[::-1].pivot(columns="variable"),
    "nullable": FRAME.astype("Float64"),
    "a dict": {"b": FRAME["b"][::-1], "a": list(KW[0])},
    "a series of rows": pd.Series({"b": KW[1], "a": KW[0]}),
    "named series": [FRAME["b"], FRAME["a"][::-1]],
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_read_by_its_labels(name):
    assert read_table(TABLES[name], ["a", "b"], 24).tolist() == KW.tolist()


def test_names_that_are_numbers_and_as_many_members_as_steps():
    assert read_table(pd.DataFrame(KW[::-1], index=[2, 1]), ["1", "2"], 24).tolist() == KW.tolist()
    assert read_table(pd.DataFrame(KW, columns=HOURS + 1), ["2", "1"], 24).tolist() == KW.tolist()
    square, names = np.arange(24.0 * 24).reshape(24, 24), [f"house_{hour}" for hour in HOURS]
    for frame in pd.DataFrame(square.T, columns=names).iloc[:, ::-1], pd.DataFrame(square.T, TIMES):
        assert read_table(frame, names, 24).tolist() == square.tolist()
    numbers = [str(hour + 1) for hour in HOURS]
    for frame in pd.DataFrame(square.T, HOURS + 1, numbers), pd.DataFrame(square, numbers, HOURS + 1):
        assert read_table(frame, numbers, 24).tolist() == square.tolist()
    with pytest.raises(InputError, match="unknown member 'HOUSE_0'"):
        read_table(pd.DataFrame(square.T, columns=[name.upper() for name in names]), names, 24)


@pytest.mark.parametrize("zone", [True, False])
@pytest.mark.parametrize("minutes", [60, 15])
def test_the_hour_that_comes_twice_keeps_its_order(zone, minutes):
    times = pd.date_range("2023-10-29", "2023-10-30", freq=f"{minutes}min", tz="Europe/Copenhagen")[:-1]
    frame = pd.DataFrame({"a": range(len(times))}, times if zone else times.tz_localize(None))
    for table in frame, frame[::-1]:
        assert read_table(table, ["a"], len(times)).tolist() == [list(range(len(times)))]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (pd.DataFrame(KW, index=["b", "A"]), "unknown member 'A'"),
        (pd.DataFrame(KW, index=[7, 9]), "unknown member '7'"),
        (pd.DataFrame(KW.T, columns=["x", "y"]), "unknown member 'x'"),
        (FRAME.assign(total=0), "unknown member 'total'"),
        (FRAME[["a"]], "none for 'b'"),
        (FRAME[["a", "a"]], "'a' stands there 2 times"),
        ({"a": KW[0], "c": KW[1]}, "unknown member 'c'"),
        ([FRAME["b"].rename("B"), FRAME["a"].rename("A")], "unknown member 'B'"),
        ({"a": FRAME["a"], "b": FRAME["b"].shift(freq="h")}, "'a' and 'b' are for different times"),
        (FRAME.iloc[[0, *range(23)]], "2023-01-31 23:00:00 stands there twice"),
        (labelled([pd.NaT, *TIMES[1:]]), "a step has no time"),
        (FRAME[1:], r"\(2, 24\), not \(2, 23\)"),
        (pd.DataFrame(KW.T), r"\(2, 24\), not \(24, 2\)"),
    ],
)
def test_a_table_that_does_not_fit_is_refused_by_name_and_nothing_is_lost(table, cause):
    manager = Manager(["a", "b"], PRIOR)
    manager.ask(DAY)
    before = manager.to_bytes()
    with pytest.raises(InputError, match=f"readings: .*{cause}"):
        manager.tell(table)
    assert manager.to_bytes() == before


def test_a_member_who_left_is_a_stranger():
    manager = Manager(["a", "b"], PRIOR)
    manager.ask(DAY)
    manager.leave("a")
    manager.join("c")
    with pytest.raises(InputError, match="unknown member 'a'"):
        manager.tell(FRAME.T)


def test_whatever_marks_a_reading_as_missing_is_kept():
    expected, hidden = KW.copy(), np.ma.masked_equal(np.where(KW == 0.5, -999, KW), -999)
    expected[0, 5] = np.nan
    nullable = pd.DataFrame(expected).astype("Float64")
    for table in hidden, list(hidden), [list(row) for row in hidden], nullable, nullable.astype(object).to_numpy():
        np.testing.assert_array_equal(read_table(table, ["a", "b"], 24), expected)
    assert np.isnan(read_table([None, KW[1]], ["a", "b"], 24)).sum(axis=1).tolist() == [24, 0]
    assert np.isnan(read_table([None, None], ["a", "b"], 24)).all()


def live(manager, days, weights=TRUE, spoil=lambda kw: kw):
    alarms = []
    for _ in range(days):
        noise = np.random.default_rng(manager.days).normal(0, 0.2, (2, 24))
        alarms.append(manager.tell(spoil(np.einsum("nk,nkt->nt", weights, manager.ask(DAY).schedules) + noise)))
    return alarms


def taught(learner, **settings):
    manager = Manager(["a", "b"], PRIOR, learner=learner, noise_sd_kw=0.2, detection=Detection(reset=True), **settings)
    live(manager, 6)
    return manager


def at_noon(value):
    return lambda kw: np.where(np.outer([1, 0], HOURS == 12), value, kw)


@pytest.mark.parametrize("learner", ["thompson", "robust"])
@pytest.mark.parametrize(
    ("spoil", "missing", "words"),
    [
        (at_noon(800), at_noon(np.nan), r"day 7: .* 1 of 'a' \(800 kW in step 12"),
        (at_noon(-60), at_noon(np.nan), r"1 of 'a' \(-60 kW"),
        (lambda kw: kw * [[1000], [1]], lambda kw: kw * [[np.nan], [1]], "24 of 'a'"),
    ],
)
def test_a_glitch_is_announced_and_teaches_as_much_as_a_missing_reading(learner, spoil, missing, words):
    manager, twin = taught(learner), taught(learner)
    with pytest.warns(UserWarning, match=words):
        (alarms,) = live(manager, 1, spoil=spoil)
    live(twin, 1, spoil=missing)
    assert (alarms.surprising, alarms.glitches, alarms.reset) == (("a",), ("a",), ())
    ours, theirs = manager.ask(DAY), twin.ask(DAY)
    assert np.array_equal(manager.belief.mean(), twin.belief.mean())
    assert np.array_equal(ours.reserve_kw, theirs.reserve_kw) and ours.status == "optimal"


def test_the_limit_can_be_stated_or_turned_off_and_is_saved():
    manager = Manager.from_bytes(taught("robust", reading_limit_kw=None).to_bytes())
    assert live(manager, 1, spoil=at_noon(800))[0].glitches == () and manager.ask(DAY).reserve_kw.max() > 50
    manager.reading_limit_kw = 10
    manager.ask(DAY)
    before = manager.to_bytes()
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="its limit is 10"):
        manager.tell(at_noon(11)(KW))
    assert manager.to_bytes() == before
    for limit in 0, "off", False, np.nan:
        with pytest.raises(InputError, match="reading_limit_kw: must be"):
            manager.reading_limit_kw = limit


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("learner", ["thompson", "robust"])
def test_a_real_change_is_no_glitch(learner):
    manager, unguarded = taught(learner), taught(learner, reading_limit_kw=None)
    for either in manager, unguarded:
        assert live(either, 4, [[1, 30, 1], [1, 0, 0]])[0].reset == ("a",)
    assert np.array_equal(manager.belief.mean(), unguarded.belief.mean())
    charger = live(taught(learner), 1, spoil=lambda kw: kw + np.outer([22, 0], HOURS < 3))[0]
    assert charger.surprising == ("a",) and charger.glitches == ()


def test_a_home_that_stays_beyond_its_limit_is_called_badly_explained():
    manager = taught("robust")
    with pytest.warns(UserWarning, match="raise the manager's reading_limit_kw"):
        live(manager, 3, spoil=lambda kw: kw + np.outer([0, 100], HOURS >= 0))
    assert manager.badly_explained == ("b",)


def test_a_study_learns_from_every_reading_unless_it_is_given_a_limit(bips, tmp_path, no_report):
    small = "study", "--prosumers", 2, "--days", 2, "--seeds", 1, "--workers", 1
    giants = "--set", "signatures.pv.true_weights=[900]", "--start", "2023-06-01"
    assert bips(*small, *giants, "--out", tmp_path / "all").status == 0
    with pytest.warns(UserWarning, match="no home could have"):
        bips(*small, *giants, "--set", "learning.reading_limit_kw=auto", "--out", tmp_path / "some")
    learned = [pd.read_csv(tmp_path / name / "beliefs.csv").query("signature == 'pv'") for name in ("all", "some")]
    assert learned[0]["mean"].iloc[-1] > 500 > learned[1]["mean"].iloc[-1]
    assert rows(tmp_path / "some")["alarms"].tolist() == [2, 2]


@pytest.mark.parametrize("belief_type", [GaussianBelief, StructuredBelief])
@pytest.mark.parametrize("noise_sd_kw", [1e-3, 1e-5, 1e-12])
def test_exact_meters_teach_the_sum_of_equal_signatures_and_nothing_of_their_difference(belief_type, noise_sd_kw):
    prior = Prior(signatures=list("abcd"), mean=[1, 2, 0.5, 0.5], sd=[1, 2, 0.4, 0.4], choices=[["c", "d"]])
    belief, random = belief_type(prior, 1), np.random.default_rng(0)
    for _ in range(1000):
        schedules = random.normal(0, 3, (1, 3, 24))[:, [0, 0, 1, 2]]
        readings = np.vecmat([4, 4, 0, 1], schedules) + random.normal(0, noise_sd_kw, (1, 24))
        belief.update(Evidence.of(schedules, readings, noise_sd_kw))
    # The prior, given that a + b = 8: the 5 that its means lack are shared as the variances, 1 to 4.
    assert belief.mean()[0] == pytest.approx([2, 6, 0, 1], abs=1e-3)
    assert belief.sd()[0] == pytest.approx([0.8**0.5, 0.8**0.5, 0, 0], abs=1e-3)


def test_both_ways_to_the_posterior_agree():
    prior = Prior(signatures=list("abcde"), shares=[["a", "b"]], choices=[["d", "e"]])
    belief, random = StructuredBelief(prior, 3), np.random.default_rng(1)
    belief.update(Evidence.of(random.normal(size=(3, 5, 4)), random.normal(size=(3, 4)), 2.0))
    found = []
    for log_likelihood, shift, root in belief._by_cholesky(), belief._by_least_squares():
        found.append([log_likelihood - log_likelihood[:, :1], shift @ root.mT, root @ root.mT])
    for one, other in zip(*found, strict=True):
        assert one == pytest.approx(other, abs=1e-9)


@pytest.mark.parametrize("learner", ["thompson", "robust"])
@pytest.mark.parametrize(("noise_sd_kw", "prior_sd"), [(1e-6, 1), (1e-200, 1), (1e-5, 1e4)])
def test_exact_meters_and_equal_signatures_raise_no_alarm(learner, noise_sd_kw, prior_sd):
    day = day_of("ab", [*DEVICES, Device("carport", SUN)])
    prior = Prior(signatures=[device.name for device in day.prosumers[0].devices], mean=1, sd=prior_sd)
    manager, true = Manager(["a", "b"], prior, learner=learner, noise_sd_kw=noise_sd_kw), [[1, 3, 1, 1], [1, 0, 0, 0]]
    for _ in range(12):
        assert manager.tell(np.vecmat(true, manager.ask(day).schedules)).surprising == ()
    assert manager.belief.mean() == pytest.approx(np.array([[1, 2, 1, 2], [1, 0, 0, 0]]), abs=0.01)


def test_a_bad_manager_or_prior_is_refused_in_plain_words():
    for names, cause in (["a", "a"], "prosumers: 'a' is named twice"), ("ab", "must be a list of names"):
        with pytest.raises(InputError, match=cause):
            Manager(names, PRIOR)
    for fields, cause in (
        ({"sd": 0}, "sd: must be above 0, not 0"),
        ({"sd": [1, -1]}, "sd: must be above 0, not -1"),
        ({"mean": [1, "x"]}, "must be a number, not 'x'"),
    ):
        with pytest.raises(ValidationError, match=cause) as refusal:
            Prior(signatures=["a", "b"], **fields)
        assert refusal.value.error_count() == 1


def test_steps_that_may_count_back_from_now_are_not_turned_round():
    def read(labels):
        return read_table(pd.DataFrame([[1.0, 2, 3]], index=["a"], columns=labels), ["a"], 3)

    assert read(["step-1", "step-2", "step-3"]).tolist() == [[1, 2, 3]]
    with pytest.raises(InputError, match="'t-2' may be a minus"):
        read(["t-2", "t-1", "t0"])
