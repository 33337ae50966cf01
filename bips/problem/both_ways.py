"""Stores whose schedule can be followed only by charging and discharging at once.

A lossy store's LP allows that, and at a negative price it pays: the losses absorb energy. Few real devices can do it.
A schedule holds only the net power, so the test is whether it stays feasible with the opposite slices shut.
"""

from bisect import bisect_left
from collections.abc import Callable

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


def _first_step(fleet: Fleet, kind: Indices, power: Floats) -> int:
    """The step to which one device can put that off, and no further."""
    return bisect_left(range(power.shape[1]), 1, key=lambda step: len(_fails_one_way(fleet, kind, power, step)))


def _places(fleet: Fleet, kinds: Indices, weights: Floats, schedules: Floats, name: Callable[[int], str]) -> list[str]:
    if fleet.tables.shape[1] == FIRST_SLICE + SLICE_ROWS:  # No store has a second slice.
        return []
    devices = np.flatnonzero(np.isin(kinds, _lossy(fleet)) & (weights != 0))
    if not len(devices):
        return []
    failing = devices[_fails_one_way(fleet, kinds[devices], schedules[devices], schedules.shape[1])].tolist()
    places = [name(device) for device in failing]
    for at, device in enumerate(failing[:_NAMED]):
        places[at] += f" in step {_first_step(fleet, kinds[[device]], schedules[[device]])}"
    return places


def running_both_ways(day: Day, schedules: Floats | None, asset_schedules: Floats | None = None) -> list[str]:
    """A note on the devices and assets with a weight that have to, if there are any."""
    if schedules is None:
        return []
    structure, assets = day.structure, day.leader.assets
    places = _places(structure.fleet, structure.kind, day.weights, schedules, lambda at: "/".join(structure.names(at)))
    if asset_schedules is not None:
        places += _places(
            assets.fleet, np.arange(len(assets)), assets.weights, asset_schedules, assets.names.__getitem__
        )
    if not places:
        return []
    return [f"a store charges and discharges at once, which a real one may not be able to: {some(places, _NAMED)}"]
