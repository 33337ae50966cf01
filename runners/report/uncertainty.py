"""A manager that is unsure: the forecast's errors, the plan's, the reserve, and how often the intervals held."""

from typing import Any

import numpy as np
import pandas as pd

from bips.basics.arrays import Floats
from runners.report.chart import BLUE, GREEN, VERMILION, Chart, line_style, panels, short
from runners.study.results import Results
from runners.study.uncertainty import rms

_NAMED_HOMES = 30


def _by_hour(hour: Floats, **values: Floats) -> pd.DataFrame:
    """The root mean square of each, for each hour of the local clock. Their last axis is that of `hour`."""
    squares = {name: np.square(own).reshape(-1, len(hour)).mean(axis=0) for name, own in values.items()}
    return (pd.DataFrame(squares).groupby(hour.astype(int)).mean() ** 0.5).rename_axis("hour").reset_index()


def _along_the_clock(axes: Any, table: pd.DataFrame, column: str, **style: Any) -> None:
    axes.stairs(table[column], [*table["hour"], 24], baseline=None, linewidth=1.6, **style)
    axes.set(xlabel="Local hour", xticks=range(0, 25, 6), xlim=(0, 24))


def _along_the_days(axes: Any, table: pd.DataFrame, column: str, **style: Any) -> None:
    axes.plot(table["day"], table[column], **{"marker": "o" if len(table) == 1 else None, **style})
    axes.set_xlabel("Day")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def _from_zero(*row: Any) -> None:
    for axes in row:
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])


def forecast(results: Results) -> Chart | None:
    world = results.world
    if not world.forecast_misses:
        return None
    errors, names = world.forecast_errors(), world.names
    homes = pd.DataFrame({"prosumer": names, "home_kw": rms(errors, axis=1)})
    hours = _by_hour(world.inputs.hour, home_kw=errors, community_kw=errors.sum(axis=0))
    figure, ((each, home, community),) = panels(1, 3, 3.2, width_ratios=(2, 1, 1))
    each.plot(range(1, len(names) + 1), homes["home_kw"], "o", color=BLUE, markersize=4)
    if len(names) <= _NAMED_HOMES:
        each.set_xticks(range(1, len(names) + 1), [short(name) for name in names], rotation=90, fontsize=7)
    else:
        each.set_xlabel("Prosumer, in the scenario's order")
    each.set(title="Each home", ylabel="Root mean square error (kW)")
    _along_the_clock(home, hours, "home_kw", color=BLUE)
    _along_the_clock(community, hours, "community_kw", color=BLUE)
    home.set_title(f"A home: {rms(errors):.2f} kW")
    community.set_title(f"The community: {rms(errors.sum(axis=0)):.1f} kW")
    _from_zero(each, home, community)
    caption = (
        f"The base load less its mean at the same local time on the {results.scenario.forecast_days} days before, "
        "over all days. No price moves it, and only the clairvoyant knows it."
    )
    return Chart("forecast", "Forecast errors", caption, figure, pd.concat([homes, hours]))


def spread(results: Results) -> Chart | None:
    if (records := results.complete_uncertainty).empty:
        return None
    inputs, last = results.world.inputs, results.scenario.days
    late = records[records["day"] > last // 2]
    hour = np.concatenate([inputs.hour[inputs.starts[day - 1] : inputs.starts[day]] for day in late["day"]])
    hours = _by_hour(hour, **{f"{n}_kw": np.concatenate(late[f"{n}_by_step"].tolist()) for n in ("error", "spread")})
    days = records.groupby("day")[["error_kw", "spread_kw"]].agg(rms).reset_index()
    figure, ((daily, hourly),) = panels(1, 2, 3.2)
    lines = {"error_kw": {"color": BLUE, "label": "Real error, root mean square"}}
    if predicted := days["spread_kw"].any():
        lines["spread_kw"] = {"color": VERMILION, "linestyle": "--", "label": "Predicted standard deviation"}
    for column, style in lines.items():
        _along_the_days(daily, days, column, **style)
        _along_the_clock(hourly, hours, column, **style)
    daily.set(title="Each day", ylabel="Real less planned load (kW)")
    hourly.set_title(f"Days {last // 2 + 1} to {last}" if last > 2 else f"Day {last}")
    _from_zero(daily, hourly)
    figure.legend(*daily.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    caption = (
        "How far the community's load was from the plan, over all seeds: through the forecast, wrong weights, and "
        f"devices that did not do as expected.{'' if predicted else ' This learner predicts no error.'}"
    )
    return Chart("spread", "Errors of the plan", caption, figure, pd.concat([days, hours]))


def reserve(results: Results) -> Chart | None:
    if (records := results.complete_uncertainty).empty or results.scenario.days == 1:
        return None
    table = records.groupby("day")[["planned_headroom_kw", "headroom_kw", "reserve_kw"]].mean().reset_index()
    figure, ((axes,),) = panels(1, 1, 3.2)
    axes.axhline(0, color="black", linewidth=0.6)
    _along_the_days(axes, table, "planned_headroom_kw", color=BLUE, label="Kept by the plan")
    _along_the_days(axes, table, "headroom_kw", color=GREEN, linestyle="", marker=".", label="Really left")
    caption = (
        "The full capacity less the day's peak load, as planned and as it came; the mean over the seeds. Below zero, "
        "the capacity was broken."
    )
    if table["reserve_kw"].any():
        _along_the_days(
            axes, table, "reserve_kw", color=VERMILION, linestyle="--", label="Where the penalty begins to matter"
        )
        caption += (
            " Nearer than the dashed line, a mean over the steps, the expected penalty makes load worth moving. "
            f"That line is counted from {results.scenario.market.planning_share:.0%} of the capacity."
        )
    axes.set_ylabel("Below the capacity (kW)")
    figure.legend(loc="outside lower center", ncols=3)
    return Chart("reserve", "The reserve that was kept", caption, figure, table)


def coverage(results: Results) -> Chart | None:
    records, names = results.complete_uncertainty, results.scenario.continuous
    if records.empty or not names or results.scenario.days == 1:
        return None
    each = pd.DataFrame(records["coverage_by_signature"].tolist(), records.index, [f"coverage_{n}" for n in names])
    table = records[["day", "coverage"]].join(each).groupby("day").mean().reset_index()
    figure, ((axes,),) = panels(1, 1, 3.2)
    for number, column in enumerate(each.columns):
        _along_the_days(axes, table, column, linewidth=0.9, **line_style(number))
    _along_the_days(axes, table, "coverage", color="black", linewidth=2)
    axes.axhline(0.9, color="black", linestyle=":", linewidth=1)
    axes.set(ylabel="Intervals that hold the truth", ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter("{x:.0%}")
    figure.legend(axes.lines, [*map(short, names), "All of them", "Promised"], loc="outside lower center", ncols=6)
    caption = (
        "The share of the belief's central 90% intervals that hold the true weight after each day, over all prosumers "
        "and seeds. The intervals come from the belief's samples. Weights in a group of choices are left out."
    )
    return Chart("coverage", "How often the intervals held", caption, figure, table)
