"""One date of a scenario, for which the inputs need cover only that date."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from runners.files.plugins import load_plugins
from runners.scenario.inputs import load_inputs
from runners.scenario.loading import load_study
from runners.scenario.world import World


def world_of_date(scenario: str | Path, settings: Mapping[str, Any], date: datetime.date) -> World:
    """A world whose day 1 is `date`, after the change if the scenario's has come by then. Of a sweep, the first."""
    whole = load_study(scenario, settings).scenario
    load_plugins(whole.plugins)
    changed = whole.change.day is not None and (date - whole.start).days + 1 >= whole.change.day
    one = load_study(scenario, {**settings, "start": date, "days": 1, "change.day": 1 if changed else None}).scenario
    return World(one, load_inputs(one))
