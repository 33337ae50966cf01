"""Find the columns that give a row's time, and the zone that they are in."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import pandas as pd

from runners.readers.layouts import Layout
from runners.readers.numbers import is_number
from runners.readers.options import ReadOptions
from runners.readers.stamps import SPREADSHEET_1970, shape
from runners.readers.table import Table
from runners.readers.timezones import named_zone, same_clock, stated_zone
from runners.readers.track import HOUR
from runners.readers.words import END, is_time_word, key, listed

_OFFSET = r"[-+]?\d+( \d{3}|[.,]\d+([eE][-+]?\d+)?)?"
_HOUR_RANGE = "^(\\d[\\d:.]*)[^\\d:.]*[-\u2013]\\D*(\\d[\\d:.]*)$"


@dataclass(frozen=True)
class TimeColumns:
    start: tuple[int, ...]  # A stamp; a date and a clock time; or year, month, day, hour and perhaps minute.
    end: tuple[int, ...]
    every: frozenset[int]  # Also those that are not used, which are no values either.
    mark_ends: bool


def time_columns(table: Table, options: ReadOptions) -> TimeColumns:
    shapes = _shapes(table)
    ends = [column for column in table.matching(END) if column in shapes]
    if options.time_column:
        whole = key(options.time_column) in map(key, table.header)
        names = [options.time_column] if whole else options.time_column.split(",")
        start = tuple(table.named(name, "--time-column") for name in names)
        if len(start) not in (1, 2, 4, 5):
            raise table.error("--time-column takes one column, a date and an hour, or year, month, day and hour")
    else:
        starts = {column: form for column, form in shapes.items() if column not in ends}
        only_ends = set(starts.values()) <= {"date"} and any(shapes[column] != "date" for column in ends)
        start = _choose(table, shapes if only_ends else starts)
    zone = stated_zone(table.header[start[-1]])
    ends_too = [
        column
        for column in ends
        if not set(start) & set(ends) and shapes[column] != "date" and stated_zone(table.header[column]) == zone
    ]
    if ends_too and options.stamps == "end":
        raise table.error(f"--stamps end does not fit: the column {table.header[ends_too[0]]!r} gives the ends")
    mark_ends = options.stamps == "end" if options.stamps else start[-1] in ends
    return TimeColumns(start, tuple(ends_too[:1]), frozenset([*shapes, *start]), mark_ends)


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
    return shapes


def _choose(table: Table, shapes: dict[int, str]) -> tuple[int, ...]:
    def best(form: str) -> list[int]:
        columns = [column for column in shapes if shapes[column] == form]
        columns = [column for column in columns if stated_zone(table.header[column]) is UTC] or columns
        columns = [column for column in columns if is_time_word(table.header[column])] or columns
        columns = [column for column in columns if "local" not in key(table.header[column])] or columns
        if len(columns) > 1:
            names = listed(table.header[column] for column in columns)
            raise table.error(f"the columns {names} all hold times; choose one with --time-column")
        return columns

    if stamp := best("stamp"):
        # A spreadsheet's dates come with a midnight that is not their time.
        midnights = table.keep(slice(100)).cells(*stamp).str.contains("[ T]00:00(?::00)?$").all()
        return (*stamp, *(best("clock") if midnights else []))
    calendar = [table.matching(part) for part in ("year", "month", "day", "hour", "minute")]
    if all(calendar[:4]):
        return tuple(found[0] for found in calendar if found)
    if columns := best("date") + best("clock"):
        return tuple(columns)
    raise table.error(f"none of the columns {listed(table.header)} holds times; name one with --time-column")


def time_text(table: Table, columns: tuple[int, ...]) -> "pd.Series[str]":
    """Each row's time as one text."""
    parts = [table.cells(column) for column in columns]
    if len(parts) > 2:
        minute = parts[4].str.zfill(2) if len(parts) == 5 else "00"
        return parts[0] + "-" + parts[1] + "-" + parts[2] + " " + parts[3] + ":" + minute
    if len(parts) == 1 and shape(parts[0].iloc[0]) != "clock":
        return parts[0]
    clock = parts[-1].str.replace(_HOUR_RANGE, r"\1 - \2", regex=True)
    if len(parts) == 1:
        return clock
    dates = parts[0].str.replace("[ T]00:00(:00)?$", "", regex=True)
    if dates.str.fullmatch(r"\d{5}").all():
        dates = pd.Series(
            (dates.astype("int64").to_numpy() - SPREADSHEET_1970).astype("M8[D]").astype(str), dtype="str"
        )
    return dates + " " + clock


def file_zone(
    table: Table, columns: TimeColumns, layout: Layout, options: ReadOptions
) -> tuple[tzinfo | None, list[str]]:
    """The zone of times without an offset, if anything tells it, and warnings.

    What the file states outranks the flag, which may be meant for another file of the series. The flag outranks a
    publisher's habit, and a bare CET, which some use for winter time all year.
    """
    given = named_zone(options.timezone) if options.timezone else None
    if options.timezone and given is None:
        raise table.error(f"--timezone {options.timezone!r} is not a time zone; try Europe/Copenhagen, UTC or UTC+1")
    names = " ".join(table.header[column] for column in columns.start)
    stated = stated_zone(names) or _zone_in_notes(table) or _zone_in_column(table)
    own = stated or (named_zone(layout.timezone) if layout.timezone else None)
    if own is UTC and is_local(table, columns):  # The file's UTC is that of another column.
        own = None
    if given is None or own is None or same_clock(own, given):
        return given or own, []
    if stated and not re.search(r"(?<![a-z])[cew]et(?![a-z/])", names.lower()):
        return stated, [f"{table.source} states that its times are in {stated}, so --timezone was not used"]
    return given, [f"{table.source}: read the times in {given}, as --timezone says, though such files use {own}"]


def is_local(table: Table, columns: TimeColumns) -> bool:
    return any(re.search("lo[ck]al", key(table.header[column])) for column in columns.start)


def _zone_in_notes(table: Table) -> tzinfo | None:
    for at, row in enumerate(table.notes):
        keys = [key(cell) for cell in row]
        # Open-Meteo keeps one offset all year, whichever zone it names beside it.
        if "utcoffsetseconds" in keys:
            column = keys.index("utcoffsetseconds")
            cells = {"".join(below[column : column + 1]) for below in table.notes[at + 1 :]}
            # Offsets are whole quarter hours, so three digits after a mark show a thousands mark.
            offsets = {
                float(re.sub(r"[., ](?=\d{3}$)", "", c).replace(",", ".")) for c in cells if re.fullmatch(_OFFSET, c)
            }
            if len(offsets) != 1 or abs(seconds := offsets.pop()) > 14 * HOUR or seconds % 900:
                raise table.error("utc_offset_seconds is not one valid offset; download the file in GMT")
            return timezone(timedelta(seconds=seconds))
        said = re.search(r"(?i)(?:time ?zone|\btimes?(?:tamps?)? (?:are |is )?in)\W+([^\s,;]+)", " ".join(row))
        if said and (zone := stated_zone(said[1])):
            return zone
    return None


def _zone_in_column(table: Table) -> tzinfo | None:
    for column in table.matching("timezone|tz"):
        names = [name for name in table.cells(column).unique() if name]
        zones = {stated_zone(name) for name in names}
        if len(zones) > 1:
            raise table.error(f"the rows are in several time zones, {listed(names)}; write the times with offsets")
        return zones.pop() if zones else None
    return None
