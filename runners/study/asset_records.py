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
    return np.asarray(np.array([asset.weight for asset in day.assets])[:, None] * asset_schedules)


def asset_records(day: Day, asset_schedules: Floats | None) -> dict[str, Any]:
    """The part `assets` of a row: `ASSET_FIGURES` by the asset's name. A day without assets has no such part."""
    hours, records = day.horizon.step_hours, {}
    for asset, power in zip(day.assets, assets_kw(day, asset_schedules), strict=True):
        figures = hours * np.maximum(power, 0).sum(), hours * np.maximum(-power, 0).sum(), np.abs(power).max()
        records[asset.name] = dict(zip(ASSET_FIGURES, map(float, figures), strict=True))
    return {"assets": records} if records else {}


def asset_loads(day: Day, asset_schedules: Floats | None) -> dict[str, Floats]:
    """`assets_kw` under that key, if the day has assets."""
    return {"assets_kw": assets_kw(day, asset_schedules)} if day.assets else {}
