"""Stores whose schedule can be followed only by charging and discharging at once.

A lossy store's LP allows that, and at a negative price it pays: the losses absorb energy. Few real devices can do it.
A schedule holds only the net power, so the test is whether it stays feasible with the opposite slices shut.
"""

from bisect import bisect_left

import numpy as np

from bips.basics.arrays import Floats, Indices
from bips.basics.display import some
from bips.problem.day import Day
from bips.problem.verifier import TOLERANCE
from bips.signatures.fleet import Fleet
from bips.signatures.table import FIRST_SLICE, GAIN, HIGH, LOW, SLICE_ROWS

_LOW, _HIGH, _GAIN = (slice(FIRST_SLICE + row, None, SLICE_ROWS) for row in (LOW, HIGH, GAIN))
_NAMED = 3


def _lossy(fleet: Fleet) -> Indices:
    """The followers with slices of different gains in one step. For any other, the split changes nothing."""
    gain, is_open = fleet.tables[:, _GAIN], fleet.tables[:, _LOW] < fleet.tables[:, _HIGH]
    differ = gain.max(axis=1, where=is_open, initial=-np.inf) > gain.min(axis=1, where=is_open, initial=np.inf)
    return np.flatnonzero(differ.any(axis=1))


def _fails_one_way(fleet: Fleet, kinds: Indices, power: Floats, last_step: int) -> Indices:
    """The rows of `power` that cannot be followed if, up to this step, all slices must run the way of their sum."""
    from bips.signatures import splitting

    tables = fleet.tables[kinds]
    low, high = tables[:, _LOW], tables[:, _HIGH]  # Views, of shape (devices, slices, steps).
    at_rest = np.clip(0, low, high)
    draws = (power >= at_rest.sum(axis=1))[:, None]
    one_way = np.arange(power.shape[1]) <= last_step
    np.copyto(low, at_rest, where=one_way & draws)
    np.copyto(high, at_rest, where=one_way & ~draws)
    violations = splitting.violations(tables, fleet.keep[kinds], np.arange(len(kinds)), power)
    return np.flatnonzero(violations > 10 * TOLERANCE)


def _first_step(day: Day, device: int, schedules: Floats) -> int:
    """The step to which it can put that off, and no further."""
    fleet, kinds, power = day.structure.fleet, day.structure.kind[[device]], schedules[[device]]
    return bisect_left(range(day.horizon.steps), 1, key=lambda step: len(_fails_one_way(fleet, kinds, power, step)))


def running_both_ways(day: Day, schedules: Floats | None) -> list[str]:
    """A note on the devices with a weight that have to, if there are any."""
    structure, fleet = day.structure, day.structure.fleet
    if schedules is None or fleet.tables.shape[1] == FIRST_SLICE + SLICE_ROWS:  # No store has a second slice.
        return []
    devices = np.flatnonzero(np.isin(structure.kind, _lossy(fleet)) & (day.weights != 0))
    if not len(devices):
        return []
    failing = devices[_fails_one_way(fleet, structure.kind[devices], schedules[devices], day.horizon.steps)].tolist()
    if not failing:
        return []
    places = ["/".join(structure.names(device)) for device in failing]
    for at, device in enumerate(failing[:_NAMED]):
        places[at] += f" in step {_first_step(day, device, schedules)}"
    return [f"a store charges and discharges at once, which a real one may not be able to: {some(places, _NAMED)}"]
