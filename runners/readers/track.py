"""A step function of time: values on intervals, in whole seconds since 1970 UTC or since a typical day's midnight."""

from dataclasses import dataclass

import numpy as np

from bips.basics.arrays import Floats, Integers

HOUR = 3600
DAY = 24 * HOUR


@dataclass(frozen=True, eq=False)
class Readings:
    """One file's rows for one home, in any order. A missing value is NaN."""

    source: str
    name: str  # Of the home, or else of the column.
    start: Integers
    end: Integers
    value: Floats
    line: Integers


@dataclass(frozen=True, eq=False)
class Track:
    """The intervals [start, end) are in order and do not overlap."""

    start: Integers
    end: Integers
    value: Floats

    def __post_init__(self) -> None:
        for array in (self.start, self.end, self.value):
            array.flags.writeable = False

    def means(self, start: Integers, end: Integers) -> tuple[Floats, Integers]:
        """The mean over each interval asked for, which holds only where it is wholly covered, and the seconds covered.

        Each mean is summed from its own pieces alone, so it is the same to the last bit whatever else is asked for.
        """
        first = np.searchsorted(self.end, start, side="right")
        counts = np.searchsorted(self.start, end, side="left") - first
        asked = np.repeat(np.arange(len(start)), counts)
        piece = np.arange(len(asked)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        seconds = np.minimum(self.end[piece], end[asked]) - np.maximum(self.start[piece], start[asked])
        means = np.bincount(asked, self.value[piece] * (seconds / (end - start)[asked]), len(start))
        return means.astype(np.float64), np.bincount(asked, seconds, len(start)).astype(np.int64)


def commonest(seconds: Integers) -> int:
    """The least of the commonest values, or 0 if there are none."""
    distinct, counts = np.unique(seconds, return_counts=True)
    return int(distinct[np.argmax(counts)]) if len(distinct) else 0


def moment(seconds: int | np.integer, daily: bool = False) -> str:
    """A time as messages give it."""
    text = str(np.datetime64(int(seconds), "s").astype("datetime64[m]")).replace("T", " ")
    return text[-5:] if daily else f"{text} UTC"
