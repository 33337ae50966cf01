"""Decide which part of a date is the day, for a whole column at once."""

import numpy as np
import pandas as pd

from bips.basics.arrays import Integers
from runners.readers.table.cells import MONTHS
from runners.readers.table.table import Table, first

_INVALID = np.iinfo(np.int64).min


def read_days(table: Table, parts: pd.DataFrame, order: str | None, day_first: str) -> Integers:
    """Days since 1970 from the three parts `a`, `b` and `c`.

    An order wins if it alone gives real dates, if it is the custom for dates with this `mark` (one of `day_first`), or,
    with a warning, if it alone gives days that follow each other.
    """

    def quote(row: int | np.integer) -> str:
        date = parts.iloc[int(row)]
        return repr(date["mark"].join(date[["a", "b", "c"]]))

    fields = [_Field(parts[name]) for name in "abc"]
    readings = {name: _days(fields, name) for name in ([order] if order else ["dmy", "mdy", "ymd"])}
    best = min(readings, key=lambda name: np.count_nonzero(readings[name] == _INVALID))
    if (row := first(readings[best] == _INVALID)) is not None:
        cause = f"the order {best} of {'--date-order' if order else 'the other dates'}"
        raise table.error(f"{quote(row)} is not a date from 1900 to 2199 in {cause}", row)
    _check_half_converted(table, fields, readings[best])
    valid = {name: days for name, days in readings.items() if (days != _INVALID).all()}
    differing = np.flatnonzero(np.any([days != valid[best] for days in valid.values()], axis=0))
    if not len(differing):
        return valid[best]
    row = differing[0]
    if "dmy" in valid and parts["mark"].iloc[row].strip() in list(day_first):
        return valid["dmy"]
    unbroken = [name for name, days in valid.items() if np.ptp(days) + 1 == len(np.unique(days))]
    if len(unbroken) != 1:
        cause = f"the date {quote(row)} can be read in several ways"
        refusal = table.error(f"{cause}; give --date-order {' or '.join(valid)}", row)
        refusal.flags += [("date_order", name) for name in valid]
        raise refusal
    days = valid[unbroken[0]]
    said = f"read {quote(row)} as {days[row].astype('datetime64[D]')}, so that the days follow each other"
    table.warn(f"{said}; if that is wrong, give --date-order")
    return days


def _month(name: str) -> int:
    return MONTHS.get(name[:4]) or MONTHS[name[:3]]


class _Field:
    """One of a date's three parts, for every row."""

    def __init__(self, cells: "pd.Series[str]") -> None:
        codes, distinct = cells.factorize()
        self.number = np.array([int(text) if text.isdigit() else _month(text) for text in distinct])[codes]
        self.named = np.array([not text.isdigit() for text in distinct])[codes]
        self.long = np.array([text.isdigit() and len(text) > 2 for text in distinct])[codes]


def _days(fields: list[_Field], order: str) -> Integers:
    """A leading four-digit year or a month's name settles a row, whatever the column's order."""
    a, b, c = fields
    year_first = a.long | ((order == "ymd") & ~c.long & ~a.named)
    month_first = ~year_first & (a.named | ((order == "mdy") & ~b.named))
    year = np.where(year_first, a.number, c.number)
    year = np.where(a.long | c.long, year, year + np.where(year < 70, 2000, 1900))
    month = np.where(month_first, a.number, b.number)
    day = np.where(year_first, c.number, np.where(month_first, b.number, a.number))
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    date = first.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (date.astype("datetime64[M]") == first) & (year >= 1900) & (year < 2200)
    if order == "ymd":
        real &= year_first | a.named | b.named
    return np.where(real, date.astype(np.int64), _INVALID)


def _check_half_converted(table: Table, fields: list[_Field], days: Integers) -> None:
    """A spreadsheet of another country converts only the dates that it can misread, and leaves the rest as text."""
    converted = fields[0].long
    early = pd.DatetimeIndex(days.astype("datetime64[D]")).day <= 12
    if converted.any() and not converted.all() and (converted == early).all():
        cause = "only the dates up to a month's 12th are year first, so a spreadsheet may have swapped day and month"
        raise table.error(f"{cause}; use the file as it was downloaded", np.argmax(converted))
