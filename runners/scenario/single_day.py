"""One date of a scenario, for which the inputs need cover only that date."""

import datetime
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bips import Day, InputError
from bips.basics.errors import shown
from bips.problem.doubts import doubts
from runners.files.plugins import load_plugins
from runners.scenario.inputs import load_inputs
from runners.scenario.loading import encoding_doubts, load_study
from runners.scenario.world import World


def world_of_date(scenario: str | Path, settings: Mapping[str, Any], date: datetime.date) -> World:
    """A world whose day 1 is `date`, after the change if the scenario's has come by then. Of a sweep, the first."""
    whole = load_study(scenario, settings).scenario
    load_plugins(whole.plugins)
    changed = whole.change.day is not None and (date - whole.start).days + 1 >= whole.change.day
    one = load_study(scenario, {**settings, "start": date, "days": 1, "change.day": 1 if changed else None}).scenario
    return World(one, load_inputs(one))


def build_day(
    date: str | datetime.date,
    scenario: str | Path = "default",
    settings: Mapping[str, Any] | None = None,
    *,
    warn: Callable[[str], object] = warnings.warn,
) -> Day:
    """What `bips day` does: a scenario's day on a local date such as `"2023-05-09"`, with the true weights.

    `settings` override the scenario by dotted names, as in `{"prosumers": 4, "market.band": "corridor"}`.
    """
    try:
        local = (
            datetime.date(date.year, date.month, date.day)
            if isinstance(date, datetime.date)
            else datetime.date.fromisoformat(date)
        )
    except (TypeError, ValueError):
        raise InputError(f"date: write it as in 2023-05-09, not {shown(date)}") from None
    world = world_of_date(scenario, settings or {}, local)
    for line in *encoding_doubts(scenario), *world.warnings, *doubts(day := world.date(1).truth):
        warn(line)
    return day
