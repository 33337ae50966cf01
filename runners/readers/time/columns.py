"""Find the columns that give a row's time."""

import re
from dataclasses import dataclass
from datetime import UTC

from runners.readers.options import ReadOptions
from runners.readers.table.cells import is_number, shape
from runners.readers.table.table import Table
from runners.readers.time.zones import stated_zone
from runners.readers.words import CALENDAR, END, is_time_word, key, listed


@dataclass(frozen=True)
class TimeColumns:
    date: tuple[int, ...]  # A date or a whole stamp; a date's parts; or none, in a typical day.
    clock: tuple[int, ...]  # A time of day; an hour and a minute; or none, beside a whole stamp.
    end: int | None
    rival: int | None  # Another column that also claims to be the start in UTC.
    every: frozenset[int]  # Also those that are not used, which are no values either.

    @property
    def start(self) -> tuple[int, ...]:
        return self.date + self.clock


def time_columns(table: Table, options: ReadOptions) -> TimeColumns:
    shapes = _shapes(table)
    ends = [column for column in table.matching(END) if column in shapes]
    if options.time_column:
        names = [options.time_column] if options.time_column in table.header else options.time_column.split(",")
        start = [table.named(name, "--time-column") for name in names]
    else:
        varying = {column: form for column, form in shapes.items() if form != "stamp" or _varies(table, column)}
        starts = {column: form for column, form in (varying or shapes).items() if column not in ends}
        only_ends = set(starts.values()) <= {"date"} and any(shapes[column] != "date" for column in ends)
        start = _choose(table, shapes if only_ends else starts)
    date, clock = (tuple(start), ()) if options.time_format else _date_and_clock(table, start, shapes)

    zone = stated_zone(table.header[start[-1]])
    ends = [] if set(start) & set(ends) or options.time_format else ends
    ends = [c for c in ends if shapes[c] != "date" and stated_zone(table.header[c]) == zone and _varies(table, c)]
    if ends and options.stamps not in (None, "start"):
        if not options.time_column:
            raise table.error(f"the column {table.header[ends[0]]!r} gives the ends; leave --stamps out")
        ends = []
    in_utc = [c for c in shapes if shapes[c] == "stamp" and c not in table.matching(END) and _is_utc(table, c)]
    rivals = [column for column in in_utc if column not in start and start[0] in in_utc and not options.time_column]
    return TimeColumns(date, clock, next(iter(ends), None), next(iter(rivals), None), frozenset([*shapes, *start]))


def has_only_dates(table: Table, apart_from: set[int], or_none: bool) -> bool:
    """Whether the other columns tell a row's day and no time of day."""
    shapes = {column: form for column, form in _shapes(table).items() if column not in apart_from}
    timed = any(form == "clock" or (form == "stamp" and not _midnights(table, c)) for c, form in shapes.items())
    return not timed and bool(or_none or shapes or table.matching(CALENDAR["month"]))


def _shapes(table: Table) -> dict[int, str]:
    """What most of its first cells look like, for each column that holds times."""
    width = len(table.header)
    sample = table.keep(slice(max(3, min(30, 3000 // width)))).cells(*range(width)).tolist()
    shapes = {}
    for column, name in enumerate(table.header):
        cells = [cell for cell in sample[column::width] if cell]
        forms = [form for cell in cells if (form := shape(cell))]
        if forms and 3 * len(forms) >= len(cells):
            shapes[column] = "stamp" if "stamp" in forms else forms[0]
        elif cells and is_time_word(name) and is_number(cells[0]):
            digits = len(re.split("[.,]", cells[0])[0])
            whole_days = digits in (5, 8) and all(cell.isdigit() for cell in cells)
            shapes[column] = "clock" if digits <= 4 else "date" if whole_days else "stamp"
    # Beside other times, a T is a temperature. A small t that counts from the first row is a step's number.
    for column in table.matching("t"):
        cells = sample[column::width]
        counts = table.header[column] == "t" and cells[:3] in (["0", "1", "2"], ["1", "2", "3"])
        if shapes.get(column) == "clock" and len(shapes) > 1 and not any(map(shape, cells)) and not counts:
            del shapes[column]
    return shapes


def _varies(table: Table, column: int) -> bool:
    """The first and last day of a whole download are the same in every row."""
    cells = table.cells(column)
    return len(cells) < 3 or bool((cells != cells.iloc[0]).any())


def _midnights(table: Table, column: int) -> bool:
    """A spreadsheet's dates come with a midnight that is not their time."""
    cells = table.keep(slice(100)).cells(column)
    return bool(cells.str.contains(r"(?i)[ T](?:0?0:00(?::00)?|12:00(?::00)? am)$").all())


def _is_unix(table: Table, column: int) -> bool:
    """Seconds or milliseconds from 2001 to 2030, which no date such as 2024102702 looks like."""
    return re.fullmatch(r"1[0-8]\d{8}(\d{3})?", table.keep(slice(1)).cells(column).iloc[0]) is not None


def _is_utc(table: Table, column: int) -> bool:
    return stated_zone(table.header[column]) is UTC or _is_unix(table, column)


def _choose(table: Table, shapes: dict[int, str]) -> list[int]:
    def best(form: str) -> list[int]:
        columns = [column for column in shapes if shapes[column] == form]
        columns = [column for column in columns if _is_unix(table, column)] or columns
        columns = [column for column in columns if stated_zone(table.header[column]) is UTC] or columns
        columns = [column for column in columns if is_time_word(table.header[column])] or columns
        columns = [column for column in columns if "local" not in key(table.header[column])] or columns
        if len(columns) > 1:
            names = [table.header[column] for column in columns]
            dates = [table.header[column] for column in shapes if form == "clock" and shapes[column] == "date"]
            cause = f"the columns {listed(names)} all hold times; choose with --time-column"
            raise table.error(cause, time_column=",".join(dates[:1] + names[:1]))
        return columns

    if stamp := best("stamp"):
        return stamp + (best("clock") if _midnights(table, stamp[0]) else [])
    parts = {part: found[0] for part, pattern in CALENDAR.items() if (found := table.matching(pattern))}
    date = best("date")
    if {"month", "day"} <= set(parts) and (not date or {"year", "hour"} <= set(parts)):
        date = [parts[part] for part in ("year", "month", "day") if part in parts]
    elif not date and {"year", "month", "day"} & set(parts):
        shapes = {}  # With a part of a date, times of day are no typical day.
    clock = [parts["hour"], parts["minute"]] if {"hour", "minute"} <= set(parts) and shapes else best("clock")
    if not date + clock:
        fix = "name them with --time-column, and any unusual spelling with --time-format"
        raise table.error(f"cannot tell which columns give the times; {fix}", time_column=_like_a_calendar(table))
    return date + clock


def _like_a_calendar(table: Table) -> str:
    """The first neighbouring columns whose numbers could be a year, a month, a day and an hour; else the first."""
    width, sample = min(len(table.header), 40), table.keep(slice(200))
    small = [sample.cells(column).str.fullmatch(r"\d\d?").all() for column in range(width)]
    for at in range(width - 2):
        if all(small[at : at + 3]):
            has_year = at > 0 and sample.cells(at - 1).str.fullmatch(r"(19|20)\d\d").all()
            return ",".join(table.header[at - 1 if has_year else at : at + 3])
    return "1"


def _date_and_clock(
    table: Table, columns: list[int], shapes: dict[int, str]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Sort the columns by their names if each is a part of the calendar, and otherwise by their cells."""
    parts = {part: c for part, pattern in CALENDAR.items() for c in table.matching(pattern) if c in columns}
    first = {column: table.keep(slice(1)).cells(column).iloc[0] for column in columns}
    dates = [c for c in columns if shapes.get(c) in ("date", "stamp") or re.fullmatch(r"\d{5,}([.,]\d+)?", first[c])]
    if dates:
        date = dates[:1]
    elif len(parts) == len(columns):
        date, columns = [parts[part] for part in ("year", "month", "day") if part in parts], list(parts.values())
    elif len(columns) > 2:
        date = columns[: 3 if any(re.fullmatch(r"(19|20)\d\d", first[column]) for column in columns[:3]) else 2]
    else:
        date = [] if len(columns) == 1 and (shapes.get(columns[0]) or is_number(first[columns[0]])) else columns[:1]
    clock = [column for column in columns if column not in date]
    if len(clock) > 3:
        raise table.error("--time-column takes a date or its parts, and then a time of day or its parts")
    return tuple(date), tuple(clock)
