"""The simulated prosumers. Only they hold the true weights."""

from typing import Literal

import numpy as np

from bips import Day
from bips.basics.arrays import Floats
from bips.lp.analysis import nearest_schedule
from learning.beliefs.meters import Meters
from learning.planning.offer import Offer

Response = Literal["cooperative", "independent"]


def cooperative_schedules(truth: Day, known: Day, offer: Offer) -> Floats:
    """Each device does what the manager expects. One that the manager's set lacks takes, among its own best responses,
    the nearest to what is expected of the signature in its place. A prosumer's devices after the manager's signatures,
    such as its forecast error, take any best response. The shape is (devices, steps)."""
    expected, real, believed = offer.schedules.reshape(len(known.weights), -1), truth.structure, known.structure
    if real is believed:
        return expected
    place = np.arange(len(known.weights)) + (real.starts - believed.starts)[believed.owner]
    others = np.setdiff1d(np.arange(len(truth.weights)), place)
    schedules = np.empty((len(truth.weights), truth.horizon.steps))
    schedules[place] = expected
    schedules[others] = real.fleet.respond(real.kind[others], offer.prices, real.owner[others])
    for seeming in np.flatnonzero(truth.weights[place]).tolist():
        if (follower := real.follower(device := place[seeming])) is not believed.follower(seeming):
            schedules[device] = nearest_schedule(follower.lp, expected[seeming], offer.prices[real.owner[device]])
    return schedules


def meter_readings(
    truth: Day, schedules: Floats, meters: Meters, noise_sd_kw: float, random: np.random.Generator
) -> Floats:
    """A row for each meter. Each has the same noise, however many homes are behind it."""
    loads = meters.summed(truth.loads(schedules))
    return loads + noise_sd_kw * random.standard_normal(loads.shape)
