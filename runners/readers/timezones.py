"""Time zones as flags and headers name them."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from runners.readers.words import key

_OFFSET = r"(?:utc|gmt)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?"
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
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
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
