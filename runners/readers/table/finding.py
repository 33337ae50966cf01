"""One table from any file: find its separator or sheet, and its header among titles, comments and empty rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bips.basics.arrays import Integers, Mask
from bips.basics.errors import InputError
from runners.readers.layouts import LAYOUTS
from runners.readers.options import ReadOptions
from runners.readers.refusals import Refusal
from runners.readers.table.table import Table
from runners.readers.text.decoding import decode, read_bytes
from runners.readers.text.rows import SEPARATORS, Rows, check_size, parquet_rows, sheets, text_rows
from runners.readers.words import is_comment, listed

_HEAD_ROWS = 500
_TITLE_ROWS = 50
_COLUMNS = 20_000
_UNITS = r"\w{0,5}[€$£]? ?/ ?[a-z]\w*|eur|dkk|[€$£%-]|[km]?wh?|(°|deg ?)?[cfk]|units?|utc|cet|[ymdhs:./ -]{5,}"
_UNIT_CELL = re.compile(rf"(?i)[(\[]?({_UNITS})?[)\]]?")
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook; save it as XLSX or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF document; download the data as CSV",
}


@dataclass(frozen=True)
class Header:
    names: list[str]
    notes: int  # The number of rows above it.
    body: int  # The position of the first row below it.

    @classmethod
    def at(cls, rows: list[list[str]], position: int) -> "Header":
        return cls(rows[position], position, position + 1)


FindHeader = Callable[[list[list[str]]], Header | None]  # It is given a file's first rows.


@dataclass
class _Grid:
    """One way to see a file as rows: a sheet, or the text split at one separator."""

    rows: Rows
    separator: str = ""
    sheet: str = ""
    fault: InputError | None = None

    @cached_property
    def head(self) -> list[tuple[int, list[str]]]:
        self.rows = ((line, row) for line, row in self.rows if "".join(row).strip())
        try:
            return [(line, [cell.strip() for cell in row]) for line, row in islice(self.rows, _HEAD_ROWS)]
        except InputError as error:  # A quote may never close only because this is the wrong separator.
            self.fault = error
            return []


def read_table(path: Path, options: ReadOptions, finders: Sequence[FindHeader], expected: str) -> Table:
    """The file's content tells its format; its name does not matter. `expected` describes the table, for errors."""
    source, content = str(path), read_bytes(path)
    for start, what in _FOREIGN.items():
        if content.startswith(start):
            raise InputError(f"{source}: the file is {what}")
    code_page = None
    if content.startswith(b"PK\x03\x04"):
        book = sheets(content, source)
        wanted = [name for name in book if name.casefold() == (options.sheet or name).casefold()]
        if not wanted:
            cause = f"{source}: --sheet {options.sheet!r} is not among the sheets {listed(book)}"
            raise Refusal(cause, flags=[("sheet", name) for name in book])
        grids = [_Grid(book[name], sheet=name) for name in wanted]
    elif content.startswith(b"PAR1"):
        grids = [_Grid(parquet_rows(content, source))]
    else:
        text, code_page = decode(content, source, options.encoding)
        grids = [_Grid(text_rows(text, mark, source), mark) for mark in _separators(text, source)]
    if not options.time_column:  # That flag counts the columns as they are written.
        grids = [_flat(grid, source) for grid in grids]

    for find in finders:
        found = ((grid, header) for grid in grids if (header := find([row for _, row in grid.head])))
        for grid, header in found:
            if grid.sheet and (others := [other.sheet for other, _ in found]):
                cause = f"the sheets {listed([grid.sheet, *others])} all hold tables; choose one with --sheet"
                raise Refusal(f"{source}: {cause}", header.names, [("sheet", grid.sheet)])
            return _table(grid, header, source, code_page)
    if faults := [grid.fault for grid in grids if grid.fault]:
        raise faults[0]
    widest = max((row for grid in grids for _, row in grid.head[:_TITLE_ROWS]), key=len, default=[])
    raise Refusal(f"{source}: found no header row with {expected}", widest, [("time_column", "1")])


def _flat(grid: _Grid, source: str) -> _Grid:
    """The rows of a plain table, where the file is in a layout of nested records."""
    for layout in LAYOUTS:
        if layout.flatten and layout.opens_with([row for _, row in grid.head]):
            return _Grid(layout.flatten(chain(grid.head, grid.rows), source), grid.separator, grid.sheet)
    return grid


def _separators(text: str, source: str) -> str:
    if not text or text.isspace():
        raise InputError(f"{source}: the file is empty")
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*\{)', text):
        raise InputError(f"{source}: the file is JSON, XML or HTML, not a table; save it as CSV or XLSX")
    # Spaces separate only where nothing else could, or a broken table would be split inside its names.
    return SEPARATORS + ("" if re.search("[\t;,]", text.rstrip()[-500:].rpartition("\n")[2]) else " ")


def _table(grid: _Grid, found: Header, source: str, code_page: str | None) -> Table:
    header, below = [" ".join(cell.split()) for cell in found.names], grid.head[found.body :]
    if is_comment(header):
        header[0] = header[0].lstrip("#/ ")
    while len(header) > 1 and not header[-1]:
        header.pop()
    if len(header) > _COLUMNS:
        raise InputError(f"{source}: the table has more than the limit of {_COLUMNS:,} columns")
    if below and is_unit_row(below[0][1]):
        for column, unit in enumerate(below.pop(0)[1][: len(header)]):
            header[column] += f" [{unit.strip('()[]')}]" if unit.strip("()[]-") else ""
    # Files that were joined end to end repeat their header.
    data = (each for each in chain(below, grid.rows) if not is_comment(each[1]) and not _repeats(each[1], found.names))
    body, lines, overfull = _pack(data, len(header), source)
    notes = tuple(tuple(row) for _, row in grid.head[: found.notes])
    names = tuple(header)
    return Table(source, names, names, notes, grid.separator, code_page, body, lines, overfull, np.arange(len(lines)))


def is_unit_row(row: list[str]) -> bool:
    return all(_UNIT_CELL.fullmatch(cell) for cell in row)


def _repeats(row: list[str], header: list[str]) -> bool:
    return header[0] in row[0] and [cell.strip(' \ufeff"') for cell in row] == header


def _pack(rows: Iterator[tuple[int, list[str]]], width: int, source: str) -> tuple["pd.Series[str]", Integers, Mask]:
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
