"""Spell a row's time as one text, from a date's parts and from hours or periods that are given as numbers."""

import re

import numpy as np
import pandas as pd

from runners.readers.table.table import Table, first
from runners.readers.time.columns import TimeColumns
from runners.readers.time.stamps import SPREADSHEET_1970, any_year
from runners.readers.words import CALENDAR, END

_HOUR_RANGE = "^(\\d[\\d:.]*)[^\\d:.]*[-\u2013]\\D*(\\d[\\d:.]*)$"
_SECOND_PASS = r"(?i)^(\d\d?(?::\d\d)?) ?(?:[abx*]|dst)$"  # The rows' order tells the same as 2A, 02X or 02:00*.
_PERIODS_A_DAY = (48, 96, 144, 288)


def time_text(table: Table, columns: TimeColumns, time_format: str | None) -> "pd.Series[str]":
    if time_format:
        return _formatted(table, columns.start, time_format)
    if not columns.clock:
        return _date_text(table, columns.date)
    clock = _clock_text(table, columns.clock)
    if not columns.date:
        return clock
    dates = _date_text(table, columns.date).str.replace(r"(?i)[ T](0?0:00(:00)?|12:00(:00)? am)$", "", regex=True)
    if dates.str.fullmatch(r"\d{5}").all():
        days = (dates.astype("int64").to_numpy() - SPREADSHEET_1970).astype("M8[D]")
        dates = pd.Series(days.astype(str), dtype="str")
    return dates + " " + clock


def is_numbered(table: Table, columns: TimeColumns) -> bool:
    """Whether the day's steps are numbered, which on the day of a clock change may differ from what the clock shows."""
    return bool(columns.clock) and bool(table.cells(columns.clock[0]).str.fullmatch(r"\d{1,3}").all())


def _date_text(table: Table, columns: tuple[int, ...]) -> "pd.Series[str]":
    parts = [table.cells(column) for column in columns]
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 3:
        return parts[0] + "-" + parts[1] + "-" + parts[2]
    if columns[0] not in table.matching(CALENDAR["month"]) and columns[1] not in table.matching(CALENDAR["day"]):
        return parts[0] + "/" + parts[1]  # The order of month and day is yet to be settled.
    return f"{any_year(parts[0] + '-' + parts[1])}-" + parts[0] + "-" + parts[1]


def _clock_text(table: Table, columns: tuple[int, ...]) -> "pd.Series[str]":
    cells = _replaced(table.cells(columns[0]), _SECOND_PASS, r"\1")
    if len(columns) > 1:
        return _with_minutes(table, columns, cells)
    if not cells.str.fullmatch(r"\d{1,4}|\d\d?[.,]\d+").all():
        return _replaced(cells, _HOUR_RANGE, r"\1 - \2")
    numbers = cells.str.replace(",", ".").astype("float64")
    if cells.str.contains(r"[.,](?:\d|[6-9]\d|\d{3,})$").any():  # Not minutes, as in 13.30, but fractions.
        return _spelt((numbers * (1440 if numbers.max() <= 1 else 60)).round())
    if cells.str.contains("[.,]").any():
        return cells
    if numbers.max() > 300 or cells.str.fullmatch(r"\d{4}").all():
        return cells.str.zfill(4)
    if numbers.max() <= 25:
        # Some markets give the hour that repeats the number 25, and put it in its place.
        others = numbers.where(numbers != 25)
        return _spelt(60 * numbers.mask((others.ffill() <= 3) & others.bfill().between(1, 4), others.ffill()))
    count = next((count for count in _PERIODS_A_DAY if abs(numbers.max() - count) <= count / 24 + 1), None)
    if count is None:
        cause = f"{table.header[columns[0]]!r} runs to {numbers.max():g}, as neither a day's hours nor its periods do"
        raise table.error(f"{cause}; name the columns of times with --time-column", np.argmax(numbers))
    return _spelt(numbers * (1440 // count))


def _with_minutes(table: Table, columns: tuple[int, ...], hours: "pd.Series[str]") -> "pd.Series[str]":
    minutes = table.cells(columns[1])
    if not (hours.str.isdigit().all() and minutes.str.isdigit().all()):
        return hours.where(hours.str.contains(":"), hours + ":" + minutes.str.zfill(2))
    hour, minute = hours.astype("float64"), minutes.astype("float64")
    if set(minute) in ({1, 2}, {1, 2, 3, 4}, set(range(1, 13))):  # The hour's numbered intervals, by their ends.
        minute *= 60 / minute.max()
    # Minute 60 ends an hour. Where the hours are numbered from 1, the first ends at 01:00.
    from_one = hour.min() > 0 and (hour.max() >= 23 or columns[0] in table.matching(END))
    return _spelt(60 * (hour - 1 if from_one and minute.max() == 60 else hour) + minute)


def _replaced(cells: "pd.Series[str]", pattern: str, by: str) -> "pd.Series[str]":
    """A day has few different times, so each is rewritten once."""
    codes, distinct = cells.factorize()
    return pd.Series(pd.Series(distinct).str.replace(pattern, by, regex=True).array.take(codes))


def _spelt(minutes: "pd.Series[float]") -> "pd.Series[str]":
    codes, distinct = minutes.factorize()
    return pd.Series(pd.array([f"{n // 60:02.0f}:{n % 60:02.0f}" for n in distinct], dtype="str").take(codes))


def _formatted(table: Table, columns: tuple[int, ...], time_format: str) -> "pd.Series[str]":
    text = table.cells(columns[0])
    for column in columns[1:]:
        text += " " + table.cells(column)
    dated, offsets = re.search("%[dj]", time_format), "%z" in time_format
    if dated and not re.search("%[Yy]", time_format):
        text, time_format = f"{any_year(text)} " + text, f"%Y {time_format}"
    try:
        times = pd.to_datetime(text, format=time_format, errors="coerce", utc=offsets)
    except (ValueError, re.error) as error:
        raise table.error(f"--time-format cannot be used: {error}") from None
    if (row := first(times.isna())) is not None:
        raise table.error(f"{text.iloc[row][:60]!r} does not fit --time-format {time_format!r}", row)
    return times.dt.strftime("%Y-%m-%d " * bool(dated) + "%H:%M:%S" + "Z" * offsets).astype("str")
