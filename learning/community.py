"""The simulated prosumers. Only they hold the true weights."""

from typing import Literal

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.lp.analysis import nearest_schedule
from learning.offer import Offer

Response = Literal["cooperative", "independent"]


def cooperative_schedules(truth: Day, known: Day, offer: Offer) -> Floats:
    """Each device does what the manager expects. One that the manager's set lacks takes, among its own best responses,
    the nearest to what is expected of the signature in its place. The shape is (devices, steps)."""
    schedules, real, believed = offer.schedules.reshape(len(truth.weights), -1), truth.structure, known.structure
    if real is believed:
        return schedules
    schedules = schedules.copy()
    for device in np.flatnonzero(truth.weights).tolist():
        if (follower := real.follower(device)) is not believed.follower(device):
            schedules[device] = nearest_schedule(follower.lp, schedules[device], offer.prices[real.owner[device]])
    return schedules


def meter_readings(truth: Day, schedules: Floats, noise_sd_kw: float, random: np.random.Generator) -> Floats:
    loads = truth.loads(schedules)
    return loads + noise_sd_kw * random.standard_normal(loads.shape)
