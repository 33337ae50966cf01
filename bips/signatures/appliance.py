"""An appliance that runs one fixed programme once, such as a dishwasher."""

from typing import Any

import numpy as np

from bips.basics.errors import InputError
from bips.basics.fields import NonNegative, Profile, Steps
from bips.signatures.horizon import Horizon
from bips.signatures.menus.signature import MenuSignature


class Appliance(MenuSignature, type="appliance"):
    """An appliance that runs once, from one of its starts.

    Args:
        profile_kw: Its power in each step of a run.
        starts: The steps in which it may begin.
        delay_cost: Its own cost for each hour by which it begins after the earliest of those.
    """

    profile_kw: Profile
    starts: Steps
    delay_cost: NonNegative = 0.0

    def schedules(self, horizon: Horizon) -> tuple[Any, Any]:
        starts, length = np.unique(self.starts), len(self.profile_kw)
        if not len(starts):
            raise InputError("starts: needs at least one step")
        if starts[0] < 0:
            raise InputError(f"starts: step {starts[0]} is before the day")
        if starts[-1] + length > horizon.steps:
            run = f"a run of {length} steps from step {starts[-1]}"
            over = horizon.step_hours * (starts[-1] + length - horizon.steps)
            raise InputError(f"starts: {run} passes the end of the day, which has {horizon.steps} steps, by {over:g} h")
        power = np.zeros((len(starts), horizon.steps))
        power[np.arange(len(starts))[:, None], starts[:, None] + np.arange(length)] = self.profile_kw
        return power, self.delay_cost * horizon.step_hours * (starts - starts[0])
