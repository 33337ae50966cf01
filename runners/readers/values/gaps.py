"""Bridge a track's short gaps. A price holds until the next; otherwise each half takes its neighbour's value."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from runners.readers.track import HOUR, Track

LONGEST_GAP = 3 * HOUR


@dataclass(frozen=True, eq=False)
class Bridged:
    track: Track  # The readings, stretched over the short gaps and beyond both ends.
    readings: Track

    def unread(self, start: NDArray[np.int64], end: NDArray[np.int64]) -> list[tuple[int, int]]:
        """The stretches of these intervals that have no reading of their own."""
        lacking = self.readings.means(start, end)[1] < end - start
        begins, first = np.unique(start[lacking], return_index=True)
        ends = end[lacking][first]
        breaks = np.flatnonzero(begins[1:] > ends[:-1]) + 1
        runs = zip(np.split(begins, breaks), np.split(ends, breaks), strict=True)
        return [(int(run[0]), int(run_ends[-1])) for run, run_ends in runs if len(run)]


def bridge(track: Track, holds: bool) -> Bridged:
    gap = track.start[1:] - track.end[:-1]
    short = np.where(gap <= LONGEST_GAP, gap, 0)
    from_next = 0 * short if holds else short // 2
    start = track.start - np.append(LONGEST_GAP, from_next)
    end = track.end + np.append(short - from_next, LONGEST_GAP)
    return Bridged(Track(start, end, track.value), track)
