"""Turn a table with a row for each day, or a column for each day, into one with a row for each time."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from runners.readers import words
from runners.readers.options import ReadOptions
from runners.readers.table.cells import is_number, shape
from runners.readers.table.table import Table
from runners.readers.text.rows import check_size
from runners.readers.time.columns import has_only_dates

# A time or a number with words around it, as in `0:30`, `kWh 00:00-00:15`, `HE 2`, `hh_47` and `Hour 3B`.
_LABEL = re.compile(
    "(?i)(?P<before>\\D*?)(?P<time>\\d[\\d:.,]*(?: ?[ap]m)?(?: ?[-\u2013] ?\\d[\\d:.]*(?: ?[ap]m)?|[abx]\\b)?)"
    r"(?P<after>\D*)"
)
_STEPS_A_DAY = {*range(23, 27), *range(46, 51), *range(92, 101), 144, 288}


def unfold(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """The table, and the options for reading it. Columns that `--column` names stay as they are."""
    if date := _date_in_title(table):
        # The countries that put the month first do not write semicolons between cells.
        if table.separator == ";" and not options.date_order and "/" in date[:3]:
            table.warn(f"read {date!r} in the title with the day first; if that is wrong, give --date-order")
            options = options.model_copy(update={"date_order": "dmy"})
        return _turned(table, date), options
    if options.column:
        return table, options
    labels = {column: name for column, name in enumerate(table.header) if shape(name) == "date"}
    name, around = "date", ""
    if len(labels) < 3:
        labels, around = _after_the_date(table) if table.unnamed else _times_of_day(table)
        name = "hour ending" if re.search(r"(?i)\bhe\b|end", around) else "time of day"
    if not labels:
        return table, options
    if not shape(labels[min(labels)]):
        said = f"read the {len(labels)} columns from {table.header[min(labels)]!r} on as the steps of a day"
        table.warn(f"{said}; if they are homes, name them with --column")
    value = f"value [{around}]" if re.search(r"(?i)\b[km]?wh?\b", around) else "value"
    times = options.time_column and f"{options.time_column},{name}"
    return _stacked(table, labels, name, value), options.model_copy(update={"column": value, "time_column": times})


def _date_in_title(table: Table) -> str | None:
    """The date of a table that has numbered hours for columns, and named series for rows."""
    hours = len(table.header) - 1
    if hours not in _STEPS_A_DAY or table.header[1:] != tuple(str(hour + 1) for hour in range(hours)):
        return None
    dates = {cell for row in table.notes for cell in row if shape(cell) == "date"}
    named = not any(shape(cell) or is_number(cell) for cell in table.keep(slice(30)).cells(0))
    return dates.pop() if len(dates) == 1 and named else None


def _turned(table: Table, date: str) -> Table:
    """Such a table with a row for each hour, and a column for each series."""
    table.check_widths()
    names, *hours = table.cells(*range(len(table.header))).to_numpy().reshape(len(table.rows), -1).T
    header, count = ("date", "hour ending", *names), len(hours)
    body = pd.Series([cell for n, cells in enumerate(hours, start=1) for cell in (date, str(n), *cells)], dtype="str")
    rows, lines, overfull = np.arange(count), np.full(count, table.line(0)), np.zeros(count, bool)
    return replace(table, header=header, written=header, body=body, lines=lines, overfull=overfull, rows=rows)


def _times_of_day(table: Table) -> tuple[dict[int, str], str]:
    """The columns whose names are a day's steps, with those steps; and the words that the names share."""
    families: dict[str, dict[int, str]] = {}
    for column, name in enumerate(table.header):
        if match := _LABEL.fullmatch(name):
            around = re.sub(r"[\W_]+", " ", f"{match['before']} {match['after']}").strip()
            families.setdefault(around, {})[column] = match["time"]
    around, labels = max(families.items(), key=lambda family: len(family[1]), default=("", {}))
    if not labels:
        return {}, ""
    first, last = labels[min(labels)], labels[max(labels)]
    clocks = len(labels) >= 6 and shape(first) == "clock"
    counted = len(labels) in _STEPS_A_DAY and not re.match(words.HOME, words.key(around))
    if not (clocks or counted) or not has_only_dates(table, set(labels), or_none=clocks):
        return {}, ""
    if re.fullmatch(r"(?i)0+([:.]00)*|12:00 ?am", last):
        labels[max(labels)] = "24:00" if clocks else "2400"
    return labels, around


def _after_the_date(table: Table) -> tuple[dict[int, str], str]:
    """Without a header, a date and then just as many numbers as a day has hours, halves or quarters."""
    row = table.keep(slice(1)).cells(*range(len(table.header))).tolist()
    date = next((at for at, cell in enumerate(row) if shape(cell) == "date" or re.fullmatch(r"\d{8}", cell)), len(row))
    count = len(list(takewhile(is_number, row[date + 1 :])))
    return {date + 1 + step: str(step) for step in range(count)} if count in (24, 48, 96) else {}, ""


def _stacked(table: Table, labels: dict[int, str], name: str, value: str) -> Table:
    """A row for each filled cell under a label: the cells of the other columns, the label and the value."""
    width, others = len(table.header), [column for column in range(len(table.header)) if column not in labels]
    row, label = np.nonzero((table.cells(*labels) != "").to_numpy().reshape(-1, len(labels)))
    check_size(table.source, len(row) * (len(others) + 2))
    first = table.rows[row] * width
    cells = [*(first + column for column in others), len(table.body) + label, first + np.array(list(labels))[label]]
    pool = pd.concat([table.body, pd.Series(list(labels.values()), dtype="str")])
    return replace(
        table,
        header=(*(table.header[column] for column in others), name, value),
        body=pd.Series(pool.array.take(np.column_stack(cells).ravel())),
        lines=table.lines[table.rows[row]],
        overfull=table.overfull[table.rows[row]],
        rows=np.arange(len(row)),
    )
