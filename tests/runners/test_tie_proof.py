"""`--tie-proof` in the commands, in a scenario and in a manager."""

import json

import pandas as pd
import pytest

from bips import Options, PriceBlocks, day_to_dict
from bips.basics.errors import Refused
from bips.problem.verifier import margin_of
from learning import Manager
from runners.bench import coverage
from runners.bench.measuring import synthetic_world
from runners.instances.families import generate
from tests.builders import EXAMPLE_DAY


def test_price_says_whose_bound_it_is_and_how_large_the_margin(bips, tmp_path):
    ran = bips("price", EXAMPLE_DAY, "--tie-proof", "--method", "auto:passes=1", "--out", tmp_path / "solution.json")
    content = json.loads((tmp_path / "solution.json").read_text())
    assert ran.status == 0 and "of the optimistic problem" in ran.out and "margin" in ran.out
    assert "cooperation" not in ran.err and content["tie_proof"] and content["margin"] >= 1e-4
    assert content["cost_if_independent"] == pytest.approx(content["cost"])
    refused = bips("price", EXAMPLE_DAY, "--tie-proof", "--method", "big-m")
    assert refused.status == 2 and "big-m cannot promise tie-proof prices" in refused.err


def test_prices_with_ties_do_not_refute_that_none_are_tie_proof(bips, tmp_path):
    day = day_to_dict(generate("case-study", 3).with_rules([PriceBlocks(starts=[0])]))
    (tmp_path / "day.json").write_text(json.dumps(day))
    methods = "--methods", "auto,auto:tie_proof"
    assert bips("compare", tmp_path / "day.json", *methods, "--workers", 1, "--out", tmp_path / "out").status == 0
    assert pd.read_csv(tmp_path / "out" / "compare.csv")["status"].tolist() == ["optimal", "infeasible"]


def test_a_study_names_a_forced_tie_and_sends_no_stand_in_that_needs_cooperation(bips, tmp_path, no_report):
    (tmp_path / "blocks.toml").write_text(
        'method = "auto"\n[options]\ntie_proof = true\n[[rules]]\ntype = "price_blocks"\nstarts = [0, 17]\n'
    )
    small = "--prosumers", 3, "--days", 2, "--seeds", 1, "--workers", 1
    ran = bips("study", tmp_path / "blocks.toml", *small, "--out", tmp_path / "out")
    assert ran.status == 0 and "no prices are tie-proof: the rule 'price_blocks'" in ran.err
    assert set(pd.read_csv(tmp_path / "out" / "days.csv")["status"]) == {"pass_through"}


def test_a_corridor_study_costs_the_same_with_and_without_cooperation(bips, tmp_path, no_report):
    small = "--prosumers", 4, "--days", 2, "--seeds", 1, "--workers", 1, "--method", "auto:passes=1"
    ran = bips("study", "corridor", *small, "--tie-proof", "--out", tmp_path)
    days = pd.read_csv(tmp_path / "days.csv")
    assert ran.status == 0 and "pass_through" not in set(days["status"])
    assert days["independent_cost"].tolist() == pytest.approx(days["cost"].tolist())


def test_a_manager_keeps_the_option_and_refuses_what_cannot_heed_it():
    world, options = synthetic_world(3, 1), Options(tie_proof=True)
    saved = Manager(world.names, world.scenario.prior, method="auto:passes=1", options=options).to_bytes()
    day = world.date(1).known
    assert margin_of(day, Manager.from_bytes(saved).ask(day).prices) >= options.margin
    for settings in {"method": "pass-through"}, {"method": "dispatch"}, {"method": "auto", "learner": "cautious"}:
        with pytest.raises(Refused, match="cannot promise tie-proof prices"):
            Manager(world.names, world.scenario.prior, options=options, **settings)


def test_each_feature_changes_the_coverage_day_and_a_row_reports_it():
    shapes = {json.dumps(day_to_dict(coverage.day_with(names))) for names in [(), *zip(coverage.FEATURES)]}
    assert len(shapes) == 1 + len(coverage.FEATURES)
    rows = pd.DataFrame([coverage.row(("one price", "quadratic"), tie_proof) for tie_proof in (False, True)])
    assert set(rows["status"]) == {"optimal"} and (rows["cost_if_independent"] < 1.01 * rows["cost"]).all()
    assert [ratio.value for ratio in coverage.ratios(rows)] == [1, 1]
    assert coverage.cells(rows.iloc[1])[:3] == ("one price, quadratic", "yes", "optimal")
