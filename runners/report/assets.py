"""How the leader ran its assets, beside the clairvoyant."""

import pandas as pd

from runners.report.chart import Chart, panels, short
from runners.report.days import draw_load, hour_edges, snapshots
from runners.study.results import Results

_SHOWN = 6


def assets(results: Results) -> Chart | None:
    if not results.scenario.assets:
        return None
    names, days = [asset.name for asset in results.world.date(1).known.assets], results.up_to_last((1, 5))
    drawn, tables = names[:_SHOWN], []
    figure, grid = panels(len(drawn), len(days), 1.2 + 1.8 * len(drawn), sharex="col", sharey="row")
    for column, day in zip(grid.T, days, strict=True):
        by_seed, best = snapshots(results, day, "assets_kw"), results.clairvoyant[day]["assets_kw"]
        for at, (axes, name) in enumerate(zip(column, drawn, strict=True)):
            axes.axhline(0, color="black", linewidth=0.6)
            table = draw_load(axes, hour_edges(results, len(best[at])), by_seed[:, at], best[at])
            tables.append(pd.DataFrame({"asset": name, "day": day, **table}))
        column[0].set_title(f"Day {day}, {results.world.calendar(day)}")
        column[-1].set_xlabel("Hours from midnight")
    for axes, name in zip(grid[:, 0], drawn, strict=True):
        axes.set_ylabel(f"{short(name)}\npower taken (kW)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    caption = "Below zero, an asset gives power. It keeps the schedule of the day's offer, whatever the homes then do."
    if len(names) > _SHOWN:
        caption += f" These are the first {_SHOWN} of {len(names)}; assets.csv has the daily figures of all."
    return Chart("assets", "The leader's assets", caption, figure, pd.concat(tables))
