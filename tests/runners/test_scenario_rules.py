"""Rules, price groups, bands and outside costs in a scenario, and what a study makes of them."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bips import Day, PriceBlocks, day_from_dict
from decomposition import relax, solve
from learning.planning.outside_option import costs_alone
from runners.scenario.loading import load_study
from runners.scenario.unused import unused_settings
from runners.scenario.world import build_worlds
from tests.shared import INSTANCES, REAL_FLAGS, needs_shared
from tests.studies import rows

STREET = '[[rules]]\ntype = "feeder"\nname = "street"\nprosumers = ["house_1", "house_2"]\n'
BLOCKS = '[[rules]]\ntype = "price_blocks"\n'
PLUGIN = """
from bips import Rows, Rule, Series, Steps

class Cap(Rule, type="cap_in_some_steps"):
    at: Steps | None = None
    price: Series = 1
    step: int = 0

    def rows(self, community):
        at = list(self.at or [self.step])
        highest = community.horizon.series(self.price, "price")[at]
        return Rows([at], [(range(len(at)), community.price[0, at], 1)], upper=highest)
"""


def world(scenario="default", **settings):
    settings = {"prosumers": 3, "days": 1} | {key.replace("__", "."): value for key, value in settings.items()}
    return build_worlds(load_study(scenario, settings))[0]


@pytest.fixture
def study(bips, tmp_path):
    def run(text, *flags, out="out"):
        (tmp_path / "s.toml").write_text(text)
        small = "--prosumers", 3, "--days", 3, "--seeds", 1, "--workers", 1
        return bips("study", tmp_path / "s.toml", *small, *flags, "--out", tmp_path / out)

    return run


@pytest.mark.parametrize(
    ("date", "minutes", "starts", "hours"),
    [
        ("2023-01-11", 60, (0, 2, 17), [*range(24)]),
        ("2023-03-26", 60, (0, 2, 16), [0, 1, *range(3, 24)]),
        ("2023-10-29", 60, (0, 2, 18), [0, 1, 2, *range(2, 24)]),
        ("2023-10-29", 15, (0, 8, 72), np.repeat([0, 1, 2, *range(2, 24)], 4).tolist()),
    ],
)
def test_rules_follow_the_local_clock(date, minutes, starts, hours):
    feeder = {"type": "feeder", "prosumers": ["house_1"], "import_kw": [*range(24)], "export_kw": {"during": [[3, 9]]}}
    own = world(start=date, step_minutes=minutes, rules=[{"type": "price_blocks", "starts": [17, 0, 2]}, feeder]).date(
        1
    )
    assert own.known.rules == own.truth.rules == own.real.rules
    blocks, limits = own.truth.rules
    assert blocks.starts == starts and list(limits.import_kw) == hours
    assert list(limits.export_kw) == [3 <= hour < 9 for hour in hours]


def test_a_plug_ins_steps_and_series_follow_the_clock_too_and_every_length_of_day_is_tried_first(bips, study, tmp_path):
    (tmp_path / "cap.py").write_text(PLUGIN)
    text = 'plugins = ["cap.py"]\n[[rules]]\ntype = "cap_in_some_steps"\n'
    ran = study(text + "step = 23", "--start", "2023-03-24")
    assert ran.status == 2 and "2023-03-26: rule 'cap_in_some_steps'" in ran.err and not (tmp_path / "out").exists()
    (tmp_path / "s.toml").write_text(f"{text}at = [17]\nprice = {[*range(24)]}")
    (rule,) = json.loads(bips("day", tmp_path / "s.toml", "--date", "2023-03-26", "--prosumers", 1).out)["rules"]
    assert rule["at"] == [16] and rule["price"][16] == 17


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STREET.replace("house_2", "house_9"), "rule 'street': prosumers: unknown prosumer 'house_9'"),
        (STREET + "import_kw = [1, 2]", "rule 'street': import_kw: has 2 values"),
        (STREET + f"import_kw = {[1] * 96}", "or 24 by the local clock"),
        (STREET + 'import_kw = { input = "load" }', "belongs to no home"),
        (STREET + "import = 3", "Did you mean 'import_kw'"),
        (STREET + STREET, "'street': name: is used twice"),
        (BLOCKS + "starts = [0, 24]", "starts: hour 24 is outside the day"),
        (BLOCKS + "starts = [6.5]", "hour 6.5 is not the start of a step of 60 minutes"),
        (BLOCKS + "starts = [06:00:00]", "must be a number"),
        (BLOCKS + "starts = 6", "a list of local hours"),
        ('[[rules]]\ntype = "feder"', "Did you mean 'feeder'"),
        ("[[rules]]\nlimit = 1", "rule 1: type: is missing"),
        ('[rules]\ntype = "budget_balance"', "double brackets"),
        ("price_groups = 0", "price_groups"),
        ('[market]\nband = "retail"\nband_share = 20', "market.band_share"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_rule_is_refused_before_anything_is_written(study, tmp_path, text, words):
    ran = study(text)
    assert (ran.status, ran.err.count("\n")) == (2, 1) and words in ran.err, ran.err
    assert not (tmp_path / "out").exists()


def test_price_groups_and_a_band_around_a_negative_price():
    day = (
        world(prosumers=5, price_groups=2, market__band="retail", market__band_share=0.5, market__tax=-9).date(1).known
    )
    assert day.structure.group.tolist() == [0, 1, 0, 1, 0] and day.market.buy.max() < 0
    assert np.allclose([day.market.price_min, day.market.price_max], [1.5 * day.market.buy, 0.5 * day.market.buy])
    ignored = load_study("default", {"market.band": "corridor", "market.price_max": 3, "market.band_share": 0.1})
    said = " ".join(unused_settings([ignored.scenario], load_study().scenario))
    assert "price_max has no effect" in said and "band_share has no effect" in said and "price_min" not in said


def test_feeders_has_a_solution_all_through_the_synthetic_year_and_its_street_matters():
    year, dearer = world("feeders", prosumers=25, days=365), 0
    for number in 11, *range(1, 60, 2), *range(60, 366, 15):
        day = year.date(number).truth
        found = solve(day, "dispatch")
        assert found.status == "optimal", number
        dearer += number < 10 and found.cost > solve(day.with_rules(day.rules[:-1]), "dispatch").cost + 0.01
    assert dearer


@needs_shared
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("feeders", ["feeders"]),
        ("corridor", ["--set", "market.band=corridor"]),
        ("band20", ["--set", "market.band=retail"]),
    ],
)
def test_scenarios_give_the_reference_days(bips, name, words):
    ours = day_from_dict(json.loads(bips("day", *words, "--date", "2023-01-11", *REAL_FLAGS).out))
    theirs = day_from_dict(json.loads((INSTANCES / f"{name}_winter_25.json").read_text()))
    assert ours.rules == theirs.rules
    for edge in "price_min", "price_max":
        assert getattr(ours.market, edge) == pytest.approx(getattr(theirs.market, edge), abs=1e-5)


@pytest.mark.parametrize(("scenario", "minutes"), [("default", 60), ("lossy", 30)])
def test_the_cost_alone_is_that_of_a_community_of_one(scenario, minutes):
    day = world(scenario, start="2023-05-09", step_minutes=minutes, market__outside_cost="alone").date(1).truth
    market = replace(day.market, capacity_kw=day.market.capacity_kw / 3)
    each = [relax(Day(market, [own], minutes / 60)).bound for own in day.prosumers]
    assert day.structure.outside_costs == pytest.approx(each) and sum(each) > relax(day).bound
    assert costs_alone(day.with_market(replace(day.market, count_own_costs=False))) == pytest.approx(each)


def test_costs_alone_tell_the_manager_nothing_of_the_true_weights():
    one, other = (world(market__outside_cost="alone", community__seed=seed) for seed in (0, 1))
    true, known = (
        [getattr(own.date(1), day).structure.outside_costs for own in (one, other)] for day in ("truth", "known")
    )
    assert not np.allclose(*true) and np.array_equal(*known)
    manager, day = one.manager(0), one.date(1).known
    offer = type(manager).from_bytes(manager.to_bytes()).ask(day)
    planned, schedules = day.with_weights(offer.weights), offer.schedules.reshape(-1, 24)
    assert (planned.bills(offer.prices, schedules) <= costs_alone(planned) + 1e-5).all()
    assert manager.planned_day(day, offer.weights).structure.outside_costs == pytest.approx(costs_alone(planned))


def test_breaking_a_hard_limit_is_no_gain(study, tmp_path, no_report):
    """A manager who underrates house_2's battery tenfold runs it as if the street had room."""
    text = STREET + "export_kw = 0\n[market]\npenalty = 0\nplanning_share = 1\n"
    for name in load_study().scenario.signatures:
        kept = str(name in ("load_morning", "battery")).lower()
        mean = 0.1 if name == "battery" else 1
        text += f"[signatures.{name}]\nenabled = {kept}\nprior_mean = {mean}\nprior_variance = 1e-12\n"
    (tmp_path / "w.csv").write_text("prosumer,battery,load_morning\nhouse_1,0,1\nhouse_2,1,1\nhouse_3,0,20\n")
    ran = study(text, "--weights", tmp_path / "w.csv")
    days, rules = rows(tmp_path / "out"), pd.read_csv(tmp_path / "out/rules.csv").query("rule == 'street'")
    cheaper = days[days["cost"] < days["clairvoyant_cost"] - 1e-3]
    assert len(cheaper) and (cheaper["regret"] == 0).all() and (cheaper["broken_rules"] == 1).all()
    assert cheaper["withheld_gain"].tolist() == pytest.approx((cheaper["clairvoyant_cost"] - cheaper["cost"]).tolist())
    assert (rules["worst_excess"] > 0).tolist() == (days["broken_rules"] > 0).tolist()
    assert not rules["clairvoyant_worst_excess"].any() and "Rules without a penalty were broken: street" in ran.out


def test_the_report_shows_a_feeders_overload_as_it_was_charged_and_its_name_as_text(study, tmp_path):
    text = (
        STREET.replace("street", "=<b>$x$")
        + "import_kw = 3\npenalty = 7\n"
        + '[[rules]]\ntype = "price_ramp"\nlimit = 9'
    )
    assert study(text, "--days", 2, "--step-minutes", 30).status == 0
    rules, drawn = (pd.read_csv(tmp_path / "out" / name) for name in ("rules.csv", "figures/feeders.csv"))
    over = (drawn["mean_kw"] - drawn["upper_limit_kw"]).clip(lower=0).groupby(drawn["day"])
    feeder = rules[rules["rule"] == "'=<b>$x$"]
    assert feeder["worst_excess"].tolist() == pytest.approx(over.max().tolist()) and over.max()[1] > 1
    assert feeder["penalty"].tolist() == pytest.approx((7 * 0.5 * over.sum()).tolist()) and not feeder["broken"].any()
    page = (tmp_path / "out/report.html").read_text()
    assert "<b>$x$" not in page and "=&lt;b&gt;$x$" in page and "price_ramp" in page and drawn["rule"].nunique() == 1


def test_a_study_with_rules_is_extended_but_not_under_other_rules(study, tmp_path, no_report):
    text = STREET + "import_kw = 4\n"
    assert [study(text, "--days", 1).status, study(text).status, study(text, out="whole").status] == [0, 0, 0]
    assert (tmp_path / "out/rules.csv").read_text() == (tmp_path / "whole/rules.csv").read_text()
    assert "rules.1.import_kw was 4 and is now 5" in study(text.replace("= 4", "= 5")).err


def test_a_limit_that_nobody_can_keep_is_said_so(study, tmp_path, no_report):
    ran = study(STREET + "import_kw = 0\n", "--days", 1)
    assert ran.status == 0 and "not even the clairvoyant's" in ran.out
    assert rows(tmp_path / "out")["clairvoyant_status"].tolist() == ["overload"]
    best = pd.read_csv(tmp_path / "out/rules.csv").set_index("rule")["clairvoyant_worst_excess"]
    assert best["street"] > 0 and np.isnan(best["revenue_adequacy"])


def test_steps_may_be_written_with_a_point_but_must_be_whole():
    assert PriceBlocks(starts=[0.0, 3.0]) == PriceBlocks(starts=[0, 3])
    for wrong in 2.5, True, "3":
        with pytest.raises(ValueError, match="starts"):
            PriceBlocks(starts=[wrong])


def test_a_guessed_code_page_gets_a_warning(bips, tmp_path):
    for encoding in "utf-8", "gbk":
        (tmp_path / "s.toml").write_bytes(STREET.replace("street", "北京市朝阳区").encode(encoding))
        ran = bips("day", tmp_path / "s.toml", "--date", "2023-01-11", "--prosumers", 2)
        assert ran.status == 0 and ("save it as UTF-8" in ran.err) == (encoding == "gbk")


def test_inspect_counts_own_costs_and_rules(bips, tmp_path):
    rules = 'rules=[{type = "price_blocks", starts = [0, 6]}]'
    bips("day", "lossy", "--date", "2023-01-11", "--prosumers", 1, "--set", rules, "--out", tmp_path / "day.json")
    shown = bips("inspect", tmp_path / "day.json").out
    assert "in 8 signatures; the community counts them" in shown and "22 price_blocks" in shown
