"""A meter's register counts energy up. Difference it when asked to, and notice it when not."""

from dataclasses import replace

import numpy as np

from bips.basics.arrays import Floats, Integers, Mask
from runners.readers.table.table import Table, first
from runners.readers.track import HOUR, Readings, commonest, moment
from runners.readers.values.gaps import LONGEST_GAP

_LEAST_KW = 0.05  # A column that climbs more slowly than this is no home's register.
_ABSURD_KW = 20.0


def differenced(table: Table, readings: Readings, at_ends: bool) -> Readings:
    """Each row's rise since the reading before. Over a long gap, and where the register falls, it is unknown."""
    time, value = readings.end if at_ends else readings.start, readings.value
    rows = _in_order(time, value)
    if not len(rows):
        return readings
    if (at := first((np.diff(time[rows]) == 0) & (np.diff(value[rows]) != 0))) is not None:
        cause = f"the register has two readings at {moment(time[rows[at]])}"
        raise table.error(f"{cause}; choose rows with --where, or give --timezone if the clock went back", rows[at + 1])
    rows = rows[np.diff(time[rows], prepend=-1) != 0]
    if len(rows) < 2 or np.count_nonzero(np.diff(value[rows]) < 0) > max(1, len(rows) / 5):
        raise table.error("the values do not count up as a register does; leave --cumulative out")
    glitch = _glitches(value[rows])
    if glitch.any():
        table.warn("left out readings of the register that do not lie between their neighbours", rows[glitch][0])
    rows = rows[~glitch]
    rise, seconds = np.diff(value[rows]), np.diff(time[rows])
    if (at := first(rise < 0)) is not None:
        table.warn("the register falls, as when it is reset, so that interval has no value", rows[at + 1])
    known = (rise >= 0) & (seconds <= max(LONGEST_GAP, commonest(seconds) + HOUR))
    if (seconds[known] > 1.5 * commonest(seconds)).any():
        table.warn("where readings of the register are missing, its rise was spread evenly over the gap")
    start, energy = time.copy(), np.full(len(time), np.nan)
    start[rows[1:]], energy[rows[1:]] = time[rows[:-1]], np.where(known, rise, np.nan)
    return replace(readings, start=start, end=np.maximum(time, start + 1), value=energy)


def check_not_register(table: Table, readings: Readings, to_kwh: float) -> None:
    """Energy per interval goes up and down. A register falls only when it is reset."""
    rows = _in_order(readings.start, readings.value)
    if len(rows) < 6:
        return
    kwh, hours = readings.value[rows] * to_kwh, (readings.end - readings.start)[rows] / HOUR
    rise = np.diff(kwh)
    rises, falls = np.count_nonzero(rise > 0), np.count_nonzero(rise < 0)
    if rises < 5 or falls > rises / 10:
        return
    cause = f"{readings.name!r} counts up like a meter's register; give --cumulative, or --no-cumulative if it is none"
    if np.median(kwh / hours) > _ABSURD_KW:
        raise table.error(cause, cumulative=True)
    if rise[rise > 0].sum() / hours.sum() >= _LEAST_KW:
        table.warn(cause)


def _in_order(time: Integers, value: Floats) -> Integers:
    rows = np.argsort(time, kind="stable")
    return rows[~np.isnan(value[rows])]


def _glitches(value: Floats) -> Mask:
    """Runs of one value, such as a logger's zeros, that lie outside neighbours which are themselves in order."""
    begins = np.flatnonzero(np.diff(value, prepend=np.nan) != 0)
    before, own, after = value[begins[:-2]], value[begins[1:-1]], value[begins[2:]]
    odd = np.zeros(len(begins), bool)
    odd[1:-1] = (before <= after) & ((own < before) | (own > after))
    return np.repeat(odd, np.diff(begins, append=len(value)))
