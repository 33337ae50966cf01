"""The rows of a CSV, XLSX or Parquet file as numbered lists of text, so that one set of rules reads them all."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Any

from bips.basics import limits
from bips.basics.errors import InputError

Rows = Iterator[tuple[int, list[str]]]

CELLS = 50_000_000
SEPARATORS = "\t;|,"  # The comma comes last, because it also stands inside numbers and dates.


def check_size(source: str, cells: int) -> None:
    if cells > CELLS:
        raise InputError(f"{source}: the table has more than the limit of {CELLS:,} cells")


def text_rows(text: str, separator: str, source: str) -> Rows:
    lines = (match.group() for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, line {line}: a cell does not end; is a closing quote missing?") from None


def sheets(content: bytes, source: str) -> dict[str, Rows]:
    """A workbook's sheets by name. Formulas give their saved results."""
    import openpyxl

    with _parsing(source, "an XLSX workbook"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_unpacked(source, sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {sheet.title: _sheet_rows(sheet, source) for sheet in book.worksheets}


def _sheet_rows(sheet: Any, source: str) -> Rows:
    sheet.reset_dimensions()  # Some programs declare too small a range, which would cut rows off.
    rows = enumerate(sheet.iter_rows(values_only=True), start=1)
    while True:
        with _parsing(source, "an XLSX workbook"):
            line, row = next(rows, (0, ()))
        if not line:
            return
        yield line, [_spell(cell) for cell in row]


def parquet_rows(content: bytes, source: str) -> Rows:
    """The column names count as line 1, as in a CSV file."""
    import pyarrow.parquet

    with _parsing(source, "a Parquet file"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        about = file.metadata
        check_size(source, about.num_rows * about.num_columns)
        _check_unpacked(source, sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)))
        names, batches = file.schema_arrow.names, file.iter_batches(batch_size=1024, use_threads=False)
    yield 1, ["" if name.startswith("__index_level_") else name for name in names]
    line = 1
    while True:
        with _parsing(source, "a Parquet file"):
            batch = next(batches, None)
            if batch is None:
                return
            columns = [column.to_pylist() for column in batch.columns]
        for row in zip(*columns, strict=True):
            line += 1
            yield line, [_spell(cell) for cell in row]


def _check_unpacked(source: str, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"{source}: unpacked, the file is larger than the limit of {limits.FILE_BYTES // 2**20} MiB")


@contextmanager
def _parsing(source: str, form: str) -> Iterator[None]:
    """The libraries meet a damaged file with errors of many types, and warn about styles that do not matter here."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source}: cannot read the file as {form}: {error}") from None


def _spell(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    if isinstance(cell, datetime) and cell.year <= 1900:  # A spreadsheet's time of day, where 24:00 is day 1.
        return _spell(max(cell - datetime(1899, 12, 31), cell - cell.replace(hour=0, minute=0, second=0)))
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = str(cell)
    # A fourth decimal shows that the point in a true number is no thousands mark.
    return text + "0" if not isinstance(cell, str) and text[-4:-3] == "." else text
