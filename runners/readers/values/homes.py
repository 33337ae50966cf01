"""Find the homes of a table of loads: a column that names them, or columns that all measure the same thing."""

import re
import shlex
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bips.basics import limits
from runners.readers import words
from runners.readers.table.cells import is_missing, is_number
from runners.readers.table.table import Table
from runners.readers.values.numbers import is_text
from runners.readers.values.units import is_other_quantity
from runners.readers.words import key, listed


def home_column(table: Table) -> int | None:
    """A home's name comes back row after row. A row number does not, and a column `home` of powers has fractions."""
    for column in table.matching(words.HOME):
        cells = table.cells(column)
        distinct = cells.unique()
        powers = all(is_number(cell) or is_missing(cell) for cell in distinct) and (
            key(table.header[column]) in ("home", "house", "household", "building", "meter")
            and not cells.str.fullmatch(r"\d*").all()
        )
        if len(distinct) < len(cells) and not powers:
            return column
    return None


def rows_of_homes(table: Table, column: int | None) -> Iterator[tuple[str | None, NDArray[np.int64]]]:
    """The homes of a long table go by name, 2 before 10, so that the rows' order does not matter."""
    if column is None:
        yield None, np.arange(len(table.rows))
        return
    names = table.cells(column).str.normalize("NFC")
    for row in np.flatnonzero(names == "")[:1]:
        raise table.error(f"the column {table.header[column]!r} names no home; --where chooses rows", row)
    rows = {str(name): np.asarray(own) for name, own in pd.Series(0, names).groupby(level=0).indices.items()}
    if len(rows) > limits.PROSUMERS:
        raise table.error(f"the table has more than the limit of {limits.PROSUMERS:,} homes")
    for name in sorted(rows, key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(30), name), name)):
        yield name, rows[name]


def columns_of_homes(table: Table, columns: list[int]) -> list[int]:
    """Those of a wide table's columns that are homes, and not one meter's channels."""
    for column, name in enumerate(table.header):
        # Leaving it out would hand every later home to another prosumer.
        if not name and table.cells(column).str.fullmatch(r"-?\d*[.,]\d+").any():
            raise table.error(f"column {column + 1} has values but no name; name its home, or give --column")
    powers = [c for c in columns if not is_other_quantity(table.header[c], "load") and not is_text(table, c)]
    loads = [column for column in powers if not words.mentions(table.header[column], words.NO_LOAD)]
    homes = [c for c in loads if not re.fullmatch(r"total.*|(sum|mean|average|ialt|id)(kwh?)?", key(table.header[c]))]
    homes = homes or loads or powers
    names = [table.header[column] for column in homes]

    channels = {_channel(name, len(names)) for name in names} - {()}
    if len(channels) > 1 or (loads != powers and not _numbered_alike(names)):
        cause = (
            f"{listed(table.header[column] for column in powers)} look like one meter's channels, and not like homes"
        )
        example = shlex.quote(names[0])
        raise table.error(f"{cause}; give --column {example}, or several as A+B for their sum or A,B for homes")
    if left := [table.header[column] for column in columns if column not in homes]:
        table.warn(f"took {listed(names, 3)} for loads, and not {listed(left)}; --column names the columns to take")
    elif names and not loads:
        table.warn(f"took {listed(names, 3)} for loads, despite the name; --column confirms that")
    elif len(names) > 1 and table.unnamed:
        table.warn(f"the table has no header, and the columns {listed(names, 3)} became homes; --column chooses")
    elif len(names) > 1 and not _surely_homes(names) and (idle := [c for c in homes if _often_zero(table, c)]):
        said = f"took {listed(names, 3)} for homes, but {table.header[idle[0]]!r} is often zero, as production is"
        table.warn(f"{said}; --column names the columns to take")
    return homes


def _channel(name: str, count: int) -> tuple[str, ...]:
    """What a name says is measured. A few columns such as L1 and L2 are phases or tariffs, and many are loads."""
    parts = words.mentions(name, words.PART_OF_LOAD) if count <= 6 else []
    return (*(pattern for pattern in words.LOADS if words.mentions(name, pattern)), *parts)


def _numbered_alike(names: list[str]) -> bool:
    return len({re.sub(r"\d+", "", key(name)) for name in names}) <= 1


def _surely_homes(names: list[str]) -> bool:
    """`house_1` and `house_2` are, and `channel 1` and `channel 2` may not be."""
    return _numbered_alike(names) and (len(names) > 4 or re.match(words.HOME, key(names[0])) is not None)


def _often_zero(table: Table, column: int) -> bool:
    return bool(table.keep(slice(2000)).cells(column).str.fullmatch(r"-?0+([.,]0*)?").mean() > 0.25)
