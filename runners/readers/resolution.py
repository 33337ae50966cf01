"""How long each row's interval is when the file gives only one time a row: tell a coarser stretch from a gap."""

import numpy as np
from numpy.typing import NDArray

from runners.readers.table import Table
from runners.readers.track import DAY, HOUR


def inferred_lengths(table: Table, times: NDArray[np.int64], mark_ends: bool) -> NDArray[np.int64]:
    """Seconds for each row, in any order.

    A distance between rows is a resolution if it is the commonest, or if it is at most an hour and holds for four rows
    on end (two, at an end of the file or when it is finer). Any other distance holds a gap.
    """
    distinct, position = np.unique(-times if mark_ends else times, return_inverse=True)
    steps = np.diff(distinct)
    if not len(steps):
        raise table.error("one time alone does not tell how long its interval is", 0)
    fine, counts = np.unique(steps[steps <= HOUR], return_counts=True)
    usual = fine[np.argmax(counts)] if len(fine) else np.sort(steps)[(len(steps) - 1) // 4]
    if usual > DAY + HOUR:
        raise table.error("the rows are more than a day apart; if day and month were mistaken, give --date-order")

    begins = np.flatnonzero(np.diff(steps, prepend=0))
    size, run = steps[begins], np.diff(begins, append=len(steps))
    at_edge = (begins == 0) | (begins + run == len(steps))
    settled = (size <= HOUR) & (run >= np.where(at_edge | (size < usual), 2, 4))
    padded = np.pad(size, 1, constant_values=usual)
    among_finer = (run == 1) & (padded[:-2] < size) & (padded[2:] < size)  # Three missing quarters are no hour.
    settled |= ((size == usual) & ~(among_finer & settled.any())) | ((usual == DAY) & (np.abs(size - DAY) == HOUR))
    latest = np.maximum.accumulate(np.where(settled, np.arange(len(size)), np.argmax(settled)))
    resolution = np.repeat(size[latest], run)
    seconds: NDArray[np.int64] = np.append(np.minimum(steps, resolution), resolution[-1])[position]
    return seconds
