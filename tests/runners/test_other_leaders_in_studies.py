"""Scenarios and studies with a profit, a demand charge or assets. The referee works out what each day cost."""

import json

import numpy as np
import pytest

from bips import day_to_dict
from decomposition import relax
from runners import build_day, open_study, run_study
from runners.scenario.loading import load_study
from runners.scenario.world import build_worlds
from runners.study.headline import regret_share
from runners.study.remarks import _clairvoyant_remarks
from tests.builders import EXAMPLES
from tests.shared import needs_shared, referee

ONE_DAY = "--prosumers", 1, "--days", 1, "--seeds", 1, "--workers", 1
PARK = {"type": "pv", "name": "=park", "weight": 3, "production_kw": {"input": "pv"}}
BATTERY = load_study("community-battery").scenario.assets[0]


def day_of(scenario, date="2023-05-09", **settings):
    return day_to_dict(build_day(date, scenario, {"prosumers": 1, **settings}, warn=lambda _: None))


def test_a_retailers_day_is_of_format_3_and_its_limit_follows_the_retail_price(bips):
    limits = []
    for date in "2023-01-11", "2023-07-11":
        day = json.loads(bips("day", "retailer", "--date", date, "--prosumers", 2).out)
        assert (day["format"], day["objective"]) == (3, {"type": "profit"})
        assert not any("outside_cost" in prosumer for prosumer in day["prosumers"])
        limits.append(day["rules"][0]["limit"])
        assert limits[-1] == pytest.approx(1.1 * np.add(day["market"]["spot"], day["market"]["import_tariff"]).mean())
    assert limits[0] != pytest.approx(limits[1])


def test_assets_follow_the_inputs_and_the_clock_on_a_day_of_23_hours():
    pump = {"type": "flexible_load", "name": "pump", "load_kw": list(range(24)), "flexible": {"during": [[1, 4]]}}
    day = day_of("default", "2023-03-26", assets=[PARK, pump])
    park, pump = day["assets"]
    assert (park["weight"], park["production_kw"]) == (3, day["prosumers"][0]["signatures"][3]["production_kw"])
    assert pump["load_kw"] == [0, 1, *range(3, 24)] and pump["flexible"] == [0, 1, 1, *[0] * 20]


def test_a_dotted_name_reaches_an_asset_or_a_rule():
    day = day_of("community-battery", **{"assets.community_battery.weight": 2, "rules.demand_charge.price": 7})
    assert (day["assets"][0]["weight"], day["assets"][0]["charge_kw"], day["rules"][0]["price"]) == (2, 20, 7)


@needs_shared
@pytest.mark.parametrize("objective", ["community_cost", "profit"])
def test_the_cost_is_the_leaders_with_the_assets_as_offered(tmp_path, no_report, objective):
    scenario = "retailer" if objective == "profit" else "community-battery"
    settings = {"prosumers": 1, "days": 1, "seeds": 1, "assets": [BATTERY, PARK], "learner": "robust"}
    settings |= {"forecast_days": 2, "community.load_variation": 0.3}
    run_study(tmp_path, scenario, settings, workers=1, warn=lambda _: None)
    world = build_worlds(load_study(scenario, settings))[0]
    date = world.date(1)
    offer, real = world.manager(0).ask(date.known), day_to_dict(date.real)
    loads = np.einsum("ns,nst->nt", world.true_weights(1), offer.schedules) + world.forecast_errors()
    cost, owed = referee().totals(real, loads, 0, (offer.prices * loads).sum(), offer.asset_schedules.tolist())

    study = open_study(tmp_path)
    (row,), powers = study.days.to_dict("records"), np.array([[1], [3]]) * offer.asset_schedules
    assert (row["cost"], row["owed"]) == pytest.approx((cost, owed))
    net = loads.sum(axis=0) + powers.sum(axis=0)
    assert row["violation_kwh"] == pytest.approx(np.maximum(net - real["market"]["capacity_kw"], 0).sum())
    assert study.assets["asset"].tolist() == ["community_battery", "=park"]
    assert study.assets["given_kwh"].tolist() == pytest.approx(np.maximum(-powers, 0).sum(axis=1))
    planned = np.einsum("ns,nst->t", offer.weights, offer.schedules) + powers.sum(axis=0)
    assert study.uncertainty["error_kw"][0] == pytest.approx(np.sqrt(np.mean((net - planned) ** 2)))


@needs_shared
def test_the_clairvoyant_with_a_battery_meets_the_referees_bound(bips, tmp_path, no_report):
    ran = bips("study", "community-battery", *ONE_DAY, "--set", "market.planning_share=1", "--out", tmp_path)
    bound = referee().lower_bound(day_of("community-battery", "2023-01-01", **{"market.planning_share": 1}))
    (row,) = open_study(tmp_path).days.to_dict("records")
    assert (row["clairvoyant_cost"], row["clairvoyant_status"]) == (pytest.approx(bound), "optimal")
    assert row["regret"] > 0 and row["broken_rules"] == 0
    assert "gives, kWh a day" in ran.out


def test_a_retailers_study_speaks_of_profit_and_of_no_shortfall(bips, tmp_path):
    """Prices are held to half of what the grid charges, so the retailer makes a loss."""
    cheap = "--set", "market.band_share=0.6", "--set", "rules.price_mean.limit={ times_retail = 0.5 }"
    park = "--set", "assets=[{ type = 'pv', name = '<park>', production_kw = 0.01 }]"
    ran = bips("study", "retailer", *ONE_DAY, *cheap, *park, "--out", tmp_path)
    study = open_study(tmp_path)
    (row,), (figures,) = study.days.to_dict("records"), study.summary["headline"]
    assert row["revenue"] < row["owed"] and row["shortfall"] == 0
    assert figures["share_of_days_revenue_fell_short"] is None and figures["regret_share"] is None
    assert study.prosumers["outside_cost"].isna().all()
    assert study.rules["rule"].tolist() == ["price_mean"] and "charge" not in study.rules
    assert f"the leader's profit was {-row['cost']:,.2f} DKK" in ran.out and "solver-free" not in ran.out
    page = (tmp_path / "report.html").read_text()
    assert all(text in page for text in ("Regret is the profit below", "figures/assets.pdf", "&lt;park&gt;"))


@pytest.mark.parametrize(
    ("costs", "maximises", "share"),
    [([-30, -10], "profit", 0.1), ([30, 10], None, 0.1), ([30, 10], "profit", None), ([-30, 29], "profit", None)],
)
def test_regret_is_a_share_only_of_a_clearly_positive_total(costs, maximises, share):
    assert regret_share(np.array([3, 1]), np.array(costs), maximises) == share


def test_a_demand_charge_is_its_price_times_the_true_peak(bips, tmp_path, no_report):
    settings = {"prosumers": 1, "days": 1}
    world = build_worlds(load_study("community-battery", settings))[0]
    offer = world.manager(0).ask(world.date(1).known)
    peak_kw = (np.einsum("ns,nst->t", world.true_weights(1), offer.schedules) + offer.asset_schedules[0]).max()
    ran = bips("study", "community-battery", *ONE_DAY, "--out", tmp_path / "one")
    header, row = (line.split() for line in ran.out.splitlines() if line.startswith(("rule ", "demand_charge")))
    assert "charge" in header and row[-4:-2] == ["0", f"{2 * peak_kw:.3g}"]

    sweep = "sweep.rules=[[{ type = 'price_mean', limit = 99 }], [{ type = 'demand_charge', price = 2 }]]"
    bips("study", "community-battery", *ONE_DAY, "--set", sweep, "--out", tmp_path / "both")
    charged = open_study(tmp_path / "both").rules.dropna(subset="charge")
    assert charged["rule"].tolist() == ["demand_charge"] and charged["charge"].item() == pytest.approx(2 * peak_kw)


def test_a_retailers_failed_search_says_nothing_of_the_schedules(tmp_path, no_report):
    """Central dispatch keeps the limit, but the answers to the one price that the band allows do not."""
    street = {"type": "feeder", "prosumers": ["house_1"], "import_kw": 3}
    settings = {"prosumers": 1, "days": 1, "seeds": 1, "market.band_share": 0, "rules": [street]}
    truth = build_worlds(load_study("retailer", settings))[0].date(1).truth
    assert truth.loads(relax(truth).schedules).max() <= 3 + 1e-6
    run_study(tmp_path, "retailer", settings, workers=1, warn=lambda _: None)
    study = open_study(tmp_path)
    remarks = " ".join(study.summary["headline"][0]["remarks"])
    assert study.days["clairvoyant_status"].item() == "overload"
    assert "not even the clairvoyant found prices" in remarks and "no schedules" not in remarks


def test_regret_is_in_a_plug_ins_objective(bips, tmp_path):
    peak = "--plugin", EXAMPLES / "least_peak.py", "--set", "objective={ type = 'least_peak', kw_for_money = 0 }"
    ran = bips("study", *ONE_DAY, *peak, "--out", tmp_path)
    settings = {"prosumers": 1, "days": 1, "objective": {"type": "least_peak", "kw_for_money": 0}}
    world = build_worlds(load_study(settings=settings))[0]
    net_kw = np.einsum("ns,nst->t", world.true_weights(1), world.manager(0).ask(world.date(1).known).schedules)
    assert open_study(tmp_path).days["cost"][0] == pytest.approx(net_kw.max())
    assert "in its own unit" in ran.out and ran.out.count("DKK") == ran.out.count("money in DKK") == 1
    assert "<h3>Totals over the study</h3>" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("gap", "said"), [(1e-5, "at most 0.1%"), (0.02, "at most 2.0%"), (None, "No bound")])
def test_an_unproved_benchmark_is_not_said_to_have_no_gap(gap, said):
    figures = {f"clairvoyant_days_{kind}": 0 for kind in ("unproved", "at_retail", "overloaded")}
    figures |= {"clairvoyant_days_with_gap": 1, "clairvoyant_largest_gap": gap, "maximises": None}
    unproved, of_the_search = _clairvoyant_remarks(figures, is_priced=True)
    assert said in unproved and "measures the method" in of_the_search


def test_without_any_prices_a_retailers_benchmark_is_the_retail_price(bips, tmp_path, no_report):
    ran = bips("study", "retailer", *ONE_DAY, "--set", "rules.price_mean.limit=0.01", "--out", tmp_path)
    (row,) = open_study(tmp_path).days.to_dict("records")
    assert (row["status"], row["clairvoyant_status"]) == ("pass_through", "pass_through")
    assert "retail prices are the benchmark" in ran.out and "price_mean" in ran.err


@pytest.mark.parametrize(
    ("scenario", "flags", "cause"),
    [
        ("community-battery", ["--method", "solver-free"], "the method solver-free does not accept"),
        ("retailer", ["--learner", "cautious", "--method", "auto"], "cannot take the objective 'profit'"),
        ("retailer", ["--set", "objective.type=proft"], "Did you mean 'profit'"),
        ("retailer", ["--set", "rules.price_mean.limit={ retail = 1 }"], "times_retail"),
        ("community-battery", ["--set", "assets.community_battery.weight=-1"], "weight"),
        ("community-battery", ["--set", "assets.battery.weight=2"], "unknown asset 'battery'"),
        ("default", ["--set", "assets.type=battery"], "[[assets]]"),
        ("default", ["--set", "assets=[{type='pv', name='a', production_kw={input='load'}}]"], "belongs to no home"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(bips, tmp_path, scenario, flags, cause):
    ran = bips("study", scenario, *ONE_DAY, *flags, "--out", tmp_path / "study")
    assert ran.status == 2 and cause in ran.err and not (tmp_path / "study").exists()


def test_a_folder_refuses_another_battery(bips, tmp_path, no_report):
    study = "study", "community-battery", *ONE_DAY, "--out", tmp_path
    assert bips(*study).status == 0
    assert "assets.1.charge_kw was 20 and is now 5" in bips(*study, "--set", "assets.community_battery.charge_kw=5").err
