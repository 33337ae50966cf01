"""What was learned: box plots of the posterior, and the mixture that stands in for a hidden signature."""

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from runners.report.chart import BLUE, VERMILION, Chart, panels, short
from runners.report.tables import Table
from runners.study.results import Results
from runners.study.tasks import QUANTILES, SHOWN_PROSUMERS


def posterior(results: Results) -> Chart:
    days, seed = results.up_to_last((0, 5, 25, 100))[:4], results.seeds[0]
    names, signatures = results.world.names[:SHOWN_PROSUMERS], list(results.scenario.known)
    figure, grid = panels(len(names), len(days), 1.5 + 1.5 * len(names), sharex=True, sharey="row")
    tables = []
    for column, day in enumerate(days):
        snapshot = results.snapshot(seed, day)
        assert snapshot is not None
        for row, name in enumerate(names):
            axes, quantiles, true = (
                grid[row, column],
                snapshot["quantiles"][:, row],
                results.world.true_weights(day)[row],
            )
            at = range(len(signatures))
            axes.vlines(at, quantiles[0], quantiles[4], color=BLUE, linewidth=0.8)
            axes.vlines(at, quantiles[1], quantiles[3], color=BLUE, linewidth=8, alpha=0.45)
            axes.plot(at, quantiles[2], "_", color=BLUE, markersize=8)
            axes.plot(at, true, "x", color=VERMILION, markersize=4.5)
            axes.set_xticks(at, [short(signature) for signature in signatures], rotation=90, fontsize=7)
            grid[row, 0].set_ylabel(f"{short(name)}\nweight")
            numbers = {f"percentile_{100 * share:g}": own for share, own in zip(QUANTILES, quantiles, strict=True)}
            tables.append(
                pd.DataFrame({"after_days": day, "prosumer": name, "signature": signatures, **numbers, "true": true})
            )
        grid[0, column].set_title(f"After day {day}" if day else "Day 1: the prior")
    marks = [
        Line2D([], [], color=BLUE, linewidth=8, alpha=0.45),
        Line2D([], [], color=VERMILION, marker="x", linestyle=""),
    ]
    figure.legend(marks, ["Belief", "True weight"], loc="outside upper right", ncols=2)
    caption = (
        f"The belief of seed {seed} about the first prosumers' weights. A box spans the quartiles around the median, "
        "and a whisker the 5th to the 95th percentile. The weight of PV is its size in kW."
    )
    return Chart("beliefs", "Beliefs against the true weights", caption, figure, pd.concat(tables))


def mixtures(results: Results) -> Table:
    """For each prosumer with a hidden signature, the mean weights after the last day."""
    scenario, world = results.scenario, results.world
    snapshots = [results.snapshot(seed, scenario.days) for seed in results.seeds]
    learned = pd.DataFrame(np.mean([own["mean"] for own in snapshots if own], axis=0), columns=list(scenario.known))
    flagged = results.prosumers.groupby("prosumer")["badly_explained"].mean()
    rows: list[tuple[str, ...]] = []
    for at in sorted({prosumer for prosumer, _ in world.truth.hidden})[:50]:
        owned = zip(scenario.known, world.true_weights(scenario.days)[at], strict=True)
        real = " + ".join(
            f"{weight:.2f} {world.truth.hidden.get((at, name), name)}" for name, weight in owned if weight
        )
        mix = " ".join(f"{weight:+.2f} {name}" for name, weight in learned.iloc[at].items() if abs(weight) >= 0.05)
        rows.append((world.names[at], real, mix, f"{flagged[world.names[at]]:.0%}"))
    return ("prosumer", "really has", "learned mixture", "seeds that call it badly explained"), rows
