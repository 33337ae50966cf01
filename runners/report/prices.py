"""The prices that went out, beside the retail price."""

import numpy as np
import pandas as pd

from runners.report.chart import BLUE, Chart, panels
from runners.report.days import hour_edges, snapshots
from runners.study.results import Results


def prices(results: Results) -> Chart:
    days, tables = results.up_to_last((1,)), []
    figure, (row,) = panels(1, len(days), 3.4, sharey=True)
    for axes, day in zip(row, days, strict=True):
        sent, retail = snapshots(results, day, "prices")[0], results.world.date(day).known.market.buy
        edges, names = hour_edges(results, len(retail)), results.world.names[: len(sent)]
        distinct = np.unique(sent.round(6), axis=0)
        style = {"linewidth": 1.8} if len(distinct) <= 6 else {"linewidth": 1, "alpha": 0.45}
        lines = [axes.stairs(own, edges, baseline=None, color=BLUE, **style) for own in distinct]
        dashed = axes.stairs(retail, edges, baseline=None, color="black", linestyle="--", linewidth=1)
        how_many = "all have the same prices" if len(distinct) == 1 else f"{len(distinct)} price vectors"
        axes.use_sticky_edges = False
        axes.set(title=f"Day {day}, {results.world.calendar(day)}: {how_many}", xlabel="Hours from midnight")
        axes.set(xticks=range(0, 25, 6), xlim=(0, edges[-1]))
        where = {"day": day, "prosumer": np.repeat(names, len(retail)), "hour": np.tile(edges[:-1], len(names))}
        tables.append(pd.DataFrame({**where, "price": sent.ravel(), "retail": np.tile(retail, len(names))}))
    row[0].set_ylabel(f"Price ({results.scenario.market.currency}/kWh)")
    figure.legend([lines[0], dashed], ["Prices sent", "Retail price"], loc="outside lower center", ncols=2)
    whom = "each prosumer" if len(names) == results.scenario.prosumers else f"the first {len(names)} prosumers"
    caption = (
        f"The prices that seed {results.seeds[0]} sent to {whom}. The retail price is what the grid charges: spot, tax "
        "and import tariff. Where a line is flat, a device may be indifferent between those hours."
    )
    return Chart("prices", "Prices", caption, figure, pd.concat(tables))
