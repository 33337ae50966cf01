"""What a study found, in a few sentences. They state the summary's figures, and guess at no cause."""

from typing import Any

from decomposition.recovery.ties import relies_on_cooperation
from runners.report.tables import finished, measure, percent
from runners.study.remarks import counted

Figures = dict[str, Any]


def findings(summary: dict[str, Any]) -> list[str]:
    done = finished(summary)
    if not done:
        return ["No seed finished, so the study has no result."]
    if summary["sweep"]:
        return _of_a_sweep(summary["headline"], done)
    figures, scenario = done[0], summary["scenario"]
    return [*_cost_and_regret(figures, scenario), *_course(figures, scenario), *_strains(figures, scenario)]


def _number(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z,.2f}"


def _money(value: float, scenario: dict[str, Any]) -> str:
    return f"{_number(value)} {scenario['market']['currency']}"


def _regret(span: Figures, word: str, scenario: dict[str, Any], when: str = "") -> str:
    """`span` is a period or the whole study, and `word` says what the clairvoyant's figure is."""
    regret, share = span["regret"], span["regret_share"]
    has_share = share is not None and round(regret, 2)
    return _money(regret, scenario) + (f" ({percent(share)} of the clairvoyant's {word}{when})" if has_share else "")


def _total_regret(figures: Figures, scenario: dict[str, Any]) -> str:
    return _regret(figures, measure(figures).word, scenario)


def _cost_and_regret(figures: Figures, scenario: dict[str, Any]) -> list[str]:
    mean = f", as a mean over {figures['seeds']} seeds" if figures["seeds"] > 1 else ""
    whose, (word, sign) = "leader's" if "objective" in scenario else "community's", measure(figures)
    own, best = (_money(sign * figures[name], scenario) for name in ("cost", "clairvoyant_cost"))
    said = [
        f"Over {counted(scenario['days'], 'day')} the {whose} {word} was {own}{mean}.",
        f"That of a clairvoyant, who knows every home, was {best}.",
        f"The regret was {_total_regret(figures, scenario)}.",
    ]
    if round(withheld := figures["rule_breaking_days"]["withheld_gain"], 2):
        said.append(f"It gives no credit for {_money(withheld, scenario)} saved on days that broke a rule.")
    return said


def _course(figures: Figures, scenario: dict[str, Any]) -> list[str]:
    first, last = figures["periods"][0], figures["periods"][-1]
    if first is last or not any(round(period["regret"], 2) for period in figures["periods"]):
        return []
    late = f"days {last['days'].replace('-', ' to ')} together" if "-" in last["days"] else f"day {last['days']}"
    return [
        f"Day 1 had a regret of {_money(first['regret'], scenario)}, and {late} had "
        f"{_regret(last, measure(figures).word, scenario, ' then')}."
    ]


def _strains(figures: Figures, scenario: dict[str, Any]) -> list[str]:
    over, alone = figures["violation_kwh"], figures["independent_cost"]
    amount = _number(over) if over >= 0.01 else "less than 0.01"
    said = [f"Imports above the capacity came to {amount} kWh." if over > 1e-9 else "Imports kept within the capacity."]
    if relies_on_cooperation(figures["cost"], alone):
        word, sign = measure(figures)
        instead = _money(sign * alone, scenario)
        said.append(f"Had each device settled its own ties, the {word} would have been {instead}.")
    return said


def _of_a_sweep(variants: list[Figures], done: list[Figures]) -> list[str]:
    said = [f"The study has {counted(len(variants), 'variant')}."]
    if short := sum(own["seeds"] < own["scenario"]["seeds"] for own in variants):
        said.append(f"Seeds failed in {short} of them, and are left out.")
    low, high = (pick(done, key=lambda own: own["regret"]) for pick in (min, max))
    least, most = (_total_regret(own, own["scenario"]) for own in (low, high))
    if len({own["scenario"]["market"]["currency"] for own in done}) > 1:
        said.append("Their currencies differ, so their regrets are not compared here.")
    elif len({own["scenario"].get("objective", {}).get("type") for own in done}) > 1:
        said.append("Their objectives differ, so their regrets are not compared here.")
    elif len(done) == 1:
        said.append(f"The regret of {low['variant']} was {least}.")
    elif _number(low["regret"]) == _number(high["regret"]):
        said.append(f"Each that finished had a regret of {_money(low['regret'], low['scenario'])}.")
    else:
        said.append(f"Regret ranged from {least} with {low['variant']}, to {most} with {high['variant']}.")
        if min(low["seeds"], high["seeds"]) == 1:
            said.append("One seed cannot tell that difference from chance.")
        elif low["regret_90_percent_band"][1] >= high["regret_90_percent_band"][0]:
            said.append("The bands that hold 90% of their seeds overlap.")
        if len({_number(own["clairvoyant_cost"]) for own in done}) > 1:
            word, sign = measure(*done)
            best = f"{'least' if sign > 0 else 'most'} {word}"
            said.append(f"The clairvoyant's {word} differs too, so the least regret need not be the {best}.")
    if len({tuple(own["remarks"]) for own in variants}) > 1:
        said.append("Some variants have remarks of their own below: read them before you compare.")
    return said
