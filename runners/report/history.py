"""How each method's cost and bound moved in time, for the days of a comparison that took longest."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from bips.basics.atomic import replacing
from runners.report.chart import COLOURS, Chart, panels, plain_numbers, short, styled

_DAYS, _COLUMNS = 6, 3
# Dashed lines that overlap can look solid, so a bound is thinner too.
_LINES: dict[str, Any] = {
    "cost": {"linestyle": "-", "linewidth": 2.2, "marker": "o"},
    "bound": {"linestyle": "--", "linewidth": 1, "marker": "^"},
}


def write_history(folder: Path, points: pd.DataFrame) -> bool:
    """Say whether there was anything to draw."""
    if not points.duplicated(["day", "method"]).any():
        return False
    slowest = points.groupby("day")["seconds"].max().nlargest(_DAYS).index
    days = [day for day in points["day"].unique() if day in slowest]
    colours = {method: COLOURS[at % len(COLOURS)] for at, method in enumerate(points["method"].unique())}
    columns, rows = min(len(days), _COLUMNS), math.ceil(len(days) / _COLUMNS)
    with styled():
        figure, grid = panels(rows, columns, 1 + 2.8 * rows)
        for axes, day in zip(grid.flat, days, strict=False):
            for method, own in points[points["day"] == day].groupby("method", sort=False):
                for column, line in _LINES.items():
                    style = {"color": colours[method], "markevery": [-1], **line}
                    axes.step(own["seconds"], own[column], where="post", markersize=4, **style)
            axes.set(title=short(day), xscale="log", xlabel="Seconds")
            low, high = axes.get_xlim()
            if high < 300 * low:
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            plain_numbers(axes.xaxis)
            plain_numbers(axes.yaxis)
        for axes in grid.flat[len(days) :]:
            axes.set_visible(False)
        figure.supylabel("Cost", fontsize=9)
        lines = [Line2D([], [], color=colour) for colour in colours.values()]
        lines += [Line2D([], [], color="grey", markersize=4, **line) for line in _LINES.values()]
        figure.legend(lines, [*colours, "Best solution", "Lower bound"], loc="outside lower center", ncols=5)
        picture = Chart("history", "Cost and bound in time", "", figure, points).save(folder)
    with replacing(folder / "history.png") as scratch:
        scratch.write_bytes(picture)
    return True
