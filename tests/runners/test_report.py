import html
import json
import re
import sys

import numpy as np
import pandas as pd
import pytest

from runners import build_day, run_study
from runners.report.findings import findings
from runners.study.headline import regret_share

SCENARIO = {"days": 8, "seeds": 2, "market": {"currency": "DKK"}}


def variant(label="", regret=50.0, **others):
    periods = [
        {"days": "1", "regret": 0.8 * regret, "regret_share": 0.5},
        {"days": "2-8", "regret": 0.2 * regret, "regret_share": regret / 4000},
    ]
    figures = {"variant": label, "seeds": 2, "scenario": SCENARIO, "remarks": [], "periods": periods}
    figures |= {"maximises": None, "unit": "DKK", "optimal_cost": None, "shared_meters": 0}
    figures |= {"cost": 1000 + regret, "independent_cost": 1000 + regret, "clairvoyant_cost": 1000.0, "regret": regret}
    figures |= {"regret_90_percent_band": [regret - 5, regret + 5], "violation_kwh": 0.0}
    figures |= {"rule_breaking_days": {"withheld_gain": 0.0}} | others
    return figures | {"regret_share": regret_share(np.array([regret]), np.array([figures["clairvoyant_cost"]]), None)}


def with_optimum(cost, share, unproved=0, **others):
    days = {"optimum_days_unproved": unproved, "optimum_days_infeasible": 0}
    return variant(optimal_cost=cost, above_optimum_share=share, **days, **others)


def with_aucs(pv, ev):
    return variant(shared_meters=1, privacy=[{"device": "pv", "auc": pv}, {"device": "ev", "auc": ev}])


def found(*variants):
    return " ".join(findings({"scenario": SCENARIO, "sweep": variants[1:], "headline": variants}))


def test_the_findings_of_one_variant_state_its_figures():
    assert found(variant(violation_kwh=3.5, independent_cost=2500.0)) == (
        "Over 8 days the community's cost was 1,050 DKK, as a mean over 2 seeds. That of a clairvoyant, who knows "
        "every home, was 1,000 DKK. The regret was 50.00 DKK (5.00% of the clairvoyant's cost). Day 1 had a regret of "
        "40.00 DKK, and days 2 to 8 together had 10.00 DKK (1.25% of the clairvoyant's cost then). Imports above "
        "the capacity came to 3.50 kWh. With independent devices, the cost would have been "
        "2,500 DKK."
    )


@pytest.mark.parametrize(
    ("variants", "said", "unsaid"),
    [
        ([variant(regret=-1e-9)], "The regret was 0.00 DKK. Imports kept within", "Day 1"),
        ([variant(regret=-20)], "regret was -20.00 DKK (-2.00% of", "settled"),
        ([variant(clairvoyant_cost=-5.0)], "The regret was 50.00 DKK. ", "-1,000%"),
        ([variant(seeds=1, violation_kwh=1e-4)], "less than 0.01 kWh", "mean"),
        ([variant(rule_breaking_days={"withheld_gain": 7})], "no credit for 7.00 DKK", "settled"),
        ([with_optimum(840.0, 0.25)], "was 840 DKK, and the cost was 25.00% above it", "at most"),
        ([with_optimum(840.0, 0.25, 1)], "at least 840 DKK, and the cost was at most 25.00% above", "below"),
        ([with_optimum(-200.0, 0.5, 1, maximises="profit")], "at most 200 DKK, and the profit was at most", "least"),
        ([with_optimum(1100.0, -0.05)], "The optimum at the full capacity was 1,100 DKK.", "above it"),
        ([with_aucs(0.5, 0.7)], "most away about ev: an AUC of 0.70", "pv"),
        ([with_aucs(0.5, 0.5)], "no device better than a coin toss", "pv"),
        ([{"seeds": 0}], "No seed finished", "DKK"),
        ([variant("a", 90), variant("b", 10)], "10.00 DKK (1.00% of the clairvoyant's cost) with b, to 90", "overlap"),
        ([variant("a", 12), variant("b", 10)], "overlap", "failed"),
        ([variant("a"), variant("b")], "Each that finished had a regret of 50.00 DKK", "ranged"),
        ([variant("a", seeds=0), variant("b")], "failed in 1 of them, and are left out. The regret of b", "ranged"),
        ([variant("a", 9, seeds=1), variant("b")], "One seed cannot tell", "overlap"),
        ([variant("a", 9, clairvoyant_cost=2000), variant("b")], "need not be the least cost", "remarks"),
        ([variant("a", 9, remarks=["Broken."]), variant("b")], "remarks of their own", "least cost"),
        ([variant("a", 9, scenario=SCENARIO | {"market": {"currency": "EUR"}}), variant("b")], "currencies", "ranged"),
    ],
)
def test_the_findings_are_true_of_odd_studies(variants, said, unsaid):
    assert said in found(*variants) and unsaid not in found(*variants)


def test_a_report_of_one_day_has_every_warning_and_no_empty_or_stale_figure(tmp_path, monkeypatch):
    monkeypatch.setattr("runners.cluster.pool.usable_cores", lambda: 2)
    monkeypatch.setattr("runners.cluster.pool.unchecked_release", lambda: "Ray is <new>.")
    monkeypatch.delitem(sys.modules, "ray", raising=False)  # Another test may have left Ray running.
    settings, warned = {"prosumers": 2, "days": 1, "seeds": 1, "options.moves": 5}, []
    (tmp_path / "figures").mkdir()
    for name in "regret.pdf", "mine.pdf":
        (tmp_path / "figures" / name).touch()
    run_study(tmp_path, settings=settings, warn=warned.append)
    assert len(warned) == 3 and json.loads((tmp_path / "summary.json").read_text())["warnings"] == warned
    page = (tmp_path / "report.html").read_text()
    assert all(line in html.unescape(page) for line in warned) and "<new>" not in page
    assert "Over 1 day the" in page and ">variant<" not in page
    assert re.findall(r'href="figures/(\w+).pdf"', page) == ["prices", "load", "beliefs", "bills"]
    retail = build_day("2023-01-01", settings={"prosumers": 2}, warn=warned.append).market.buy
    assert pd.read_csv(tmp_path / "figures/prices.csv")["retail"].to_numpy() == pytest.approx(np.tile(retail, 2))

    (tmp_path / "report.html").write_text('<a href="figures/regret.pdf">')
    monkeypatch.setattr("runners.report.page._DRAWINGS", ())
    run_study(tmp_path, settings=settings, warn=warned.append)
    assert (tmp_path / "figures/mine.pdf").exists() and not (tmp_path / "figures/regret.pdf").exists()


def test_a_study_whose_seeds_all_failed_says_so_and_shows_no_empty_table(bips, tmp_path, monkeypatch):
    monkeypatch.setattr("runners.study.tasks.Run.live", lambda *_: 1 / 0)
    ran = bips("study", "--prosumers", 2, "--days", 1, "--seeds", 1, "--workers", 1, "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert ran.status == 3 and "No seed finished" in ran.out and "regret" not in ran.out
    assert "No seed finished" in page and "ZeroDivisionError" in page and "<table" not in page
