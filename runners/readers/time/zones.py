"""Time zones as flags, headers and titles name them, and the one that a file is in."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from runners.readers.layouts import Layout
from runners.readers.options import ReadOptions
from runners.readers.table.table import Table
from runners.readers.time.stamps import Stamps
from runners.readers.track import HOUR
from runners.readers.words import key, listed, plain

_OFFSET = r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?"
_NUMBER = r"[-+]?\d+( \d{3}|[.,]\d+([eE][-+]?\d+)?)?"
_LOCAL = r"lo[ck]al|\b(lst|[ecmp][sdp]t)\b"
# Markets write CET for the local clock, summer time included.
_ABBREVIATIONS = {
    r"\b(cet|cest|mez|mesz)\b": "Europe/Brussels",
    r"\b(eet|eest)\b": "Europe/Helsinki",
    r"\b(wet|west|bst)\b": "Europe/Lisbon",
    r"\b(utc|gmt)\b": "UTC",
}


@cache
def _names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def named_zone(name: str) -> tzinfo | None:
    """A zone of the IANA database in any letter case, or a fixed offset such as UTC+1."""
    text = name.strip().lower()
    if text in ("utc", "gmt", "z"):
        return UTC
    if match := re.fullmatch(_OFFSET, text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return ZoneInfo(_names()[text]) if text in _names() else None


def stated_zone(text: str) -> tzinfo | None:
    """The zone that a header or a title mentions."""
    if match := re.fullmatch(r"(?:hour|time|datetime|timestamp|date)(utc|dk)", key(text)):
        return UTC if match[1] == "utc" else ZoneInfo("Europe/Copenhagen")
    lower = text.lower()
    for match in re.finditer(rf"[a-z]+/[a-z_]+(/[a-z_]+)?|(?=utc|gmt){_OFFSET}", lower):
        if zone := named_zone(match[0]):
            return zone
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower()
    return next((named_zone(name) for pattern, name in _ABBREVIATIONS.items() if re.search(pattern, words)), None)


def same_clock(one: tzinfo, other: tzinfo) -> bool:
    return all(one.utcoffset(day) == other.utcoffset(day) for day in (datetime(2024, 1, 1), datetime(2024, 7, 1)))


def file_zone(table: Table, names: str, layout: Layout, options: ReadOptions, stamps: Stamps) -> tzinfo | None:
    """The zone of times without an offset, if anything tells it. `names` are those of the columns of times.

    What the file states outranks the flag, which may be meant for another file of the series. The flag outranks a
    publisher's habit, and a bare CET, which some use for winter time all year.
    """
    given = named_zone(options.timezone) if options.timezone else None
    if options.timezone and given is None:
        raise table.error(f"--timezone {options.timezone!r} is not a time zone; try Europe/Copenhagen, UTC or UTC+1")
    if not np.isnan(stamps.offset).any():
        return None
    stated = stated_zone(names) or _offset_in_notes(table, layout) or _zone_in_notes(table) or _zone_in_column(table)
    own = stated or (named_zone(layout.timezone) if layout.timezone else None)
    if own is UTC and re.search(_LOCAL, plain(names)):  # The file's UTC is that of another column.
        own = None
    if given is None and own is None and stamps.dated[0]:
        if re.search(_LOCAL, plain(names)):
            cause = "the times are local, but the file does not say where"
            raise table.error(f"{cause}; give --timezone", timezone="Europe/Copenhagen")
        table.warn("the file states no time zone and was read as UTC; if that is wrong, give --timezone")
    if given is None or own is None or same_clock(own, given):
        return given or own
    if stated and not re.search(r"(?<![a-z])[cew]et(?![a-z/])", names.lower()):
        table.warn(f"the file states that its times are in {stated}, so --timezone was not used")
        return stated
    table.warn(f"read the times in {given}, as --timezone says, though such files use {own}")
    return given


def _offset_in_notes(table: Table, layout: Layout) -> tzinfo | None:
    """Weather files keep one offset all year, whichever zone they name beside it."""
    # Offsets are whole quarter hours, so three digits after a mark show a thousands mark.
    seconds = [re.sub(r"[., ](?=\d{3}$)", "", cell) for cell in table.noted("utcoffsetseconds")]
    hours = table.noted("timezone|utcoffset")[:1]
    if layout.offset_cell and table.notes:
        hours = list(table.notes[0][layout.offset_cell :][:1])
    cells = [cell for cell in seconds or hours if re.fullmatch(_NUMBER, cell)]
    offsets = {float(cell.replace(",", ".")) * (1 if seconds else HOUR) for cell in cells}
    if not offsets and not seconds:
        return None
    if len(offsets) != 1 or abs(offset := offsets.pop()) > 14 * HOUR or offset % 900:
        raise table.error("the rows above the header do not give one valid UTC offset; download the file in GMT")
    return timezone(timedelta(seconds=offset))


def _zone_in_notes(table: Table) -> tzinfo | None:
    phrase = r"(?i)(?:time ?zone|\btimes?(?:tamps?)? (?:are |is )?in)[^\w\n]+([^\s,;]+)"
    return next(filter(None, map(stated_zone, re.findall(phrase, table.titles))), None)


def _zone_in_column(table: Table) -> tzinfo | None:
    for column in table.matching("timezone|tz"):
        names = [name for name in table.cells(column).unique() if name]
        zones = {stated_zone(name) for name in names}
        if len(zones) > 1:
            cause = f"the rows are in several time zones, {listed(names)}"
            raise table.error(f"{cause}; choose one with --where", where=(f"{table.header[column]}={names[0]}",))
        return zones.pop() if zones else None
    return None
