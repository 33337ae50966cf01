"""Australia's NEM12, in which a record 200 names a meter's channel and each record 300 below it holds one day."""

from collections.abc import Iterator

from bips.basics.errors import InputError
from runners.readers.text.rows import Rows

_MINUTES_A_DAY = 1440
_QUALITY = 6  # Its place in a flat row.


def flatten(records: Rows, source: str) -> Rows:
    """A header, and a row for each interval."""
    yield 1, ["NMI", "NMI suffix", "Start", "End", "Value", "UOM", "Quality"]
    channel: list[str] = []
    day: list[tuple[int, list[str]]] = []  # Held back, because records 400 may yet mark some of it as missing.
    for line, record in records:
        cells = [cell.strip() for cell in record]
        try:
            if cells[0] == "200":
                channel = cells
            elif cells[0] == "300":
                yield from day
                day = [(line, row) for row in _intervals(channel, cells)]
            elif cells[0] == "400" and cells[3] == "N":
                for _, row in day[int(cells[1]) - 1 : int(cells[2])]:
                    row[_QUALITY] = "missing"
        except (IndexError, ValueError, ZeroDivisionError):
            raise InputError(f"{source}, line {line}: this NEM12 record does not fit the record 200 above it") from None
    yield from day


def _intervals(channel: list[str], cells: list[str]) -> Iterator[list[str]]:
    meter, suffix, unit, minutes = channel[1], channel[4], channel[7], int(channel[8])
    date, count = cells[1], _MINUTES_A_DAY // minutes
    quality = cells[2 + count]
    if not quality[:1].isalpha():
        raise ValueError("the day has too many or too few values")
    edges = [f"{date} {minute // 60:02}:{minute % 60:02}" for minute in range(0, _MINUTES_A_DAY + 1, minutes)]
    for step, value in enumerate(cells[2 : 2 + count]):
        yield [meter, suffix, edges[step], edges[step + 1], value, unit, "missing" if quality == "N" else quality]
