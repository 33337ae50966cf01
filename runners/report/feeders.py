"""Each feeder's true load against its limits. A feeder here is any rule that limits a sum of loads in each step."""

from typing import Any

import numpy as np
import pandas as pd

from bips import Rows
from runners.report.chart import BLUE, ORANGE, Chart, panels, short
from runners.report.days import draw_load, hour_edges, snapshots
from runners.study.results import Results
from runners.study.rule_records import feeder_key, sums_loads

_SHOWN = 8


def _feeders(results: Results, day: int) -> dict[str, tuple[int, Rows]]:
    real = results.world.date(day).real
    recorded = set(results.rules["rule"])  # An objective's rows are not.
    named = enumerate(zip(real.rulebook.labels, real.rulebook.parts, strict=True))
    return {label: (rule, rows) for rule, (label, rows) in named if sums_loads(real, rule) and label in recorded}


def _one_day(axes: Any, results: Results, day: int, rule: int, rows: Rows) -> dict[str, Any]:
    key, edges = feeder_key(rule), hour_edges(results, len(rows))
    table = draw_load(axes, edges, snapshots(results, day, key), results.clairvoyant[day][key])
    for side, limit in ("upper", rows.upper), ("lower", rows.lower):
        table[f"{side}_limit_kw"] = finite = np.where(np.isfinite(limit), limit, np.nan)
        axes.stairs(finite, edges, baseline=None, color="black", linestyle=":", label="Limit" * (side == "upper"))
    return table


def feeders(results: Results) -> Chart | None:
    by_day = {day: _feeders(results, day) for day in results.up_to_last((1,))}
    names = [name for name in by_day[1] if all(name in own for own in by_day.values())]
    if not names:
        return None
    rules = results.rules[results.rules["seed"].isin(results.seeds)]
    worst = set(rules.groupby("rule")["total_excess"].sum()[names].nlargest(_SHOWN).index)
    drawn, tables = [name for name in names if name in worst], []
    figure, grid = panels(len(drawn), len(by_day) + 1, 1 + 1.7 * len(drawn), sharex="col")
    for (*row, overload), name in zip(grid, drawn, strict=True):
        for axes, (day, own) in zip(row, by_day.items(), strict=True):
            tables.append(pd.DataFrame({"rule": name, "day": day, **_one_day(axes, results, day, *own[name])}))
        row[0].set_ylabel(f"{short(name)}\nnet import (kW)")
        daily = rules[rules["rule"] == name].groupby("day")[["worst_excess", "clairvoyant_worst_excess"]].mean()
        overload.plot(daily["worst_excess"], ".", color=BLUE, markersize=4, clip_on=False)
        line = "--" if len(daily) > 1 else "x"
        overload.plot(daily["clairvoyant_worst_excess"], line, color=ORANGE, linewidth=1.3, clip_on=False)
        overload.set_yscale("symlog", linthresh=0.1, linscale=0.5)
        overload.set_ylim(0, max(1, 2 * daily.to_numpy().max()))
        overload.yaxis.set_major_formatter("{x:g}")
        overload.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    titles = [f"Day {day}, {results.world.calendar(day)}" for day in by_day]
    for top, bottom, title in zip(grid[0], grid[-1], titles, strict=False):
        top.set_title(title)
        bottom.set_xlabel("Hours from midnight")
    grid[0, -1].set_title("Each day's worst overload (kW)")
    grid[-1, -1].set_xlabel("Day")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    some = f" These are the {_SHOWN} most overloaded of {len(names)}." * (len(names) > _SHOWN)
    caption = (
        "The true loads without meter noise. Plans may use the whole of a limit. The overloads are means over the "
        f"seeds, on a scale that is logarithmic above 0.1 kW; rules.csv has them all.{some}"
    )
    return Chart("feeders", "Feeders against their limits", caption, figure, pd.concat(tables))
