"""What a file's times mean: their zone, whether they mark starts or ends, and whether their year counts.

Each answer comes from a flag, else from what the file states, else from the times themselves, with a warning.
"""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from bips.basics.arrays import Integers
from runners.readers import words
from runners.readers.layouts import Layout
from runners.readers.options import Kind, Mark, ReadOptions
from runners.readers.table.table import Table, first
from runners.readers.time import clock
from runners.readers.time.columns import TimeColumns
from runners.readers.time.periods import is_numbered, time_text
from runners.readers.time.stamps import COMMON_YEAR, LEAP_YEAR, Stamps, lacks_year, read_stamps
from runners.readers.time.zones import file_zone
from runners.readers.track import DAY, HOUR, commonest

_ENDS_IN_TITLE = r"(?i)(end of (the |each )?(period|interval|hour)|(hour|period|interval|time)[- ]ending)\b(?!\W*\d)"
_PAST_HOUR = r"(?i)(past|preceding|previous)[ _]?(\d+ ?(h|min)|hour)"


@dataclass(frozen=True)
class Timing:
    starts: Stamps  # The times that the rows give, whatever they mark.
    ends: Stamps | None
    mark: Mark
    zone: tzinfo | None  # Of the times that have no offset.
    typical_year: bool
    padded: bool  # Whether every day may have been given 24 hours, by a copy in the hour that spring skips.

    @property
    def daily(self) -> bool:
        """A typical day: times of day without dates."""
        return not self.starts.dated[0]

    @property
    def naive(self) -> bool:
        return bool(np.isnan(self.starts.offset).any())

    def since_start(self, seconds: Integers) -> Integers:
        """How far into intervals of these lengths their times lie."""
        return seconds * {"start": 0, "middle": 1, "end": 2}[self.mark] // 2


def read_timing(
    table: Table, columns: TimeColumns, kind: Kind, layout: Layout, options: ReadOptions, quantity: str
) -> Timing:
    """`quantity` is the name of the values, which may say that they are means of the past hour."""
    text = time_text(table, columns, options.time_format)
    end_text = None if columns.end is None else table.cells(columns.end)
    starts, ends = read_stamps(table, text, end_text, options, layout.day_first)
    if starts.dated.any():
        if (row := first(~starts.dated)) is not None:
            raise table.error(f"{text.iloc[row].strip()!r} has no date, though other rows have", row)
    elif not np.isnan(starts.offset).all():
        raise table.error("the times of a typical day cannot have offsets; leave them out and give --timezone")
    _compare_rival(table, columns, starts, options)
    if layout.whole_hours:
        starts = replace(starts, wall=starts.wall // HOUR * HOUR, clock=starts.clock // HOUR * HOUR)

    names = " ".join(table.header[column] for column in columns.start)
    zone = file_zone(table, names, layout, options, starts)
    numbered, step = is_numbered(table, columns), commonest(np.diff(np.unique(starts.wall)).astype(np.int64))
    mark: Mark = "start"
    if ends is None and not options.cumulative:
        if stated := options.stamps or _stated_mark(table, columns, layout, quantity):
            mark = stated
        elif not layout.marks and not re.search(words.START, words.key(names)):
            mark = _likely_mark(table, starts, step, zone, numbered, kind)
    starts = clock.count_from_midnight(table, starts, zone, 0 if mark == "end" else step, numbered)
    assumed_starts = mark == "start" and ends is None and not (options.stamps or options.cumulative)
    if assumed_starts and (row := first((starts.clock == DAY) & np.isnan(starts.offset))) is not None:
        cause = f"{text.iloc[row]!r} suggests that times mark the ends of intervals"
        raise table.error(f"{cause}; give --stamps end, or --stamps start if they do not", row, stamps="end")

    format_lacks_year = not re.search("%[Yy]", options.time_format or "%Y")
    yearless = bool(starts.dated[0]) and (len(columns.date) == 2 or lacks_year(text) or format_lacks_year)
    stitched = _in_one_year(table, starts, mark, layout, options) if ends is None and starts.dated[0] else None
    padded = kind == "price" or table.header != table.written  # A row for each day has a cell for each hour.
    return Timing(stitched or starts, ends, mark, zone, yearless or stitched is not None, padded)


def _compare_rival(table: Table, columns: TimeColumns, starts: Stamps, options: ReadOptions) -> None:
    if columns.rival is None:
        return
    cells = table.cells(columns.rival)
    filled = (cells != "").to_numpy()
    rival, _ = read_stamps(table.keep(filled), cells[filled].reset_index(drop=True), None, options, ".")
    apart = rival.wall - np.nan_to_num(rival.offset) - (starts.wall - np.nan_to_num(starts.offset))[filled]
    if np.abs(apart).max() >= 60:
        used, other = table.header[columns.start[0]], table.header[columns.rival]
        said = f"the time columns {used!r} and {other!r} disagree by up to {np.abs(apart).max() / HOUR:g} hours"
        table.warn(f"{said}, and the first was used; --time-column chooses")


def _stated_mark(table: Table, columns: TimeColumns, layout: Layout, quantity: str) -> Mark | None:
    if layout.ends or set(columns.start) & set(table.matching(words.END)) or re.search(_PAST_HOUR, quantity):
        return "end"
    if match := re.search(_ENDS_IN_TITLE, table.titles):
        table.warn(f"read the times as ends, because a title says {match[0]!r}; if they are not, give --stamps start")
        return "end"
    return None


def _likely_mark(table: Table, stamps: Stamps, step: int, zone: tzinfo | None, numbered: bool, kind: Kind) -> Mark:
    """Whole days of ends run from 00:15 to 00:00 where starts would run from 00:00 to 23:45."""
    if not 0 < step <= HOUR:
        return "start"
    head, tail = (int(stamps.wall.argmin()), int(stamps.wall.argmax())) if stamps.dated[0] else (0, -1)
    span = "the times run from " + " to ".join(f"{n // 60:02}:{n % 60:02}" for n in stamps.clock[[head, tail]] // 60)
    whole_days = stamps.wall[head] % DAY == step and stamps.wall[tail] % DAY == 0
    if whole_days and stamps.clock[tail] == 0 and clock.is_utc_midnight(stamps[np.array([head])], zone):
        table.warn(f"{span}, and were read as starts of days in UTC; if they mark ends, give --stamps end")
    elif whole_days or (stamps.clock.min() == step and stamps.clock.max() >= (DAY - HOUR if numbered else DAY)):
        table.warn(f"{span}, so they were read as the ends of intervals; if they are starts, give --stamps start")
        return "end"
    elif step >= 600 and HOUR % step == 0 and (phase := commonest(stamps.wall % step)) >= 60:
        said = f"the times are {phase / 60:g} minutes off the {'hour' if step == HOUR else 'steps of the hour'}"
        if 2 * phase == step and kind in ("temperature", "pv") and np.isnan(stamps.offset).all():
            table.warn(f"{said}, so they were read as the middles of intervals; if they are not, give --stamps start")
            return "middle"
        table.warn(f"{said}, and were read as starts; --stamps takes start, middle or end")
    return "start"


def _in_one_year(table: Table, stamps: Stamps, mark: Mark, layout: Layout, options: ReadOptions) -> Stamps | None:
    """The same times in one year, if the year jumps only where the months follow each other."""
    jumps = np.abs(np.diff(stamps.wall)) > 300 * DAY
    if not layout.stitched_year and (not jumps.any() or options.typical_year is False):
        return None
    days = ((stamps.wall - (mark == "end")) // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    month, day = months.astype(np.int64) % 12, (days - months).astype(np.int64)
    year = LEAP_YEAR if ((month == 1) & (day == 28)).any() else COMMON_YEAR
    moved = (np.datetime64(str(year), "M") + month).astype("M8[D]") + day
    wall = stamps.wall + (moved - days).astype(np.int64) * DAY
    if not layout.stitched_year:
        steps = np.diff(wall)[jumps]
        if not ((steps > 0) & (steps <= DAY + HOUR) & (np.diff(month)[jumps] == 1)).all():
            return None
        if not options.typical_year:
            said = f"the months come from different years, so they were joined into a typical year, shown as {year}"
            table.warn(f"{said}; to keep the years, give --no-typical-year")
    return replace(stamps, wall=wall)
