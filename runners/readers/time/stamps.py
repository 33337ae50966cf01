"""Read the usual spellings of dates and times into wall-clock seconds since 1970, with any offset that they state."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bips.basics.arrays import Floats, Integers, Mask
from runners.readers.options import ReadOptions
from runners.readers.table.cells import COMPACT, HOURS_EAST, NO_YEAR, RANGE, STAMP
from runners.readers.table.table import Table, first
from runners.readers.time.dates import read_days
from runners.readers.track import DAY, HOUR

SPREADSHEET_1970 = 25_569  # The number that spreadsheets give 1970-01-01.
COMMON_YEAR, LEAP_YEAR = 2001, 2004  # Any would do, for times whose year does not count.

_AMERICAN = {"e": "America/New_York", "c": "America/Chicago", "m": "America/Denver", "p": "America/Los_Angeles"}
_WINTER_NAMES = ["wet", "cet", "mez", "eet"]


@dataclass(frozen=True, eq=False)
class Stamps:
    wall: Integers
    offset: Floats  # Seconds east of UTC; NaN where the stamp does not say.
    dated: Mask
    clock: Integers  # Seconds since the midnight of the date as written, so that 24:00 is not 00:00.

    def __getitem__(self, rows: Integers | Mask | slice) -> "Stamps":
        return Stamps(self.wall[rows], self.offset[rows], self.dated[rows], self.clock[rows])


def lacks_year(cells: "pd.Series[str]") -> bool:
    return bool(_tidy(cells[:1]).str.match(NO_YEAR).all())


def any_year(dates: "pd.Series[str]") -> int:
    """A year for dates that have none: a leap year only if one of them is 29 February."""
    leap = dates.str.contains(r"(?i)^\D*(?:(?:0?2|feb[a-z]*)\W+29|29\W+(?:0?2|feb[a-z]*))\b").any()
    return LEAP_YEAR if leap else COMMON_YEAR


def read_stamps(
    table: Table, starts: "pd.Series[str]", ends: "pd.Series[str] | None", options: ReadOptions, day_first: str
) -> tuple[Stamps, Stamps | None]:
    """Each row's time and, where a range or a second column gives it, its end."""
    halves = _extract(_tidy(starts), RANGE)
    finishes = halves["end"] if ends is None else _tidy(ends)
    has_ends = bool((finishes != "").all())
    count = len(starts)
    # Starts and ends share one order of day and month, and most ends are also starts.
    codes, distinct = pd.concat([halves["start"], finishes] if has_ends else [halves["start"]]).factorize()
    rows = np.unique(codes, return_index=True)[1] % count
    stamps = _parse(table.keep(rows), pd.Series(distinct), options, day_first)
    return stamps[codes[:count]], stamps[codes[count:]] if has_ends else None


def _tidy(cells: "pd.Series[str]") -> "pd.Series[str]":
    return cells.str.lower().str.replace("[\\s\u00a0\u202f]+", " ", regex=True).str.strip("' ")


def _extract(cells: "pd.Series[str]", pattern: str) -> pd.DataFrame:
    """A column of text for each named group. Arrow does this many times faster than `Series.str.extract`."""
    found = pc.extract_regex(pa.array(cells), pattern)
    groups = {field.name: pc.struct_field(found, field.name).fill_null("") for field in found.type}
    return pd.DataFrame({name: pd.Series(group, dtype="str") for name, group in groups.items()})


def _parse(table: Table, cells: "pd.Series[str]", options: ReadOptions, day_first: str) -> Stamps:
    if (counted := _counted(cells)) is not None:
        return counted
    if lacks_year(cells):
        cells = cells.str.replace(NO_YEAR, rf"\1\2 {any_year(cells)} \3", regex=True)
    parts = _extract(cells.str.replace(COMPACT, r"\1-\2-\3 \4", regex=True), STAMP)

    def number(name: str) -> Floats:
        return np.asarray(parts[name].replace("", "0").astype("float64"), np.float64)

    dated, half = (parts["a"] != "").to_numpy(), parts["half"]
    hour, minute, second = number("hour"), number("minute"), number("second")
    wrong = ((half != "") & (hour > 12)).to_numpy() | (minute > 59) | (second >= 60)
    hour = np.where(half == "", hour, hour % 12 + np.where(half == "p", 12, 0))
    clock = np.rint(hour * HOUR + minute * 60 + second).astype(np.int64)
    wrong |= (clock > DAY + HOUR) | (~dated & (parts["hour"] == "").to_numpy()) | (number("east") > 14)
    if (row := first(wrong)) is not None:
        cause = f"{cells.iloc[row][:60]!r} is not a time"
        fix = "give its spelling with --time-format, other columns with --time-column, or other rows with --where"
        raise table.error(f"{cause}; {fix}", row)

    days = np.zeros(len(cells), np.int64)
    if dated.any():
        days[dated] = read_days(table.keep(dated), parts[dated], options.date_order, day_first)

    stated = np.where(parts["sign"] == "-", -1, 1) * (number("east") * HOUR + number("east_minutes") * 60)
    offset = np.where(parts["sign"] == "", parts["name"].map(HOURS_EAST).to_numpy(dtype=float) * HOUR, stated)
    if len(np.unique(stated)) > 4:
        raise table.error("the times have many different offsets; write a range with spaces, as in 00:00 - 01:00")
    month = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    loose = (parts["name"].isin(_WINTER_NAMES) & (parts["sign"] == "")).to_numpy()
    if (row := first(loose & (month >= 4) & (month <= 9))) is not None:
        if options.timezone is None:
            cause = f"{cells.iloc[row]!r} names winter time in summer"
            raise table.error(f"{cause}; give --timezone", row, timezone=f"UTC+{offset[row] / HOUR:g}")
        offset[loose] = np.nan
    unclear = ((parts["name"] != "") & ~parts["name"].isin(list(HOURS_EAST)) & (parts["sign"] == "")).to_numpy()
    if (row := first(unclear & (options.timezone is None))) is not None:
        cause = f"the zone's letters in {cells.iloc[row]!r} mean several things"
        raise table.error(f"{cause}; give --timezone", row, timezone=_AMERICAN.get(parts["name"].iloc[row][0]))
    if unclear.any():
        offset[:] = np.nan
    return Stamps(days * DAY + clock, offset, dated, clock)


def _counted(cells: "pd.Series[str]") -> Stamps | None:
    """Times that are counts: Unix seconds or milliseconds, or a spreadsheet's days since 1899-12-30."""
    if not cells.str.fullmatch(r"\d+(?:[.,]\d+)?").all() or cells.str.match(COMPACT).all():
        return None
    counts = cells.str.replace(",", ".").astype("float64").to_numpy()
    dated = np.ones(len(counts), bool)
    for per_second in (1, 1000):
        if ((counts > 3e8 * per_second) & (counts < 4e9 * per_second)).all():
            wall = np.rint(counts / per_second).astype(np.int64)
            return Stamps(wall, np.zeros(len(counts)), dated, wall % DAY)
    if ((counts > 29_000) & (counts < 73_000)).all():
        wall = 60 * np.rint((counts - SPREADSHEET_1970) * 1440).astype(np.int64)
        return Stamps(wall, np.full(len(counts), np.nan), dated, wall % DAY)
    return None
