"""Find the homes of a table of loads: a column that names them, or columns that all measure the same thing."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bips.basics import limits
from bips.basics.arrays import Integers
from runners.readers import words
from runners.readers.table.cells import is_missing, is_number
from runners.readers.table.quantities import LOADS, is_only_a_load, may_be, quantities
from runners.readers.table.table import Table, first
from runners.readers.words import key, listed, plain

_CHANNELS = (*LOADS, r"\bself\b|eigen|auto ?cons", r"\b(min|max)(imum)?\b")
_PART_OF_LOAD = r"\b(?:l[123]|t[12]|phase ?\w|[hn]t|(?:off ?)?peak|day|night|tariff? ?\d)\b"
_SUMMARY = r"total.*|(sum|mean|average|ialt)(kwh?)?"


def home_column(table: Table, values_named: bool) -> int | None:
    """A home's name comes back row after row. A row number does not, and a column `home` of powers has fractions."""
    # Columns that the user named keep those names, unless the rows are of several meters.
    meters = [c for c in table.matching(words.METER_NUMBER) if not values_named or table.cells(c).nunique() > 1]
    for column in table.matching(words.HOME) + meters:
        cells = table.cells(column)
        distinct = cells.unique()
        is_noun = key(table.header[column]) in ("home", "house", "household", "building", "meter")
        numeric = all(is_number(cell) or is_missing(cell) for cell in distinct)
        powers = is_noun and numeric and not cells.str.fullmatch(r"\d*").all()
        if len(distinct) < len(cells) and not powers:
            return column
    return None


def rows_of_homes(table: Table, column: int | None) -> Iterator[tuple[str | None, Integers]]:
    """The homes of a long table go by name, 2 before 10, so that the rows' order does not matter."""
    if column is None:
        yield None, np.arange(len(table.rows))
        return
    names = table.cells(column).str.normalize("NFC")
    if (row := first(names == "")) is not None:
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
    said = quantities(table, columns, "load")
    loads = [column for column, found in said.items() if may_be(found, "load")]
    homes = [column for column in loads if not re.fullmatch(_SUMMARY, key(table.header[column]))] or loads
    # A column that is called just "kWh" is nobody's in particular, so the table is one meter's.
    one_meter = any(said[column] and is_only_a_load(table.header[column]) for column in homes)
    if one_meter:
        homes = [column for column in homes if said[column]]
    names = [table.header[column] for column in homes]

    others = [column for column, found in said.items() if found in ("pv", "export", "other channel", "money")]
    channels = {_channel(name, len(names)) for name in names} - {()}
    if len(channels) > 1 or (one_meter and len(homes) > 1) or (others and not _numbered_alike(names)):
        cause = f"{listed(table.header[column] for column in sorted(homes + others))} look like one meter's channels"
        fix = "give --column, with A+B for a sum or A,B for homes"
        raise table.error(f"{cause}, and not like homes; {fix}", column=names[0])
    if left := [table.header[column] for column in columns if column not in homes]:
        table.warn(f"took {listed(names, 3)} for loads, and not {listed(left)}; --column names the columns to take")
    elif len(names) > 1 and table.unnamed:
        table.warn(f"the table has no header, and the columns {listed(names, 3)} became homes; --column chooses")
    elif len(names) > 1 and not _surely_homes(names) and (idle := [c for c in homes if _often_zero(table, c)]):
        doubt = f"took {listed(names, 3)} for homes, but {table.header[idle[0]]!r} is often zero, as production is"
        table.warn(f"{doubt}; --column names the columns to take")
    return homes


def _channel(name: str, count: int) -> tuple[str, ...]:
    """What a name says is measured. A few columns such as L1 and L2 are phases or tariffs, and many are loads."""
    parts = re.findall(_PART_OF_LOAD, plain(name)) if count <= 6 else []
    return (*(pattern for pattern in _CHANNELS if re.search(pattern, plain(name))), *parts)


def _numbered_alike(names: list[str]) -> bool:
    return len({re.sub(r"\d+", "", key(name)) for name in names}) <= 1


def _surely_homes(names: list[str]) -> bool:
    """`house_1` and `house_2` are, and `channel 1` and `channel 2` may not be."""
    return _numbered_alike(names) and (len(names) > 4 or re.match(words.HOME, key(names[0])) is not None)


def _often_zero(table: Table, column: int) -> bool:
    return bool(table.keep(slice(2000)).cells(column).str.fullmatch(r"-?0+([.,]0*)?").mean() > 0.25)
