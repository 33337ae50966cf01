"""Find the header of a series among titles and notes: by the flags' names, by its look, or make one up."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from runners.readers.layouts import LAYOUTS
from runners.readers.options import ReadOptions
from runners.readers.table.cells import is_missing, is_number, shape
from runners.readers.table.finding import FindHeader, Header, is_unit_row
from runners.readers.table.table import matches
from runners.readers.words import CALENDAR, is_comment, is_time_word, key

_Rows = list[list[str]]

_ENOUGH_ROWS = 5  # Fewer rows under a header may be facts about the table that follows.


def series_headers(options: ReadOptions) -> list[FindHeader]:
    """The ways to find a header, surest first."""
    return [_of_layout, _under_a_date, partial(_named, options), _of_times, _by_look, partial(_numbered, options)]


def _of_layout(rows: _Rows) -> Header | None:
    """A layout whose columns are fixed, and which does not name them. Its rows of values begin with whole numbers."""
    names = next((layout.names for layout in LAYOUTS if layout.names and layout.opens_with(rows)), None)
    if names is None:
        return None
    at = next((at for at, row in enumerate(rows) if len(row) >= len(names) and all(map(str.isdigit, row[:5]))), None)
    if at is None or any(map(is_time_word, rows[at - 1])):
        return None
    return Header([*names, *map(str, range(len(names) + 1, len(rows[at]) + 1))], notes=at, body=at)


def _under_a_date(rows: _Rows) -> Header | None:
    """A header that numbers the hours of one day, below short titles that give the date."""
    for at, row in enumerate(rows[:20]):
        if sum(map(bool, row)) > 20:
            dated = any(shape(cell) == "date" for title in rows[:at] for cell in title)
            hours = row[1:24] == [str(hour) for hour in range(1, 24)]
            return Header.at(rows, at) if dated and hours and not shape(row[0]) else None
    return None


def _named(options: ReadOptions, rows: _Rows) -> Header | None:
    """A row that has every name that the flags give."""
    given = [options.time_column, options.column, options.home_column]
    given += [condition.partition("=")[0] for condition in options.where or ()]
    wanted = [text for text in given if text and not re.fullmatch(r"[\d,+ ]+|.*\*.*", text)]

    def has(row: list[str], text: str) -> bool:
        return bool(matches(row, text)) or all(matches(row, name) for name in re.split("[,+]", text))

    found = [at for at, row in enumerate(rows[:-1]) if len(row) > 1 and wanted and _may_be_names(row)]
    found = [at for at in found if all(has(rows[at], text) for text in wanted)]
    if not found:
        return None
    usual = _by_look(rows)
    return usual if usual and usual.notes in found else Header.at(rows, max(found, key=lambda at: len(rows[at])))


def _may_be_names(row: list[str]) -> bool:
    """Spares the search the rows of a wide table's values, which have decimals."""
    return len(row) < 300 or not any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in row[:50])


def _of_times(rows: _Rows) -> Header | None:
    """A header whose names are the times of a day, or are dates."""
    for at, row in enumerate(rows[:20]):
        forms = [shape(cell) for cell in row[:40]]
        labels = forms.count("clock") >= 6 or (forms.count("date") >= 3 and not forms[0])
        if labels and not any(map(is_number, row)) and at + 1 < len(rows):
            return Header.at(rows, at)
    return None


def _by_look(rows: _Rows) -> Header | None:
    """The row of names above the first rows that have a time and a value."""
    counts: dict[int, int] = {}
    for at in _headers_of_values(rows):
        at = next((first for first in counts if rows[first] == rows[at]), at)
        counts[at] = counts.get(at, 0) + 1
        if counts[at] == _ENOUGH_ROWS:
            break
    if counts:
        return Header.at(rows, max(counts, key=lambda at: counts[at]))
    # No value is a number. Naming the header lets the error name the cell.
    for at, (row, below) in enumerate(pairwise(rows)):
        if min(len(row), len(below)) > 1 and any(map(is_time_word, row)) and _has_time(below) and not _has_time(row):
            return Header.at(rows, at)
    return None


def _headers_of_values(rows: _Rows) -> Iterator[int]:
    """For each row with a time and a value, the row of names that it belongs to."""
    names: list[int] = []
    for at, row in enumerate(rows):
        if len(row) < 2:
            continue
        filled, timed = [cell for cell in row if cell], _has_time(row)
        if is_comment(row):
            if any(map(is_time_word, row)) and len(row[0]) < 20 and not timed:
                names.append(at)
            continue
        if any(is_number(cell) or is_missing(cell) for cell in filled):
            # One name may be blank, as above an index, but a title alone in its row is no header.
            wide = [n for n in names if sum(map(bool, rows[n])) >= max(len(filled) - 1, 2 if rows[n][0] else 1)]
            worded = [n for n in wide if any(map(_tells_time, rows[n]))]
            # Times that are bare numbers are known only by the name above them.
            above = rows[worded[-1]] if worded else []
            if (timed and wide) or any(_tells_time(a) and is_number(b) for a, b in zip(above, row, strict=False)):
                names = [(worded or wide)[-1]]
                yield names[0]
                continue
        if not timed and not (names and is_unit_row(row)):
            names.append(at)


def _tells_time(name: str) -> bool:
    return is_time_word(name) or re.fullmatch(CALENDAR["day"], key(name)) is not None


def _has_time(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return any(shape(cell) for cell in filled[:20] + filled[-5:])


def _numbered(options: ReadOptions, rows: _Rows) -> Header | None:
    """Without a header, the columns are named 1, 2 and so on."""
    places = [int(number) - 1 for number in re.findall(r"(?:^|,) *(\d+)", options.time_column or "")]
    for at, row in enumerate(rows):
        timed = all(re.search(r"\d", "".join(row[n : n + 1])) for n in places) if places else _has_time(row)
        # A row that begins with its time is data even if its value is damaged.
        valued = any(is_number(cell) or not cell for cell in row) or (shape(row[0]) and not places)
        if timed and valued and len(row) > 1 and not is_comment(row):
            if at and sum(map(bool, rows[at - 1])) >= len(row) and not any(map(is_number, rows[at - 1])):
                return Header.at(rows, at - 1)
            return Header([str(n + 1) for n in range(max(map(len, rows[at : at + _ENOUGH_ROWS])))], notes=at, body=at)
    return None
