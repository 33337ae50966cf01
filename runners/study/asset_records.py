"""What a study keeps of how the leader ran its assets."""

from typing import Any

import numpy as np

from bips import Day
from bips.basics.arrays import Floats

ASSET_FIGURES = ("taken_kwh", "given_kwh", "peak_kw")


def assets_kw(day: Day, asset_schedules: Floats | None) -> Floats:
    """Each asset's weighted power, of shape (assets, steps)."""
    if asset_schedules is None:
        return np.zeros((0, day.horizon.steps))
    return np.asarray(day.leader.assets.weights[:, None] * asset_schedules)


def asset_figures(day: Day, asset_schedules: Floats | None) -> list[dict[str, float]]:
    """Each asset's `ASSET_FIGURES`."""
    hours, found = day.horizon.step_hours, []
    for power in assets_kw(day, asset_schedules):
        figures = hours * np.maximum(power, 0).sum(), hours * np.maximum(-power, 0).sum(), np.abs(power).max()
        found.append(dict(zip(ASSET_FIGURES, map(float, figures), strict=True)))
    return found


def asset_records(day: Day, asset_schedules: Floats | None) -> dict[str, Any]:
    """The part `assets` of a row: the figures by the asset's name. A day without assets has no such part."""
    names = [asset.name for asset in day.assets]
    return {"assets": dict(zip(names, asset_figures(day, asset_schedules), strict=True))} if names else {}


def asset_loads(day: Day, asset_schedules: Floats | None) -> dict[str, Floats]:
    """`assets_kw` under that key, if the day has assets."""
    return {"assets_kw": assets_kw(day, asset_schedules)} if day.assets else {}
