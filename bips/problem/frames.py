"""Prices and schedules as labelled tables, with a row for each step of each prosumer, device or asset."""

import numpy as np
import pandas as pd

from bips.basics.arrays import Floats
from bips.problem.day import Day


def _frame(day: Day, labels: dict[str, object], series: dict[str, Floats]) -> pd.DataFrame:
    """Each of the `labels` has one value an item, and each of the `series` the shape (items, steps)."""
    steps = np.arange(day.horizon.steps)
    table = pd.DataFrame(labels)
    table = table.loc[table.index.repeat(len(steps))].reset_index(drop=True)
    step = np.resize(steps, len(table))
    return table.assign(
        step=step, hour=step * day.horizon.step_hours, **{n: s.ravel() + 0.0 for n, s in series.items()}
    )


def prosumer_frame(day: Day, prices: Floats, schedules: Floats) -> pd.DataFrame:
    loads = day.loads(schedules)
    series = {"price": prices, "load_kw": loads, "bill": day.horizon.step_hours * prices * loads}
    return _frame(day, {"prosumer": day.structure.prosumers}, series)


def device_frame(day: Day, prices: Floats, schedules: Floats) -> pd.DataFrame:
    structure = day.structure
    labels: dict[str, object] = {
        "prosumer": [structure.prosumers[owner] for owner in structure.owner],
        "signature": [name for names in structure.signatures for name in names],
        "type": [structure.fleet.followers[kind].type_name for kind in structure.kind],
        "weight": day.weights,
    }
    series = {"price": prices[structure.owner], "power_kw": schedules, "load_kw": day.weights[:, None] * schedules}
    return _frame(day, labels, series)


def asset_frame(day: Day, schedules: Floats | None) -> pd.DataFrame:
    """A day without assets has no such schedules, and gets the columns alone."""
    schedules = np.empty((0, day.horizon.steps)) if schedules is None else schedules
    assets = day.leader.assets
    labels: dict[str, object] = {
        "asset": assets.names,
        "type": [follower.type_name for follower in assets.followers],
        "weight": assets.weights,
    }
    return _frame(day, labels, {"power_kw": schedules, "load_kw": assets.weights[:, None] * schedules})
