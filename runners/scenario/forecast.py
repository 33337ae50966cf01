"""What the manager expects of a home's base load, and the part of the real one that it could not expect."""

import numpy as np

from bips import Device, FlexibleLoad
from bips.basics.arrays import Floats, Indices

ERROR = "forecast_error"  # The name of the device that carries it in a true day.


def mean_of_days_before(loads: Floats, hour: Floats, starts: Indices, count: int, step_minutes: int) -> Floats:
    """For each step from `starts[count]` on, the mean load at that local time on the `count` days before its own.

    `loads` has shape (steps, homes). A time that a day has twice counts once, with the mean of the two. One that a day
    skips is left out, and if that was the only day, it is interpolated.
    """
    days, slots = len(starts) - 1, np.arange(24 * 60 // step_minutes)
    day, slot = np.repeat(np.arange(days), np.diff(starts)), np.rint(60 * hour).astype(int) // step_minutes
    by_clock, readings = np.zeros((days, len(slots), loads.shape[1])), np.zeros((days, len(slots), 1))
    np.add.at(by_clock, (day, slot), loads)
    np.add.at(readings, (day, slot), 1)
    by_clock /= np.maximum(readings, 1)
    # A running sum would be quicker, but its rounding would depend on the first day that is asked for.
    windows = [slice(first, first + days - count) for first in range(count)]
    seen = np.asarray(sum(readings[window] > 0 for window in windows))
    mean = sum(by_clock[window] for window in windows) / np.maximum(seen, 1)
    for lacking in np.flatnonzero(~seen.all(axis=(1, 2))):
        has = seen[lacking, :, 0] > 0
        mean[lacking] = np.transpose([np.interp(slots, slots[has], home[has]) for home in mean[lacking].T])
    return np.asarray(mean[day[starts[count] :] - count, slot[starts[count] :]])


def error_device(error_kw: Floats) -> Device:
    """A load that no price moves. One that is never positive looks like a slip, so its weight takes the sign."""
    sign = 1.0 if error_kw.max() > 0 else -1.0
    return Device(ERROR, FlexibleLoad(load_kw=(sign * error_kw).tolist(), flexible=0), sign)
