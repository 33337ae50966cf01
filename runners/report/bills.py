"""The money that really changed hands. Budget rules hold for the planned weights, and can fail for the true ones."""

from typing import Any

import pandas as pd

from runners.report.chart import BLUE, ORANGE, Chart, panels, plain_numbers
from runners.report.wording import wording_of
from runners.study.results import Results


def revenue(results: Results) -> Chart | None:
    table = results.complete.groupby("day")[["owed", "revenue"]].mean().reset_index()
    surplus, money = table["revenue"] - table["owed"], results.scenario.market.currency
    if len(table) == 1 or not results.objective.revenue_adequacy or not surplus.round(2).any():
        return None
    figure, ((daily, summed),) = panels(1, 2, 3)
    daily.plot(table["day"], surplus, ".", color=BLUE, markersize=4)
    summed.plot(table["day"], surplus.cumsum(), color=BLUE)
    for axes, title in (daily, "Each day"), (summed, "Summed over the days"):
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(title=title, xlabel="Day", ylabel=f"Revenue minus what is owed ({money})")
        axes.xaxis.get_major_locator().set_params(integer=True)
        plain_numbers(axes.yaxis)
    owed = "includes" if results.scenario.market.recover_penalty else "leaves out"
    caption = f"The mean over the seeds. Below zero, revenue adequacy failed. What is owed {owed} the capacity penalty."
    return Chart("revenue", "Revenue that resulted", caption, figure, table)


def gain(results: Results) -> Chart | None:
    """What the leader maximises, such as its profit."""
    if (word := results.objective.maximises) is None or results.scenario.days == 1:
        return None
    lines: dict[str, dict[str, Any]] = {
        "cost": {"label": "Learner", "color": BLUE},
        "clairvoyant_cost": {"label": "Clairvoyant", "color": ORANGE, "linestyle": "--"},
        "planned_cost": {"label": "As the learner planned", "color": "black", "linestyle": ":", "linewidth": 1},
    }
    table = -results.complete.groupby("day")[list(lines)].mean()
    figure, ((axes,),) = panels(1, 1, 3.2)
    for column, style in lines.items():
        axes.plot(table[column], **style)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xlabel="Day", ylabel=wording_of(results).axis(word.capitalize()))
    axes.xaxis.get_major_locator().set_params(integer=True)
    plain_numbers(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=3)
    table = table.rename(columns=lambda column: column.replace("cost", word)).reset_index()
    caption = "The mean over the seeds. The plan is for the weights that the learner took, and the planning capacity."
    return Chart("gain", f"Each day's {word}", caption, figure, table)


def _bills_alone(results: Results) -> Chart:
    table = results.prosumers.groupby("prosumer", sort=False)[["bill", "own_cost"]].mean().reset_index()
    figure, ((axes,),) = panels(1, 1, 3)
    axes.bar(range(1, len(table) + 1), table["bill"], color=BLUE)
    money = results.scenario.market.currency
    axes.set(xlabel="Prosumer, in the scenario's order", ylabel=f"Bills over all days ({money})")
    axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    plain_numbers(axes.yaxis)
    return Chart("bills", "Bills that resulted", "The mean over the seeds. Nobody has an outside cost.", figure, table)


def bills(results: Results) -> Chart:
    if results.scenario.market.outside_cost == "none":
        return _bills_alone(results)
    columns, money = ["bill", "own_cost", "outside_cost", "days_above_outside_cost"], results.scenario.market.currency
    table: pd.DataFrame = results.prosumers.groupby("prosumer", sort=False)[columns].mean().reset_index()
    ever_above = bool(table["days_above_outside_cost"].any())
    figure, ((totals, *beside),) = panels(1, 1 + ever_above, 3.2)
    if not ever_above:
        figure.set_figwidth(5)
    paid = "Bills and own costs" if table["own_cost"].any() else "Bills"
    totals.plot(
        table["outside_cost"], table["bill"] + table["own_cost"], "o", color=BLUE, markersize=4, label="A prosumer"
    )
    totals.axline((0, 0), slope=1, color="black", linestyle=":", label="Equal to the outside cost")
    totals.set(xlabel=f"Outside cost over all days ({money})", ylabel=f"{paid} over all days ({money})")
    figure.legend(loc="outside lower center", ncols=2)
    for days in beside:
        above = table["days_above_outside_cost"]
        days.plot(range(1, len(table) + 1), above, "o", color=BLUE, markersize=4, clip_on=False)
        days.set(xlabel="Prosumer, in the scenario's order", ylabel="Days above the outside cost")
        days.set_ylim(0, 1 + above.max())
        days.xaxis.get_major_locator().set_params(integer=True)
    totals.locator_params(nbins=5)
    plain_numbers(totals.xaxis)
    plain_numbers(totals.yaxis)
    spent = "bill plus own costs" if table["own_cost"].any() else "bill"
    caption = f"The mean over the seeds. Individual rationality asks that no day's {spent} be above its outside cost."
    caption += " None ever was." * (not ever_above)
    return Chart("bills", "Bills that resulted", caption, figure, table)
