"""The interval that each of one meter's rows stands for: tell a coarser stretch from a gap, a stray row or a total."""

from dataclasses import replace
from datetime import UTC

import numpy as np

from bips.basics.arrays import Floats, Integers, Mask
from runners.readers.options import Mark
from runners.readers.table.table import Table, first
from runners.readers.time import clock
from runners.readers.time.timing import Timing
from runners.readers.track import DAY, HOUR, Readings, commonest, moment


def intervals(table: Table, rows: Integers, timing: Timing, values: Floats) -> tuple[Integers, Integers, Integers]:
    """Those of the rows that belong to the series, with their starts and ends in UTC."""
    zone = UTC if timing.daily or timing.zone is None else timing.zone
    if timing.zone is None and timing.naive and not timing.daily:
        clock.check_not_local(table.keep(rows), timing.starts[rows], timing.mark == "end")
    time = clock.to_utc(table.keep(rows), timing.starts[rows], zone, values[rows], timing.mark == "end", timing.padded)
    rows, time = rows[time != clock.NEVER], time[time != clock.NEVER]
    if not len(rows):
        raise table.error("the file holds no values")

    if timing.ends is None:
        time, stray = _on_grid(time)
        kept = _without(table.keep(rows), stray, "off the steps of the others")
        rows, time = rows[kept], time[kept]
        seconds = _inferred(table.keep(rows), time, timing.mark)
        _announce_changes(table, time, seconds, timing)
    else:
        seconds = clock.lengths(timing.starts[rows], timing.ends[rows], time, zone)
        if (row := first(seconds == 0)) is not None:
            table.keep(rows).warn("an interval does not end after it starts, so it lasts as long as the others", row)
            seconds = np.where(seconds == 0, _inferred(table.keep(rows), time, "start"), seconds)
        kept = _without(table.keep(rows), _totals(time, seconds), "for a day or more, which look like totals")
        rows, time, seconds = rows[kept], time[kept], seconds[kept]
        kept = _without(table.keep(rows), _on_grid(time)[1] & _overlapped(time, seconds), "off the steps of the others")
        rows, time, seconds = rows[kept], time[kept], seconds[kept]
    if seconds.max() > HOUR:
        table.warn(f"some values stand for {seconds.max() / HOUR:g} hours each")
    start = time - timing.since_start(seconds)
    start = start % DAY if timing.daily and timing.mark != "start" else start
    return rows, start, start + seconds


def stretched(table: Table, readings: Readings, mark: Mark) -> Readings:
    """Let a value stand for the blank rows beside it where that is the pattern, as for an hour in rows of quarters."""
    known = ~np.isnan(readings.value)
    time, seconds = -readings.end if mark == "end" else readings.start, readings.end - readings.start
    if known.all() or len(np.unique(time[known])) < 3 or seconds.min() >= HOUR:
        return readings
    spans = seconds.copy()
    spans[known] = _lengths(time[known])
    longer = (spans > seconds) & (spans <= HOUR) & np.isin(time + seconds, time[~known])
    if not longer.any():
        return readings
    said = f"values that are followed by blank rows were taken to stand for {spans[longer].max() / 60:g} minutes"
    table.warn(said, np.argmax(longer))
    more = np.where(longer, spans - seconds, 0)
    if mark == "end":
        return replace(readings, start=readings.start - more)
    return replace(readings, end=readings.end + more)


def _without(table: Table, odd: Mask, what: str) -> Mask:
    if count := int(odd.sum()):
        table.warn(f"left out {count} row{'s' if count > 1 else ''} {what}", np.argmax(odd))
    return ~odd


def _on_grid(time: Integers) -> tuple[Integers, Mask]:
    """The times, with those a few seconds off the usual steps moved onto them; and the strays among the rest.

    A stray is off the usual steps and in no run of equal steps with another such row, as a finer stretch would be.
    """
    distinct, position = np.unique(time, return_inverse=True)
    steps = np.diff(distinct)
    usual = commonest(steps)
    if not 0 < usual <= HOUR:
        return time, np.zeros(len(time), bool)
    off = (distinct - commonest(distinct % usual) + usual // 2) % usual - usual // 2
    if np.count_nonzero(off) > len(off) / 4:
        return time, np.zeros(len(time), bool)
    near = (np.abs(off) <= min(60, usual // 20)) & ~np.isin(distinct - off, distinct)
    stray = (off != 0) & ~near
    run = np.cumsum(np.diff(steps, prepend=0) != 0)
    # Each stray inside a run counts twice, and one at its edge once.
    regular = np.bincount(run, stray[:-1].astype(int) + stray[1:])[run] > 2
    stray &= ~(np.append(regular, False) | np.append(False, regular))
    return (distinct - off * near)[position], stray[position]


def _overlapped(time: Integers, seconds: Integers) -> Mask:
    """The rows that start before an earlier row has ended."""
    order = np.argsort(time, kind="stable")
    inside = np.zeros(len(time), bool)
    inside[order[1:]] = time[order[1:]] < np.maximum.accumulate((time + seconds)[order])[:-1]
    return inside


def _totals(time: Integers, seconds: Integers) -> Mask:
    """Among rows of an hour or less: those for more than a day, and those for a day that has such rows."""
    fine = np.sort(time[seconds <= HOUR])
    has_fine = np.searchsorted(fine, time + seconds) > np.searchsorted(fine, time)
    return ((seconds > DAY + HOUR) & (len(fine) > 0)) | ((seconds >= DAY - HOUR) & has_fine)


def _inferred(table: Table, time: Integers, mark: Mark) -> Integers:
    if np.ptp(time) == 0:
        raise table.error("one time alone does not tell how long its interval is; --time-column names the times", 0)
    seconds = _lengths(-time if mark == "end" else time)
    if seconds.max() > DAY + HOUR:
        raise table.error("the rows are more than a day apart; if day and month were mistaken, give --date-order")
    return seconds


def _lengths(time: Integers) -> Integers:
    """Seconds from each time on, for times in any order.

    A distance between rows is a resolution if it is the commonest, or if it is at most an hour and holds for four rows
    on end (two, at an end of the file or when it is finer). Any other distance holds a gap.
    """
    distinct, position = np.unique(time, return_inverse=True)
    steps = np.diff(distinct)
    usual = commonest(steps[steps <= HOUR]) or np.sort(steps)[(len(steps) - 1) // 4]
    begins = np.flatnonzero(np.diff(steps, prepend=0))
    size, run = steps[begins], np.diff(begins, append=len(steps))
    at_edge = (begins == 0) | (begins + run == len(steps))
    settled = (size <= HOUR) & (run >= np.where(at_edge | (size < usual), 2, 4))
    padded = np.pad(size, 1, constant_values=usual)
    among_finer = (run == 1) & (padded[:-2] < size) & (padded[2:] < size)  # Three missing quarters are no hour.
    settled |= ((size == usual) & ~(among_finer & settled.any())) | ((usual == DAY) & (np.abs(size - DAY) == HOUR))
    latest = np.maximum.accumulate(np.where(settled, np.arange(len(size)), np.argmax(settled)))
    resolution = np.repeat(size[latest], run)
    seconds: Integers = np.append(np.minimum(steps, resolution), resolution[-1])[position]
    return seconds


def _announce_changes(table: Table, time: Integers, seconds: Integers, timing: Timing) -> None:
    order = np.argsort(time, kind="stable")
    changes = np.flatnonzero(np.diff(seconds[order]))
    if len(changes) and seconds.max() <= HOUR:
        before, after = order[changes[0]], order[changes[0] + 1]
        when = moment(time[before if timing.mark == "end" else after], timing.daily)
        more = f", and change {len(changes) - 1} more times" if len(changes) > 1 else ""
        table.warn(f"the rows go from {seconds[before] / 60:g} to {seconds[after] / 60:g} minutes at {when}{more}")
