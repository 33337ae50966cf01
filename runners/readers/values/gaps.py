"""Fill what a series lacks: short gaps, and the nights in which an inverter writes no values or no rows."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bips.basics.arrays import Integers, Mask
from runners.readers.table.table import Table
from runners.readers.track import DAY, HOUR, Readings, Track, commonest

LONGEST_GAP = 3 * HOUR
_DAYS_AROUND = 7  # Sunrise moves little in so many.


@dataclass(frozen=True, eq=False)
class Bridged:
    track: Track  # The readings, stretched over the short gaps and beyond both ends.
    readings: Track

    def unread(self, start: Integers, end: Integers) -> list[tuple[int, int]]:
        """The stretches of these intervals that have no reading of their own."""
        lacking = self.readings.means(start, end)[1] < end - start
        begins, first = np.unique(start[lacking], return_index=True)
        ends = end[lacking][first]
        breaks = np.flatnonzero(begins[1:] > ends[:-1]) + 1
        runs = zip(np.split(begins, breaks), np.split(ends, breaks), strict=True)
        return [(int(run[0]), int(run_ends[-1])) for run, run_ends in runs if len(run)]


def bridge(track: Track, holds: bool) -> Bridged:
    """A price `holds` until the next. Otherwise each half of a gap takes its neighbour's value."""
    gap = track.start[1:] - track.end[:-1]
    short = np.where(gap <= LONGEST_GAP, gap, 0)
    from_next = np.zeros_like(short) if holds else short // 2
    start = track.start - np.append(LONGEST_GAP, from_next)
    end = track.end + np.append(short - from_next, LONGEST_GAP)
    return Bridged(Track(start, end, track.value), track)


def with_nights(table: Table, read: Readings) -> Readings:
    """Add zeros at the times of day that have no sun on any day nearby. A failure by day stays a gap."""
    known, sunny = ~np.isnan(read.value), read.value > 0
    step, first = commonest((read.end - read.start)[known]), read.start.min()
    if not 0 < step <= HOUR or DAY % step or not sunny.any() or np.ptp(read.start[sunny]) < DAY:
        return read
    slot, per_day = (read.start - first) // step, DAY // step
    regular = (read.end - read.start == step) & ((read.start - first) % step == 0)
    if not regular[known].all() or slot.max() > 100 * len(slot):
        return read
    slots = np.arange((slot.max() // per_day + 1) * per_day)
    sun = np.isin(slots, slot[sunny])
    daytime = _any_within(sun.reshape(-1, per_day), _DAYS_AROUND).ravel()
    reach = LONGEST_GAP // step // 2 + 1
    night = _any_within(~_any_within(daytime, reach), reach)  # Only the dark stretches that are too long for a gap.
    working = _any_within(sun, per_day)
    start = first + step * slots[night & working & ~np.isin(slots, slot[known]) & (slots <= slot.max())]
    if not len(start):
        return read
    table.warn(f"{len(start) * step / HOUR:g} hours of night have no values, and were read as no production")
    read = replace(read, value=np.append(read.value, np.zeros(len(start))), line=np.pad(read.line, (0, len(start))))
    return replace(read, start=np.append(read.start, start), end=np.append(read.end, start + step))


def _any_within(marks: Mask, reach: int) -> Mask:
    """Whether there is a mark within so many places, along the first axis."""
    counts = pd.DataFrame(marks).rolling(2 * reach + 1, center=True, min_periods=1).sum()
    return counts.to_numpy().reshape(marks.shape) > 0
