"""What a study found, in a few sentences. They state the summary's figures, and guess at no cause."""

from typing import Any

from decomposition.recovery.ties import relies_on_cooperation
from runners.report.tables import finished, percent
from runners.report.wording import headline_wording
from runners.study.remarks import counted

Figures = dict[str, Any]


def findings(summary: dict[str, Any]) -> list[str]:
    done = finished(summary)
    if not done:
        return ["No seed finished, so the study has no result."]
    if summary["sweep"]:
        return _of_a_sweep(summary["headline"], done)
    figures, scenario = done[0], summary["scenario"]
    return [*_cost_and_regret(figures, scenario), *_course(figures), *_strains(figures), *_leak(figures)]


def _number(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z,.2f}"


def _amount(value: float, figures: Figures) -> str:
    return f"{_number(value)} {figures['unit']}" if figures["unit"] else _number(value)


def _regret(figures: Figures, period: Figures | None = None) -> str:
    """That of the whole study, or of one of its periods."""
    span, when = (period, " then") if period else (figures, "")
    said = _amount(span["regret"], figures)
    if span["regret_share"] is None or not round(span["regret"], 2):
        return said
    return f"{said} ({percent(span['regret_share'])} of the clairvoyant's {headline_wording(figures).word}{when})"


def _cost_and_regret(figures: Figures, scenario: dict[str, Any]) -> list[str]:
    mean = f", as a mean over {figures['seeds']} seeds" if figures["seeds"] > 1 else ""
    whose, wording = "leader's" if "objective" in scenario else "community's", headline_wording(figures)
    own, best = (_amount(wording.signed(figures[name]), figures) for name in ("cost", "clairvoyant_cost"))
    said = [
        f"Over {counted(scenario['days'], 'day')} the {whose} {wording.word} was {own}{mean}.",
        f"That of a clairvoyant, who knows every home, was {best}.",
        f"The regret was {_regret(figures)}.",
    ]
    if round(withheld := figures["rule_breaking_days"]["withheld_gain"], 2):
        said.append(f"It gives no credit for {_amount(withheld, figures)} saved on days that broke a rule.")
    return said + _against_optimum(figures)


def _against_optimum(figures: Figures) -> list[str]:
    if figures["optimal_cost"] is None:
        return []
    wording, share = headline_wording(figures), figures["above_optimum_share"]
    is_bound = figures["optimum_days_unproved"] or figures["optimum_days_infeasible"]
    limit = ("at most " if wording.maximises else "at least ") if is_bound else ""
    said = f"The optimum at the full capacity was {limit}{_amount(wording.signed(figures['optimal_cost']), figures)}"
    if share is None or share < 0:
        return [f"{said}."]
    return [f"{said}, and the {wording.word} was {'at most ' if is_bound else ''}{percent(share)} {wording.worse} it."]


def _leak(figures: Figures) -> list[str]:
    if not figures["shared_meters"] or not figures["privacy"]:
        return []
    worst = max(figures["privacy"], key=lambda own: own["auc"])
    if worst["auc"] <= 0.5:
        return ["The belief ranks the owners of no device better than a coin toss."]
    return [
        f"The belief gave most away about {worst['device']}: an AUC of {worst['auc']:.2f}, where 0.5 is a coin toss."
    ]


def _course(figures: Figures) -> list[str]:
    first, last = figures["periods"][0], figures["periods"][-1]
    if first is last or not any(round(period["regret"], 2) for period in figures["periods"]):
        return []
    late = f"days {last['days'].replace('-', ' to ')} together" if "-" in last["days"] else f"day {last['days']}"
    return [f"Day 1 had a regret of {_amount(first['regret'], figures)}, and {late} had {_regret(figures, last)}."]


def _strains(figures: Figures) -> list[str]:
    over, alone = figures["violation_kwh"], figures["independent_cost"]
    amount = _number(over) if over >= 0.01 else "less than 0.01"
    said = [f"Imports above the capacity came to {amount} kWh." if over > 1e-9 else "Imports kept within the capacity."]
    if relies_on_cooperation(figures["cost"], alone):
        wording = headline_wording(figures)
        instead = _amount(wording.signed(alone), figures)
        said.append(f"With independent devices, the {wording.word} would have been {instead}.")
    return said


def _of_a_sweep(variants: list[Figures], done: list[Figures]) -> list[str]:
    said = [f"The study has {counted(len(variants), 'variant')}."]
    if short := sum(own["seeds"] < own["scenario"]["seeds"] for own in variants):
        said.append(f"Seeds failed in {short} of them, and are left out.")
    low, high = (pick(done, key=lambda own: own["regret"]) for pick in (min, max))
    least, most = _regret(low), _regret(high)
    if len({own["scenario"]["market"]["currency"] for own in done}) > 1:
        said.append("Their currencies differ, so their regrets are not compared here.")
    elif any(own["scenario"].get("objective") != low["scenario"].get("objective") for own in done):
        said.append("Their objectives differ, so their regrets are not compared here.")
    elif len(done) == 1:
        said.append(f"The regret of {low['variant']} was {least}.")
    elif _number(low["regret"]) == _number(high["regret"]):
        said.append(f"Each that finished had a regret of {_amount(low['regret'], low)}.")
    else:
        said.append(f"Regret ranged from {least} with {low['variant']}, to {most} with {high['variant']}.")
        if min(low["seeds"], high["seeds"]) == 1:
            said.append("One seed cannot tell that difference from chance.")
        elif low["regret_90_percent_band"][1] >= high["regret_90_percent_band"][0]:
            said.append("The bands that hold 90% of their seeds overlap.")
        if len({_number(own["clairvoyant_cost"]) for own in done}) > 1:
            wording = headline_wording(*done)
            best = f"most {wording.word}" if wording.maximises else "least cost"
            said.append(f"The clairvoyant's {wording.word} differs too, so the least regret need not be the {best}.")
    if len({tuple(own["remarks"]) for own in variants}) > 1:
        said.append("Some variants have remarks of their own below: read them before you compare.")
    return said
