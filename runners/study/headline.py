"""A variant's headline figures, for the terminal, the summary and the report. Each is a mean over complete seeds."""

from typing import Any

import numpy as np

from bips.basics.display import some
from bips.basics.own_options import split
from bips.problem.verifier import exceeds
from decomposition.recovery.ties import relies_on_cooperation
from runners.study.results import STANDING_RULES, Results
from runners.study.uncertainty import rms

_APART = ("cost", "clairvoyant_cost", "regret", "shortfall", "withheld_gain")
_PERIOD_ENDS = (1, 5, 25, 50, 100)


def _periods(results: Results) -> list[dict[str, Any]]:
    change, last = results.scenario.change.day, results.scenario.days
    around = (change - 1, change, change + 25) if change else ()
    ends = sorted({end for end in (*_PERIOD_ENDS, *around) if 0 < end < last} | {last})
    regret, best, violation = (results.by_seed(name) for name in ("regret", "clairvoyant_cost", "violation_kwh"))
    return [
        {
            "days": f"{first + 1}" if end == first + 1 else f"{first + 1}-{end}",
            "regret": regret[:, first:end].sum(axis=1).mean(),
            "regret_share": regret[:, first:end].sum() / total if (total := best[:, first:end].sum()) > 0 else None,
            "violation_kwh_a_day": violation[:, first:end].mean(),
        }
        for first, end in zip([0, *ends], ends, strict=False)
    ]


def _detection(results: Results) -> dict[str, Any]:
    change, changed, seeds = results.scenario.change.day, len(results.world.truth.changed), len(results.seeds)
    resets = results.resets[results.resets["seed"].isin(results.seeds)]
    figures = {"resets": len(resets) / seeds, "resets_without_change": int((~resets["changed"]).sum()) / seeds}
    figures["share_of_home_days_with_alarm"] = results.complete["alarms"].mean() / results.scenario.prosumers
    if change and changed and change + 2 <= results.scenario.days:
        alarmed, who = results.alarmed(range(change, change + 3)), set(results.world.truth.changed.tolist())
        if alarmed is not None:
            figures["changed_alarmed_within_three_days"] = sum(at in who for _, at in alarmed) / (changed * seeds)
    if change and changed and change <= results.scenario.days:
        prompt = resets[resets["changed"] & (resets["day"] <= change + 1)].drop_duplicates(["seed", "prosumer"])
        figures["changed_reset_within_two_days"] = len(prompt) / (changed * seeds)
    return figures


def _uncertainty(results: Results) -> dict[str, Any]:
    records, figures = results.complete_uncertainty, dict[str, Any]()
    if results.scenario.forecast_days:
        errors = results.world.forecast_errors()
        figures |= {"home_forecast_error_kw": rms(errors), "community_forecast_error_kw": rms(errors.sum(axis=0))}
    if not records.empty:
        figures["median_planned_headroom_kw"] = records["planned_headroom_kw"].median()
        if results.scenario.continuous:
            figures["coverage_on_last_day"] = records.loc[records["day"] == results.scenario.days, "coverage"].mean()
    return figures


def _rules(results: Results) -> list[dict[str, Any]]:
    """Days are counted over all seeds. The clairvoyant's figures are None if it never had prices to judge by."""
    found = []
    for name, own in results.rules[results.rules["seed"].isin(results.seeds)].groupby("rule", sort=False):
        best = own.dropna()
        found.append(
            {
                "rule": name,
                "share_of_days_binding": (own["binding"] > 0).mean(),
                "share_of_days_exceeded": (own["worst_excess"] > 0).mean(),
                "broken_days": int((own["broken"] > 0).sum()),
                "broken_days_if_independent": int((own["independent_broken"] > 0).sum()),
                "worst_excess": own["worst_excess"].max(),
                "mean_worst_excess": own["worst_excess"].mean(),
                "penalty": own["penalty"].sum() / len(results.seeds),
                "clairvoyant_share_of_days_binding": (best["clairvoyant_binding"] > 0).mean() if len(best) else None,
                "clairvoyant_worst_excess": best["clairvoyant_worst_excess"].max() if len(best) else None,
            }
        )
    return found


def _rule_remarks(figures: dict[str, Any]) -> list[str]:
    said, own = [], [rule for rule in figures["rules"] if rule["rule"] not in STANDING_RULES]
    if broken := sorted((rule for rule in own if rule["broken_days"]), key=lambda rule: -rule["broken_days"]):
        named = [f"{rule['rule']} on {counted(rule['broken_days'], 'seed-day')}" for rule in broken]
        said.append(
            f"Rules without a penalty were broken: {some(named, 12)}. Neither cost nor regret charges for that, "
            "so they flatter those days."
        )
    if names := [rule["rule"] for rule in own if rule["broken_days_if_independent"] > rule["broken_days"]]:
        said.append(f"Independent devices would break these rules on more days, at no charge: {some(names, 12)}.")
    if count := figures["statuses"].get("overload"):
        days = counted(count, "seed-day")
        said.append(f"On {days} no plan was found within the hard limits on loads (status overload).")
    if count := figures["clairvoyant_days_overloaded"]:
        said.append(
            f"On {counted(count, 'day')} no schedules of the true devices keep the hard limits, "
            "not even the clairvoyant's."
        )
    return said


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def headline(results: Results) -> dict[str, Any]:
    if not results.seeds:
        return {"variant": results.label, "seeds": 0}
    days, prosumers = results.complete, results.prosumers
    totals = (
        "cost",
        "clairvoyant_cost",
        "regret",
        "violation_kwh",
        "planned_cost",
        "independent_cost",
        "revenue",
        "owed",
        "own_cost",
    )
    flagged = prosumers.groupby("prosumer", sort=False)["badly_explained"].mean()
    return {
        "variant": results.label,
        "seeds": len(results.seeds),
        **{name: results.by_seed(name).sum(axis=1).mean() for name in totals},
        "regret_90_percent_band": np.quantile(results.by_seed("regret").sum(axis=1), [0.05, 0.95]).tolist(),
        "periods": _periods(results),
        "statuses": {str(status): int(count) for status, count in days["status"].value_counts().items()},
        "methods": {str(method): int(count) for method, count in days["method"].value_counts().items()},
        "stand_in_days": int((days["method"] != results.scenario.method).sum()),
        "rule_breaking_days": {
            "seed_days": len(results.apart),
            **{name: results.apart[name].sum() / len(results.seeds) for name in _APART},
        },
        "rules": _rules(results),
        "clairvoyant_days_unproved": sum(row["status"] == "bound" for row in results.clairvoyant.values()),
        "clairvoyant_days_with_gap": sum(row["status"] == "feasible" for row in results.clairvoyant.values()),
        "clairvoyant_largest_gap": max(row.get("gap", 0.0) for row in results.clairvoyant.values()),
        "clairvoyant_days_overloaded": sum(row["status"] == "overload" for row in results.clairvoyant.values()),
        "share_of_days_revenue_fell_short": exceeds(days["owed"].to_numpy(), days["revenue"].to_numpy()).mean(),
        "share_of_bills_above_outside_cost": days["above_outside_cost"].mean() / results.scenario.prosumers,
        "badly_explained": [str(name) for name in flagged.index[flagged >= 0.5]],
        **_detection(results),
        **_uncertainty(results),
    }


def remarks(results: Results, figures: dict[str, Any]) -> list[str]:
    """What a reader must know before quoting the figures."""
    scenario, said = results.scenario, []
    if not figures["seeds"]:
        return ["Every seed failed."]
    if figures["seeds"] < scenario.seeds:
        said.append(f"Only {figures['seeds']} of {scenario.seeds} seeds finished, and the figures are over those.")
    instead = "The method solver-free finds prices that do not."
    if relies_on_cooperation(figures["cost"], figures["independent_cost"]):
        said.append(f"These prices rely on cooperation: see the cost if independent. {instead}")
    elif scenario.response == "independent" and split(scenario.method)[0] not in ("solver-free", "pass-through"):
        said.append(f"These prices rely on cooperation, and got none. {instead}")
    if count := figures["statuses"].get("shortfall"):
        days = counted(count, "seed-day")
        said.append(f"On {days} no prices were found that cover the planned cost (status shortfall).")
    said += _rule_remarks(figures)
    if withheld := figures["rule_breaking_days"]["withheld_gain"]:
        said.append(
            f"Days that broke a rule cost {withheld:,.1f} less than the clairvoyant's, who keeps it. "
            "That is no gain: their regret is 0."
        )
    for method, count in figures["methods"].items():
        if method != scenario.method:
            days = counted(count, "seed-day")
            said.append(f"On {days} {scenario.method} found no prices, and those of {method} went out.")
    if count := figures["clairvoyant_days_with_gap"]:
        said.append(
            f"On {counted(count, 'day')} the clairvoyant's plan is not proved optimal. Its gap is at most "
            f"{figures['clairvoyant_largest_gap']:.1%}, and regret may be too low by that share of its cost."
        )
    if count := figures["clairvoyant_days_unproved"]:
        said.append(
            f"On {counted(count, 'day')} no prices were found for the true weights; central dispatch is the yardstick."
        )
    if names := figures["badly_explained"]:
        said.append(f"The belief explains these prosumers' readings badly: {some(names, 12)}.")
    return said
