"""Figures along the clock and the calendar: the inputs, and the load against the capacity."""

from typing import Any

import numpy as np
import pandas as pd

from bips.basics.arrays import Floats
from runners.report.chart import BLUE, GREEN, ORANGE, VERMILION, Chart, panels
from runners.study.results import Results


def snapshots(results: Results, day: int, name: str) -> Floats:
    return np.array([own[name] for seed in results.seeds if (own := results.snapshot(seed, day))])


def hour_edges(results: Results, steps: int) -> Floats:
    return np.arange(steps + 1) * results.scenario.step_minutes / 60


def inputs(results: Results) -> Chart | None:
    given, scenario = results.world.inputs, results.scenario
    if scenario.days == 1:
        return None
    number = np.repeat(np.arange(1, scenario.days + 1), np.diff(given.starts))
    figure, grid = panels(3, 1, 4.6, sharex=True)
    labels = {
        "prices": f"Day-ahead price\n({scenario.market.currency}/kWh)",
        "temperature": "Outdoor\ntemperature (°C)",
        "pv": "PV per kW\ninstalled (kW)",
    }
    table = pd.DataFrame({name: given.series[name] for name in labels}).groupby(number).agg(["min", "mean", "max"])
    for (axes,), (name, label), colour in zip(grid, labels.items(), (BLUE, VERMILION, GREEN), strict=True):
        axes.fill_between(table.index, table[name, "min"], table[name, "max"], color=colour, alpha=0.25, linewidth=0)
        axes.plot(table.index, table[name, "mean"], color=colour, linewidth=1)
        axes.set_ylabel(label)
        if name in given.synthetic:
            axes.set_title("synthetic", loc="right")
    grid[-1, 0].set_xlabel(f"Day, from {scenario.start}")
    grid[-1, 0].xaxis.get_major_locator().set_params(integer=True)
    table.columns = [f"{name}_{part}" for name in labels for part in ("min", "mean", "max")]
    caption = "Each day's mean and range. The price is before tax and tariffs, and before any clipping at zero."
    return Chart("inputs", "Inputs", caption, figure, table.rename_axis("day").reset_index())


def draw_load(axes: Any, edges: Floats, by_seed: Floats, clairvoyant: list[float]) -> dict[str, Any]:
    """Draw one day's load, of shape (seeds, steps), beside the clairvoyant's; and return the numbers."""
    mean, (low, high) = by_seed.mean(axis=0), np.quantile(by_seed, [0.05, 0.95], axis=0)
    axes.use_sticky_edges = False
    if several := len(by_seed) > 1:
        axes.stairs(high, edges, baseline=low, fill=True, color=BLUE, alpha=0.2, label="90% of seeds")
    axes.stairs(mean, edges, baseline=None, color=BLUE, linewidth=1.6, label="Learner" + ", mean" * several)
    axes.stairs(clairvoyant, edges, baseline=None, color=ORANGE, linestyle="--", linewidth=1.3, label="Clairvoyant")
    axes.set(xticks=range(0, 25, 6), xlim=(0, edges[-1]))
    return {"hour": edges[:-1], "mean_kw": mean, "low_kw": low, "high_kw": high, "clairvoyant_kw": clairvoyant}


def load(results: Results) -> Chart:
    days = results.up_to_last((1, 5, 25, 100))[:4]
    figure, grid = panels(*((2, 2) if len(days) == 4 else (1, len(days))), 5 if len(days) == 4 else 3)
    tables = []
    for axes, day in zip(grid.flat, days, strict=True):
        best = results.clairvoyant[day]
        edges = hour_edges(results, len(best["net_kw"]))
        table = draw_load(axes, edges, snapshots(results, day, "net_kw"), best["net_kw"])
        axes.stairs(best["capacity_kw"], edges, baseline=None, color="black", linestyle=":", label="Capacity")
        axes.set(
            title=f"Day {day}, {results.world.calendar(day)}", xlabel="Hours from midnight", ylabel="Net import (kW)"
        )
        tables.append(pd.DataFrame({"day": day, **table, "capacity_kw": best["capacity_kw"]}))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    caption = (
        f"The community's load without meter noise. Plans keep to {results.scenario.market.planning_share:.0%} of the "
        "capacity. Many plans cost the same, so a learner may differ from the clairvoyant at no regret."
    )
    if results.scenario.assets:
        caption += " The assets' power is included."
    return Chart("load", "Load against capacity", caption, figure, pd.concat(tables))
