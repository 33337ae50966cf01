"""How each method's cost and bound moved in time, for the days of a comparison that took longest."""

from pathlib import Path

import pandas as pd
from matplotlib.lines import Line2D

from bips.basics.atomic import replacing
from runners.report.chart import COLOURS, Chart, panels, plain_numbers, short, styled

_DAYS, _COLUMNS = 6, 3


def write_history(folder: Path, points: pd.DataFrame) -> bool:
    """Say whether there was anything to draw."""
    if not points.duplicated(["day", "method"]).any():
        return False
    slowest = points.groupby("day")["seconds"].max().nlargest(_DAYS).index
    days = [day for day in points["day"].unique() if day in slowest]
    colours = {method: COLOURS[at % len(COLOURS)] for at, method in enumerate(points["method"].unique())}
    columns, rows = min(len(days), _COLUMNS), -(-len(days) // _COLUMNS)
    with styled():
        figure, grid = panels(rows, columns, 1 + 2.8 * rows)
        for axes, day in zip(grid.flat, days, strict=False):
            for method, own in points[points["day"] == day].groupby("method", sort=False):
                for column, dashes, end in ("cost", "-", "o"), ("bound", "--", "^"):
                    style = {"color": colours[method], "linestyle": dashes, "marker": end, "markevery": [-1]}
                    axes.step(own["seconds"], own[column], where="post", markersize=4, **style)
            axes.set(title=short(day), xscale="log", xlabel="Seconds")
            plain_numbers(axes.xaxis)
            plain_numbers(axes.yaxis)
        for axes in grid.flat[len(days) :]:
            axes.set_visible(False)
        figure.supylabel("Cost (solid) and bound (dashed)", fontsize=9)
        lines = [Line2D([], [], color=colour) for colour in colours.values()]
        figure.legend(lines, list(colours), loc="outside lower center", ncols=4)
        picture = Chart("history", "Cost and bound in time", "", figure, points).save(folder)
    with replacing(folder / "history.png") as scratch:
        scratch.write_bytes(picture)
    return True
