"""Figures of regret: over the whole study, and around a change."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from runners.report.chart import COLOURS, Chart, line_style, panels, plain_numbers
from runners.report.wording import wording_of
from runners.study.results import Results


def _cumulative(results: Results, with_day_1: bool = True) -> pd.DataFrame:
    total = results.by_seed("regret").cumsum(axis=1)
    if not with_day_1:
        total = total - total[:, :1]
    low, high = np.quantile(total, [0.05, 0.95], axis=0)
    day = np.arange(1, total.shape[1] + 1)
    return pd.DataFrame({"variant": results.label, "day": day, "mean": total.mean(axis=0), "low": low, "high": high})


def _styles(variants: Sequence[Results]) -> list[dict[str, Any]]:
    """Where variants differ only in the change's share and in the reset, colour tells one and the dash the other."""
    pairs = [(results.scenario.change.share, results.scenario.detection.reset) for results in variants]
    shares = list(dict.fromkeys(share for share, _ in pairs))
    if len(set(pairs)) < len(pairs) or len(shares) > len(COLOURS):
        return [line_style(number) for number in range(len(variants))]
    solid = [reset or len(shares) == len(pairs) for _, reset in pairs]
    return [
        {"color": COLOURS[shares.index(p[0])], "linestyle": "-" if s else "--"}
        for p, s in zip(pairs, solid, strict=True)
    ]


def _draw(axes: Any, table: pd.DataFrame, style: dict[str, Any], label: str | None) -> None:
    axes.plot(table["day"], table["mean"], label=label, marker="o" if len(table) == 1 else None, **style)
    axes.fill_between(table["day"], table["low"], table["high"], color=style["color"], alpha=0.15, linewidth=0)
    axes.xaxis.get_major_locator().set_params(integer=True)
    plain_numbers(axes.yaxis)


def _legend(figure: Any, variants: Sequence[Results]) -> None:
    if 1 < len(variants) <= 24:
        figure.legend(loc="outside lower center", ncols=4 if max(len(r.label) for r in variants) < 24 else 2)


def regret(variants: Sequence[Results]) -> Chart | None:
    if all(own.scenario.days == 1 or not own.by_seed("regret").round(2).any() for own in variants):
        return None
    figure, ((whole, later),) = panels(1, 2, 3.4 + 0.08 * min(len(variants), 24))
    tables, wording = [_cumulative(results) for results in variants], wording_of(*variants)
    for results, table, style in zip(variants, tables, _styles(variants), strict=True):
        _draw(whole, table, style, results.label)
        after = _cumulative(results, with_day_1=False)
        _draw(later, after, style, None)
        for column in "mean", "low", "high":
            table[f"{column}_after_day_1"] = after[column]
    bottom, top = whole.get_ylim()
    whole.set_ylim(min(0, bottom), max(top, 1.04 * top))
    for axes, title in (whole, "All days"), (later, "Without day 1"):
        axes.set(title=title, xlabel="Day", ylabel=wording.axis("Cumulative regret"))
    _legend(figure, variants)
    caption = f"The {wording.word} {wording.worse} the clairvoyant's, summed over the days."
    if any(len(results.seeds) > 1 for results in variants):
        caption += " The line is the mean over the seeds, and the band runs from their 5th to their 95th percentile."
    return Chart("regret", "Cumulative regret", caption, figure, pd.concat(tables))


def change(variants: Sequence[Results]) -> Chart | None:
    variants = [own for own in variants if own.world.changed_by(own.scenario.days) and len(own.world.truth.changed)]
    if all(own.scenario.days == 1 for own in variants):
        return None
    figure, ((axes,),) = panels(1, 1, 4.6 + 0.08 * min(len(variants), 24))
    inset, tables = axes.inset_axes((0.09, 0.5, 0.3, 0.42)), [_cumulative(results) for results in variants]
    days = [results.scenario.change.day or 1 for results in variants]
    any_reset = any(results.scenario.detection.reset for results in variants)
    for results, table, style in zip(variants, tables, _styles(variants), strict=True):
        _draw(axes, table, style, results.label)
        if results.scenario.detection.reset or not any_reset:
            _draw(inset, table[table["day"].between(min(days) - 10, max(days) + 25)], style, None)
    for day in set(days):
        axes.axvline(day, color="grey", linewidth=0.8)
    bottom, top = min(0, axes.get_ylim()[0]), axes.get_ylim()[1]
    under_inset = max(table["high"][: int(0.45 * len(table)) + 1].max() for table in tables)
    axes.set_ylim(bottom, max(top, bottom + (under_inset - bottom) / 0.4))
    axes.set(xlabel="Day", ylabel=wording_of(*variants).axis("Cumulative regret"))
    inset.set_title("Around the change" + (", with reset" if any_reset else ""))
    _legend(figure, variants)
    groups = " and ".join(dict.fromkeys(group for results in variants for group in results.scenario.change.groups))
    caption = f"From the grey line on, some prosumers have another {groups}. The inset has the same units."
    return Chart("change", "Regret around the change", caption, figure, pd.concat(tables))
