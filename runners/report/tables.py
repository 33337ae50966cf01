"""The summary's figures as tables of text, the same for the terminal and the page."""

from typing import Any

from runners.report.wording import headline_wording
from runners.study.remarks import counted

Table = tuple[tuple[str, ...], list[tuple[str, ...]]]


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0%}" if abs(value) >= 1 else f"{value:z.2%}"


def finished(summary: dict[str, Any]) -> list[dict[str, Any]]:
    return [figures for figures in summary["headline"] if figures["seeds"]]


def _scenarios(summary: dict[str, Any]) -> list[dict[str, Any]]:
    return [figures.get("scenario", summary["scenario"]) for figures in finished(summary)]


def _by_variant(summary: dict[str, Any], header: tuple[str, ...], rows: list[tuple[str, ...]]) -> Table:
    """Each row begins with its variant, which only a sweep shows."""
    return (("variant", *header), rows) if summary["sweep"] else (header, [row[1:] for row in rows])


def title(summary: dict[str, Any]) -> str:
    scenario, swept, synthetic = summary["scenario"], summary["sweep"], summary["synthetic"]
    words = {
        "prosumers": counted(scenario["prosumers"], "prosumer"),
        "days": counted(scenario["days"], "day") + ("" if "start" in swept else f" from {scenario['start']}"),
        "seeds": counted(scenario["seeds"], "seed"),
        **{name: f"{name} {scenario[name]}" for name in ("learner", "method", "response")},
    }
    if meters := scenario.get("meters"):
        words["meters"] = "one meter for all" if meters == "community" else counted(len(meters), "shared meter")
    if scenario["forecast_days"]:
        words["forecast_days"] = f"loads forecast from {counted(scenario['forecast_days'], 'day')}"
    if "objective" in scenario and "objective" not in swept:
        words["objective.type"] = f"objective {scenario['objective']['type']}"
    words["money"] = f"money in {scenario['market']['currency']}"
    inputs = "All inputs are synthetic" if len(synthetic) == 5 else f"Synthetic inputs: {', '.join(synthetic)}"
    return ", ".join(text for name, text in words.items() if name not in swept) + (f". {inputs}." if synthetic else ".")


def periods(figures: dict[str, Any]) -> Table:
    if not figures["seeds"]:
        return (), []
    wording = headline_wording(figures)
    regret = f"regret, {wording.unit}" if wording.unit else "regret"
    header = "days", regret, f"of clairvoyant {wording.word}", f"{wording.worse} optimum", "violation, kWh a day"
    rows: list[tuple[str, ...]] = [
        (
            *(own["days"], f"{own['regret']:z,.1f}", percent(own["regret_share"])),
            *(percent(own["above_optimum_share"]), f"{own['violation_kwh_a_day']:.3f}"),
        )
        for own in figures["periods"]
    ]
    return header, rows


def overview(summary: dict[str, Any]) -> Table:
    """Totals over all days."""
    totals, wording = (
        ("cost", "independent_cost", "optimal_cost", "clairvoyant_cost"),
        headline_wording(*finished(summary)),
    )
    header: tuple[str, ...] = (wording.word, f"{wording.word} if independent", "optimum", "clairvoyant", "regret")
    header += ("regret, 90% of seeds", "violation, kWh", "resets")
    rows: list[tuple[str, ...]] = [
        (
            own["variant"],
            *("-" if own[name] is None else f"{wording.signed(own[name]):z,.0f}" for name in totals),
            f"{own['regret']:z,.0f}",
            "{:z,.0f} to {:z,.0f}".format(*own["regret_90_percent_band"]) if own["seeds"] > 1 else "-",
            *(f"{own['violation_kwh']:,.1f}", f"{own['resets']:.1f}"),
        )
        for own in finished(summary)
    ]
    counts = {
        "stand-in days": [own["stand_in_days"] for own in finished(summary)],
        "rule-breaking days": [own["rule_breaking_days"]["seed_days"] for own in finished(summary)],
    }
    for name, days in counts.items():
        if any(days):
            header, rows = (*header, name), [(*row, f"{count}") for row, count in zip(rows, days, strict=True)]
    return _by_variant(summary, header, rows)


def rule_breaking(summary: dict[str, Any]) -> Table:
    """The days that were planned short of revenue, broke a rule of the scenario's, or undercut by a rule."""
    wording = headline_wording(*finished(summary))
    header: tuple[str, ...] = ("seed-days that broke a rule", f"their {wording.word}", "clairvoyant")
    header += ("regret", "shortfall", "gain not counted")
    rows = [
        (
            own["variant"],
            f"{apart['seed_days']}",
            *(f"{wording.signed(apart[name]):z,.1f}" for name in ("cost", "clairvoyant_cost")),
            *(f"{apart[name]:z,.1f}" for name in ("regret", "shortfall", "withheld_gain")),
        )
        for own in finished(summary)
        if (apart := own["rule_breaking_days"])["seed_days"]
    ]
    return _by_variant(summary, header, rows)


def uncertainty(summary: dict[str, Any]) -> Table:
    """For studies that record it. A column that no variant has is left out."""
    columns = {
        "home_forecast_error_kw": ("home's forecast error, kW", ".2f"),
        "community_forecast_error_kw": ("community's, kW", ".1f"),
        "median_planned_headroom_kw": ("reserve, kW", ".1f"),
        "share_of_home_days_with_alarm": ("home-days with alarm", ".2%"),
        "changed_alarmed_within_three_days": ("changes caught", ".0%"),
        "coverage_on_last_day": ("intervals held", ".0%"),
    }
    unsure = [own for own in finished(summary) if "median_planned_headroom_kw" in own]
    columns = {name: column for name, column in columns.items() if any(name in own for own in unsure)}
    rows: list[tuple[str, ...]] = [
        (
            own["variant"],
            *(format(own[name], form) if name in own else "-" for name, (_, form) in columns.items()),
        )
        for own in unsure
    ]
    return _by_variant(summary, tuple(heading for heading, _ in columns.values()), rows)


def _amount(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def rules(figures: dict[str, Any]) -> Table:
    """How one variant's true loads, prices and bills stood with each rule. An excess is in its rule's own unit."""
    amounts = {"worst_excess": "worst excess", "mean_worst_excess": "daily worst, mean", "penalty": "penalty"}
    if any("charge" in own for own in figures.get("rules", [])):
        amounts["charge"] = "charge"
    header = ("rule", "days binding", "days exceeded", *amounts.values())
    rows: list[tuple[str, ...]] = [
        (
            own["rule"],
            *(f"{own[name]:.0%}" for name in ("share_of_days_binding", "share_of_days_exceeded")),
            *(_amount(own.get(name)) for name in amounts),
            "-" if (share := own["clairvoyant_share_of_days_binding"]) is None else f"{share:.0%}",
            _amount(own["clairvoyant_worst_excess"]),
        )
        for own in figures.get("rules", [])
    ]
    return (*header, "clairvoyant: binding", "clairvoyant: worst"), rows


def assets(figures: dict[str, Any]) -> Table:
    """How one variant's leader ran its assets, as means over the days."""
    columns = {
        "taken_kwh": "takes, kWh a day",
        "given_kwh": "gives, kWh a day",
        "peak_kw": "daily peak, kW",
        "clairvoyant_taken_kwh": "clairvoyant: takes",
        "clairvoyant_given_kwh": "clairvoyant: gives",
    }
    rows = [(own["asset"], *(f"{own[name]:,.1f}" for name in columns)) for own in figures.get("assets", [])]
    return ("asset", *columns.values()), rows


def privacy(*variants: dict[str, Any]) -> Table:
    """What the variants' beliefs give away after the last day: a column for each, and a row for each device."""
    aucs = [{own["device"]: f"{own['auc']:.2f}" for own in figures.get("privacy", [])} for figures in variants]
    devices = dict.fromkeys(device for own in aucs for device in own)
    columns = [f"AUC, {own['variant']}" for own in variants] if len(variants) > 1 else ["AUC of the manager's guess"]
    return ("device", *columns), [(device, *(own.get(device, "-") for own in aucs)) for device in devices]


def money(summary: dict[str, Any]) -> Table:
    """A share of broken budget rules is a dash where there is no such rule."""
    wording = headline_wording(*finished(summary))
    word = wording.word
    shares = {
        "share_of_days_revenue_fell_short": "days with too little revenue",
        "share_of_bills_above_outside_cost": "bills above outside cost",
    }
    header: tuple[str, ...] = (f"planned {word}", word, f"{word} if independent", "owed", "revenue", *shares.values())
    rows = [
        (
            own["variant"],
            *(f"{wording.signed(own[name]):z,.0f}" for name in ("planned_cost", "cost", "independent_cost")),
            *(f"{own[name]:z,.0f}" for name in ("owed", "revenue")),
            *(percent(own[name]) for name in shares),
        )
        for own in finished(summary)
    ]
    if any(own["own_cost"] for own in finished(summary)):
        where = "in the cost" if summary["scenario"]["market"]["count_own_costs"] else "not in the cost"
        plain = "market.count_own_costs" in summary["sweep"] or any("objective" in own for own in _scenarios(summary))
        rows = [(*row, f"{own['own_cost']:,.0f}") for row, own in zip(rows, finished(summary), strict=True)]
        header += ("own costs" if plain else f"own costs, {where}",)
    return _by_variant(summary, header, rows)


def inputs(summary: dict[str, Any]) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            name,
            ", ".join(record["files"]),
            "; ".join(
                f"{key}: {value}" for key, value in record.items() if key not in ("files", "sha256", "synthetic")
            ),
        )
        for name, record in summary["inputs"].items()
        if "files" in record
    ]
    return ("input", "files", "read as"), rows
