"""One table from any file: find its separator or sheet, and its header among titles, comments and empty rows."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from bips.basics.errors import InputError
from runners.readers.options import ReadOptions
from runners.readers.rows import SEPARATORS, Rows, check_size, parquet_rows, sheets, text_rows
from runners.readers.text import decode, read_bytes
from runners.readers.words import is_comment, key, listed

# Given a file's first rows, the position of the header.
FindHeader = Callable[[list[list[str]]], int | None]

_HEAD_ROWS = 500
_COLUMNS = 20_000
_UNITS = r"\w{0,5}[€$£]? ?/ ?[a-z]\w*|eur|dkk|[€$£%-]|[km]?wh?|(°|deg ?)?[cfk]|units?|utc|cet|[ymdhs:./ -]{5,}"
_UNIT_CELL = re.compile(rf"(?i)[(\[]?({_UNITS})?[)\]]?")
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as XLSX or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF document; download the data as CSV",
}


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed text cells under a header. `rows` are the rows still in play, as positions in the whole body."""

    source: str
    header: tuple[str, ...]
    notes: tuple[tuple[str, ...], ...]  # The rows above the header.
    separator: str
    code_page: str | None  # Where it had to be guessed.
    body: "pd.Series[str]"  # Row after row, in one array however wide the table is.
    lines: NDArray[np.int64]
    overfull: NDArray[np.bool_]
    rows: NDArray[np.int64]

    def cells(self, *columns: int) -> "pd.Series[str]":
        """These columns' cells, row after row."""
        positions = self.rows[:, None] * len(self.header) + np.array(columns, dtype=np.int64)
        return pd.Series(self.body.array.take(positions.ravel()))

    def keep(self, rows: NDArray[np.bool_] | NDArray[np.int64] | slice) -> "Table":
        return replace(self, rows=self.rows[rows])

    def matching(self, pattern: str) -> list[int]:
        return [column for column, name in enumerate(self.header) if re.fullmatch(pattern, key(name))]

    def named(self, name: str, flag: str) -> int:
        """The column that a flag names: as written, or else apart from case, punctuation and a unit in brackets."""
        spellings: tuple[Callable[[str], str], ...] = (str.strip, key, lambda text: key(re.split(r"[(\[]", text)[0]))
        for spell in spellings:
            found = [column for column, own in enumerate(self.header) if spell(own) == spell(name)]
            if len(found) == 1:
                return found[0]
        raise self.error(f"{flag} {name!r} does not name one column; the columns are {listed(self.header)}")

    def line(self, row: int) -> int:
        return int(self.lines[self.rows[row]])

    def error(self, message: str, row: int | np.integer | None = None) -> InputError:
        return InputError(f"{self.source}{'' if row is None else f', line {self.line(int(row))}'}: {message}")

    def check_widths(self) -> None:
        for row in np.flatnonzero(self.overfull[self.rows])[:1]:
            hint = "; with decimal commas, save the file with semicolons between cells" if self.separator == "," else ""
            raise self.error(f"the row has more cells than the header's {len(self.header)}{hint}", row)


def read_table(path: Path, options: ReadOptions, find_header: FindHeader, expected: str) -> Table:
    """The file's content tells its format; its name does not matter. `expected` describes the table, for errors."""
    source, content = str(path), read_bytes(path)
    for start, what in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"{source}: the file is {what}")
    found: Iterable[Table | None]
    if content.startswith(b"PK\x03\x04"):
        found = [_from_workbook(content, source, options, find_header)]
    elif content.startswith(b"PAR1"):
        found = [_from_rows(parquet_rows(content, source), source, find_header)]
    else:
        text, guess = decode(content, source, options.encoding)
        if not text or text.isspace():
            raise InputError(f"{source}: the file is empty")
        if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*\{)', text):
            raise InputError(f"{source}: the file is JSON, XML or HTML, not a table; save it as CSV or XLSX")
        # Spaces separate only where nothing else could, or a broken table would be split inside its names.
        separators = SEPARATORS + ("" if re.search("[\t;,]", text.rstrip()[-500:].rpartition("\n")[2]) else " ")
        found = (_from_rows(text_rows(text, mark, source), source, find_header, mark, guess) for mark in separators)
    table = next(filter(None, found), None)
    if table is None:
        raise InputError(f"{source}: found no header row with {expected} below it")
    return table


def _from_workbook(content: bytes, source: str, options: ReadOptions, find_header: FindHeader) -> Table | None:
    book = sheets(content, source)
    names = [name for name in book if options.sheet is None or name.casefold() == options.sheet.casefold()]
    if not names:
        raise InputError(f"{source}: --sheet {options.sheet!r} is not among the sheets {listed(book)}")
    tables = {name: table for name in names if (table := _from_rows(book[name], source, find_header))}
    if len(tables) > 1:
        raise InputError(f"{source}: the sheets {listed(tables)} all hold tables; choose one with --sheet")
    return next(iter(tables.values()), None)


def _from_rows(
    rows: Rows, source: str, find_header: FindHeader, separator: str = "", code_page: str | None = None
) -> Table | None:
    filled = ((line, row) for line, row in rows if "".join(row).strip())
    head = [(line, [cell.strip() for cell in row]) for line, row in islice(filled, _HEAD_ROWS)]
    at = find_header([row for _, row in head])
    if at is None:
        return None
    written, below = head[at][1], head[at + 1 :]
    header = [" ".join(cell.split()) for cell in written]
    if is_comment(header):
        header[0] = header[0].lstrip("#/ ")
    while not header[-1]:
        header.pop()
    if len(header) > _COLUMNS:
        raise InputError(f"{source}: the table has more than the limit of {_COLUMNS:,} columns")
    if below and is_unit_row(below[0][1]):
        for column, unit in enumerate(below.pop(0)[1][: len(header)]):
            header[column] += f" [{unit.strip('()[]')}]" if unit.strip("()[]-") else ""
    # Files that were joined end to end repeat their header.
    data = ((line, row) for line, row in chain(below, filled) if not is_comment(row) and not _repeats(row, written))
    body, lines, overfull = _pack(data, len(header), source)
    notes = tuple(tuple(row) for _, row in head[:at])
    return Table(source, tuple(header), notes, separator, code_page, body, lines, overfull, np.arange(len(lines)))


def is_unit_row(row: list[str]) -> bool:
    return all(_UNIT_CELL.fullmatch(cell) for cell in row)


def _repeats(row: list[str], header: list[str]) -> bool:
    return header[0] in row[0] and [cell.strip(' \ufeff"') for cell in row] == header


def _pack(
    rows: Iterator[tuple[int, list[str]]], width: int, source: str
) -> tuple["pd.Series[str]", NDArray[np.int64], NDArray[np.bool_]]:
    """Pack the rows a batch at a time, since a Python string for every cell takes ten times the memory."""
    batches, lines, overfull = [pd.Series([], dtype="str")], [np.empty(0, np.int64)], [np.empty(0, np.bool_)]
    count = 0
    while batch := list(islice(rows, 1 + 20_000 // width)):
        count += len(batch)
        check_size(source, count * width)
        cells = [cell for _, row in batch for cell in (row + [""] * (width - len(row)))[:width]]
        batches.append(pd.Series(cells, dtype="str").str.strip())
        lines.append(np.array([line for line, _ in batch]))
        overfull.append(np.array([bool("".join(row[width:]).strip()) for _, row in batch]))
    # Arrow would join the batches anew for every column that is taken.
    body = pa.chunked_array(pd.concat(batches)).combine_chunks()
    return pd.Series(body, dtype="str"), np.concatenate(lines), np.concatenate(overfull)
