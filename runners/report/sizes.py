"""A comparison's time against the size of the day, with a line for each method."""

from pathlib import Path

import pandas as pd
from matplotlib.ticker import LogLocator

from bips.basics.atomic import replacing
from runners.comparison.summary import summarise
from runners.report.chart import Chart, line_style, panels, plain_numbers, styled


def write_sizes(folder: Path, table: pd.DataFrame) -> bool:
    """Say whether there was anything to draw. A size at which a method refused every day has no point."""
    numbers = summarise(table, ("method", "prosumers")).dropna(subset="mean_seconds")
    if numbers["prosumers"].nunique() < 2:
        return False
    with styled():
        figure, ((axes,),) = panels(1, 1, 4.5)
        lines, methods = [], []
        for number, (method, unsorted) in enumerate(numbers.groupby("method", sort=False)):
            own, style = unsorted.sort_values("prosumers"), line_style(number)
            lines += axes.plot(own["prosumers"], own["mean_seconds"], linewidth=1.8, **style)
            methods.append(str(method))
            fill = [style["color"] if all_proved else "white" for all_proved in own["proved"] == own["days"]]
            axes.scatter(own["prosumers"], own["mean_seconds"], c=fill, edgecolors=style["color"], zorder=3)
        axes.set(xscale="log", yscale="log", xlabel="Prosumers", ylabel="Shifted geometric mean time (s)")
        axes.set_title("Time against size. A hollow point has days that were not proved.")
        sizes = sorted(set(numbers["prosumers"]))
        axes.set_xticks(sizes[:: 1 + len(sizes) // 12])
        axes.set_xticks([], minor=True)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        plain_numbers(axes.xaxis)
        plain_numbers(axes.yaxis)
        figure.legend(lines, methods, loc="outside lower center", ncols=3)
        picture = Chart("sizes", "Time against size", "", figure, numbers).save(folder)
    with replacing(folder / "sizes.png") as scratch:
        scratch.write_bytes(picture)
    return True
