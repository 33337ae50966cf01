"""A comparison's performance profile, after Dolan and Moré: the share of days within a factor of the best method."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bips.basics.atomic import replacing
from bips.problem.solution import PROVED
from runners.report.chart import Chart, line_style, panels, plain_numbers, styled


def profile_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Each run's time over the fastest proof's, and its cost's excess over the cheapest; NaN where it has none."""
    seconds = (table["build_seconds"] + table["solve_seconds"]).astype(float).where(table["status"].isin(PROVED))
    cost = table["cost"].astype(float)
    cheapest = cost.groupby(table["day"]).transform("min")
    return table[["day", "method"]].assign(
        time_ratio=seconds / seconds.groupby(table["day"]).transform("min"),
        cost_excess_percent=100 * (cost - cheapest) / cheapest.abs().clip(lower=1),
    )


def _curves(axes: Any, numbers: pd.DataFrame, column: str, first: float, last: float) -> None:
    for number, (method, own) in enumerate(numbers.groupby("method", sort=False)):
        reached = np.sort(own[column].dropna())
        days = np.array([*range(len(reached) + 1), len(reached)])  # One more at each value, and level to the edge.
        shares = 100 * days / len(own)
        axes.step([first, *reached, last], shares, where="post", label=method, linewidth=1.8, **line_style(number))
    if numbers[column].isna().all():
        axes.text(0.5, 0.5, "No method, on any day", ha="center", transform=axes.transAxes)
    axes.set(ylabel="Share of days (%)", ylim=(-3, 103))


def write_profile(folder: Path, table: pd.DataFrame) -> None:
    numbers = profile_numbers(table)
    with styled():
        figure, ((time, cost),) = panels(1, 2, 4)
        _curves(time, numbers, "time_ratio", 1, 2 * max([5, *numbers["time_ratio"].dropna()]))
        _curves(cost, numbers, "cost_excess_percent", 0, 1.1 * max([1, *numbers["cost_excess_percent"].dropna()]))
        time.set(title="Proved optimal or infeasible", xlabel="Time, as a multiple of the fastest proof", xscale="log")
        cost.set(title="Found a verified solution", xlabel="Cost above the cheapest found (%)")
        cost.set_xscale("symlog", linthresh=1)
        cost.set_xlim(left=-0.05)
        plain_numbers(time.xaxis)
        plain_numbers(cost.xaxis)
        # By default, a legend leaves out a name that begins with an underscore.
        figure.legend(time.lines, [line.get_label() for line in time.lines], loc="outside lower center", ncols=3)
        picture = Chart("profile", "Performance profile", "", figure, numbers).save(folder)
    with replacing(folder / "profile.png") as scratch:
        scratch.write_bytes(picture)
