"""A variant's headline figures, for the terminal, the summary and the report. Each is a mean over complete seeds."""

from typing import Any

import numpy as np

from bips.basics.arrays import Floats
from bips.problem.verifier import exceeds
from runners.study.results import Results
from runners.study.uncertainty import rms

_APART = ("cost", "clairvoyant_cost", "regret", "shortfall", "withheld_gain")
_PERIOD_ENDS = (1, 5, 25, 50, 100)
_LEAST_NET_SHARE = 0.1  # Where gains and losses cancel to less than this, a share of their sum says nothing.


def regret_share(regret: Floats, best: Floats, maximises: str | None) -> float | None:
    """Regret over the benchmark's cost, or over what it maximises. None unless that is clearly positive."""
    total = -best.sum() if maximises else best.sum()
    return float(regret.sum() / total) if total > _LEAST_NET_SHARE * np.abs(best).sum() else None


def _against_optimum(results: Results, days: slice) -> dict[str, float | None]:
    """None where a day has no bound."""
    cost, optimal = (results.by_seed(name)[:, days] for name in ("cost", "optimal_cost"))
    if np.isnan(optimal).any():
        return dict.fromkeys(("optimal_cost", "above_optimum", "above_optimum_share"))
    return {
        "optimal_cost": optimal.sum(axis=1).mean(),
        "above_optimum": (cost - optimal).sum(axis=1).mean(),
        "above_optimum_share": regret_share(cost - optimal, optimal, results.objective.maximises),
    }


def _privacy(results: Results) -> list[dict[str, Any]]:
    """After the last day."""
    table = results.privacy[results.privacy["day"] == results.scenario.days]
    return [
        {"device": name, "owners": int(own["owners"].iloc[0]), "auc": own["auc"].mean()}
        for name, own in table.groupby("device", sort=False)
    ]


def _periods(results: Results) -> list[dict[str, Any]]:
    change, last = results.scenario.change.day, results.scenario.days
    around = (change - 1, change, change + 25) if change else ()
    ends = sorted({end for end in (*_PERIOD_ENDS, *around) if 0 < end < last} | {last})
    regret, best, violation = (results.by_seed(name) for name in ("regret", "clairvoyant_cost", "violation_kwh"))
    return [
        {
            "days": f"{first + 1}" if end == first + 1 else f"{first + 1}-{end}",
            "regret": regret[:, first:end].sum(axis=1).mean(),
            "regret_share": regret_share(regret[:, first:end], best[:, first:end], results.objective.maximises),
            **_against_optimum(results, slice(first, end)),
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
        best = own.dropna(subset="clairvoyant_binding")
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
        if own["charge"].notna().any():
            found[-1]["charge"] = own["charge"].sum() / len(results.seeds)
    return found


def _assets(results: Results) -> list[dict[str, Any]]:
    """Means over the days."""
    table = results.assets[results.assets["seed"].isin(results.seeds)].drop(columns=["seed", "day", "date"])
    return [{"asset": name, **own.drop(columns="asset").mean()} for name, own in table.groupby("asset", sort=False)]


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
    largest_gap = max(row.get("gap", 0.0) for row in results.clairvoyant.values())
    # Earlier releases stored only the share.
    above_bound = sum(
        row.get("above_bound", row.get("gap", 0.0) * max(1, abs(row["cost"]))) for row in results.clairvoyant.values()
    )
    fell_short = exceeds(days["owed"].to_numpy(), days["revenue"].to_numpy()).mean()
    above = days["above_outside_cost"].mean() / results.scenario.prosumers
    regret, best = results.by_seed("regret"), results.by_seed("clairvoyant_cost")
    flagged = prosumers.groupby("prosumer", sort=False)["badly_explained"].mean()
    return {
        "variant": results.label,
        "seeds": len(results.seeds),
        **{name: results.by_seed(name).sum(axis=1).mean() for name in totals},
        "maximises": results.objective.maximises,
        "unit": results.unit,
        "regret_share": regret_share(regret, best, results.objective.maximises),
        **_against_optimum(results, slice(None)),
        "optimum_days_unproved": sum(row["optimal_status"] == "bound" for row in results.clairvoyant.values()),
        "optimum_days_infeasible": sum(row["optimal_status"] == "infeasible" for row in results.clairvoyant.values()),
        "regret_90_percent_band": np.quantile(regret.sum(axis=1), [0.05, 0.95]).tolist(),
        "periods": _periods(results),
        "statuses": {str(status): int(count) for status, count in days["status"].value_counts().items()},
        "methods": {str(method): int(count) for method, count in days["method"].value_counts().items()},
        "stand_in_days": int((days["method"] != results.scenario.method).sum()),
        "rule_breaking_days": {
            "seed_days": len(results.apart),
            **{name: results.apart[name].sum() / len(results.seeds) for name in _APART},
        },
        "rules": _rules(results),
        "assets": _assets(results),
        "shared_meters": len(results.world.meters.shared),
        "privacy": _privacy(results),
        "clairvoyant_days_unproved": sum(row["status"] == "bound" for row in results.clairvoyant.values()),
        "clairvoyant_days_with_gap": sum(row["status"] == "feasible" for row in results.clairvoyant.values()),
        "clairvoyant_largest_gap": largest_gap if largest_gap < np.inf else None,
        "clairvoyant_above_bound": above_bound if above_bound < np.inf else None,
        "clairvoyant_days_at_retail": sum(row["status"] == "pass_through" for row in results.clairvoyant.values()),
        "clairvoyant_days_overloaded": sum(row["status"] == "overload" for row in results.clairvoyant.values()),
        "share_of_days_revenue_fell_short": fell_short if results.objective.revenue_adequacy else None,
        "share_of_bills_above_outside_cost": None if results.scenario.market.outside_cost == "none" else above,
        "badly_explained": [str(name) for name in flagged.index[flagged >= 0.5]],
        **_detection(results),
        **_uncertainty(results),
    }
