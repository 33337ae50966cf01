"""Read a table of weights: a row for each prosumer and a column for each signature."""

from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from runners.readers import words
from runners.readers.options import ReadOptions
from runners.readers.refusals import read_or_advise
from runners.readers.table.cells import is_missing, is_number
from runners.readers.table.finding import Header, read_table
from runners.readers.table.table import Table, first
from runners.readers.table.where import keep_where
from runners.readers.text.decoding import WESTERN
from runners.readers.values.numbers import read_numbers

_NO_OPTIONS = ReadOptions()


def read_weights(path: Path, options: ReadOptions = _NO_OPTIONS) -> pd.DataFrame:
    """Weights indexed by the prosumers' names, in the file's order. A table without names counts from "1"."""
    return read_or_advise(partial(_weights, Path(path)), [path], options)


def _weights(path: Path, options: ReadOptions) -> pd.DataFrame:
    table = keep_where(read_table(path, options, [_header], "rows of weights below it"), options.where)
    table.check_widths()
    if table.code_page not in (None, WESTERN):
        raise table.error("the file is not UTF-8; name its code page with --encoding", encoding=table.code_page)
    home = _name_column(table, options)
    columns = [column for column, name in enumerate(table.header) if column != home and name]
    for column in set(range(len(table.header))) - {home, *columns}:
        cells = table.cells(column).tolist()
        counts = [[str(first + n) for n in range(len(cells))] for first in (0, 1)]
        if any(cells) and cells not in counts:
            raise table.error(f"column {column + 1} has no name; name it after its signature")
    columns = [column for column in columns if not _is_remarks(table, column)]
    if not columns:
        raise table.error("the table has no column of weights")
    signatures = [table.header[column] for column in columns]
    name, count = Counter(map(str.casefold, signatures)).most_common(1)[0]
    if count > 1:
        raise table.error(f"two columns are named {name!r}")

    table = _without_footer(table, columns)
    names = table.cells(home) if home is not None else pd.Series([str(n + 1) for n in range(len(table.rows))])
    if (row := first((names == "") | names.duplicated())) is not None:
        name = names.iloc[row]
        raise table.error(f"the prosumer {name!r} comes twice" if name else "the row has no name", row)
    if (row := first(names.str.fullmatch(r"(?i)totals?|sum|mean|average|i alt"))) is not None:
        raise table.error(f"the row {names.iloc[row]!r} looks like a summary and not a prosumer; remove it", row)
    values = read_numbers(table, columns, options) * (options.scale or 1)
    if np.isnan(values).any():
        row, column = np.argwhere(np.isnan(values))[0]
        raise table.error(f"{names.iloc[row]!r} has no weight for {signatures[column]!r}; write 0 for none", row)
    return pd.DataFrame(values, pd.Index(names, name="prosumer"), signatures)


def _header(rows: list[list[str]]) -> Header | None:
    """The widest row of names that has a row with numbers below it."""
    kept = [at for at, row in enumerate(rows) if not words.is_comment(row)]
    numeric = [at for at in kept if any(map(is_number, rows[at]))]
    names = [at for at in kept if len(rows[at]) > 1 and numeric and at < numeric[-1] and at not in numeric]
    if not names:
        return None
    at = max(names, key=lambda at: (sum(map(bool, rows[at])), any(rows[at][1:]), -at))
    has_weights = any(len(rows[below]) > 1 for below in numeric if below > at)
    return Header.at(rows, at) if any(rows[at][1:]) and has_weights else None


def _name_column(table: Table, options: ReadOptions) -> int | None:
    if options.home_column:
        return table.named(options.home_column, "--home-column")
    if named := table.matching(words.HOME):
        return named[0]
    for column, name in enumerate(table.header):
        texts = [not is_number(cell) for cell in table.keep(slice(200)).cells(column) if not is_missing(cell)]
        if any(texts) and (all(texts) or not name):
            return column
    return None


def _is_remarks(table: Table, column: int) -> bool:
    """Words only. Ticks such as `yes` and `x` are meant as weights, so they stay and are refused."""
    cells = table.cells(column)
    meant = cells.str.contains(r"(?i)^\W*\d|^(?:yes|no|ja|nej|nein|true|false|x|y|n)$|^#")
    return not meant.any() and not all(map(is_missing, cells))


def _without_footer(table: Table, columns: list[int]) -> Table:
    """Drop closing lines such as "Source: a survey". A bare name is kept, and refused for its missing weights."""
    count = len(table.rows)
    while count > 1:
        row = table.keep(slice(count - 1, count))
        text = " ".join(row.cells(*range(len(table.header)))).strip()
        if any(map(is_number, row.cells(*columns))) or not (":" in text or text.count(" ") > 2):
            break
        count -= 1
    return table.keep(slice(count))
