"""One priced day: its prices, its load against the capacity and the feeders' limits, and what types and assets do."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bips import CommunityCost, Day, InputError, Solution
from bips.basics.arrays import Floats
from bips.basics.atomic import replacing
from bips.problem.solution import plan_of
from runners.report.chart import BLUE, COLOURS, VERMILION, line_style, short, styled
from runners.report.wording import Wording
from runners.study.asset_records import assets_kw
from runners.study.rule_records import sums_loads

_MOST_PRICE_LINES, _MOST_FEEDERS, _MOST_ASSETS = 60, 4, 5
_BESIDE: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1)}


class _Picture(Figure):
    """A notebook shows it even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        with styled():
            self.savefig(picture := io.BytesIO(), format="png", dpi=100)
        return picture.getvalue()


def _prices(axes: Any, edges: Floats, day: Day, prices: Floats) -> None:
    market = day.market
    first = np.sort(np.unique(prices.round(9), axis=0, return_index=True)[1])
    for number, at in enumerate(first[:_MOST_PRICE_LINES].tolist()):
        if len(first) > len(COLOURS):
            label = f"{min(len(first), _MOST_PRICE_LINES)} of {len(first)} price vectors" if not number else None
            style = {"color": BLUE, "alpha": 0.35, "linewidth": 1}
        else:
            others = int(np.isclose(prices, prices[at], rtol=0, atol=1e-9).all(axis=1).sum()) - 1
            label = (
                "Everybody"
                if len(first) == 1
                else short(day.structure.prosumers[at]) + f" and {others} more" * (others > 0)
            )
            style = {"color": COLOURS[number], "linewidth": 1.8}
        axes.stairs(prices[at], edges, baseline=None, label=label, **style)
    axes.stairs(market.buy, edges, baseline=None, color="black", linestyle="--", linewidth=1, label="Retail price")
    shown = axes.get_ylim()  # A wide band must not flatten the prices.
    axes.stairs(market.price_max, edges, baseline=market.price_min, fill=True, color="0.92", zorder=0, label="Band")
    axes.set(ylabel="Price per kWh", ylim=shown)


def _load(axes: Any, edges: Floats, name: str, load: Floats, limit: str, *limits: Floats) -> None:
    axes.stairs(load, edges, baseline=None, color=BLUE, linewidth=1.8, label=name)
    for number, kw in enumerate(kw for kw in limits if np.isfinite(kw).any()):
        finite, label = np.where(np.isfinite(kw), kw, np.nan), None if number else limit
        axes.stairs(finite, edges, baseline=None, color=VERMILION, linestyle=":", linewidth=2, label=label)
    axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    axes.set(ylabel="Load (kW)")


def _types(axes: Any, edges: Floats, day: Day, schedules: Floats) -> None:
    structure = day.structure
    types = np.array([follower.type_name for follower in structure.fleet.followers], dtype=str)[structure.kind]
    for number, name in enumerate(dict.fromkeys(types[day.weights != 0].tolist())):
        load = (day.weights * (types == name)) @ schedules
        axes.stairs(load, edges, baseline=None, linewidth=1.4, label=short(name), **line_style(number))
    axes.set(ylabel="Load by type (kW)")


def _assets(axes: Any, edges: Floats, day: Day, schedules: Floats) -> None:
    """Of many assets, the smallest share one line."""
    loads = assets_kw(day, schedules).round(6)  # Or an idle asset's noise fills the panel.
    by_size = np.argsort(-np.abs(loads).sum(axis=1), kind="stable")
    named = len(loads) if len(loads) <= _MOST_ASSETS else _MOST_ASSETS - 1
    lines = [(short(day.assets[at].name), loads[at]) for at in sorted(by_size[:named])]
    if len(rest := by_size[named:]):
        lines.append((f"{len(rest)} more", loads[rest].sum(axis=0)))
    for number, (label, load) in enumerate(lines):
        axes.stairs(load, edges, baseline=None, linewidth=1.4, label=label, **line_style(number))
    axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    axes.set(ylabel="Assets' load (kW)")


def _title(day: Day, solution: Solution) -> str:
    assert solution.cost is not None
    wording = Wording(day.objective.maximises)
    value = f"{wording.word} {wording.signed(solution.cost):,.2f}"
    if not wording.maximises and not isinstance(day.objective, CommunityCost):
        value += f" by the objective {short(day.objective.type_name or type(day.objective).__name__)}"
    return f"{solution.method or 'Solution'}: {solution.status}, {value}"


def plot_day(day: Day, solution: Solution) -> Figure:
    """A Matplotlib figure of a solution's prices, loads, limits and assets. Of many feeders, the four most loaded."""
    prices, schedules = plan_of(day, solution)
    assets = solution.asset_schedules
    book, quantities = day.rulebook, day.quantities(prices, schedules, assets)
    excess, edges = (
        book.excess(quantities),
        np.linspace(0, day.horizon.steps * day.horizon.step_hours, day.horizon.steps + 1, dtype=np.float64),
    )
    feeders = [rule for rule in range(len(book.rules)) if sums_loads(day, rule)]
    feeders = sorted(sorted(feeders, key=lambda rule: -excess[book.rule == rule].max())[:_MOST_FEEDERS])
    with styled():
        small = len(feeders) + bool(day.assets)
        figure = _Picture(figsize=(9, 6.2 + 1.3 * small))
        panels = figure.subplots(3 + small, sharex=True, height_ratios=[3, 3, *[2] * small, 3])
        _prices(panels[0], edges, day, prices)
        _load(panels[1], edges, "Community", day.net_import(schedules, assets), "Capacity", day.market.capacity_kw)
        if assets is not None:
            alone = day.weights @ schedules
            panels[1].stairs(alone, edges, baseline=None, color="0.45", linewidth=1, label="Prosumers alone")
            _assets(panels[-2], edges, day, assets)
        for axes, rule in zip(panels[2:], feeders, strict=False):
            rows = book.parts[rule]
            _load(axes, edges, short(book.labels[rule]), rows.values(quantities), "Limit", rows.upper, rows.lower)
        _types(panels[-1], edges, day, schedules)
        for axes in panels:
            # By default, a legend leaves out a name that begins with an underscore.
            if named := [
                patch for patch in axes.patches if patch.get_label() and not patch.get_label().startswith("_child")
            ]:
                axes.legend(named, [patch.get_label() for patch in named], **_BESIDE)
        panels[0].set_title(_title(day, solution), loc="left")
        panels[-1].set(xlabel="Hours from the day's start", xlim=(0, edges[-1]))
        if edges[-1] >= 18:
            panels[-1].xaxis.set_major_locator(MaxNLocator(8, steps=[3, 6, 10]))
    return figure


def picture_format(path: Path) -> str:
    if (suffix := path.suffix[1:].lower()) not in ("png", "pdf", "svg"):
        raise InputError(f"{path}: a plot's name must end in .png, .pdf or .svg")
    return suffix


def write_plot(path: Path, day: Day, solution: Solution) -> None:
    with replacing(path) as scratch, styled():
        plot_day(day, solution).savefig(scratch, format=picture_format(path), dpi=130)
