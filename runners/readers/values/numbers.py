"""Read numbers with either decimal mark and with thousands marks, and refuse to guess at 1,234."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bips.basics import limits
from runners.readers.options import ReadOptions
from runners.readers.table.cells import MISSING, NUMBER_FORMS, OTHER_MARK, SPACES, is_missing
from runners.readers.table.table import Table
from runners.readers.words import END, TIME


def is_text(table: Table, column: int) -> bool:
    cells = [cell for cell in table.keep(slice(200)).cells(column) if not is_missing(cell)]
    return bool(cells) and not any(re.match(r"\W{0,3}\d", cell) for cell in cells)


def read_numbers(table: Table, columns: Sequence[int], options: ReadOptions, usual: str = "") -> NDArray[np.float64]:
    """Values of shape (rows, columns), NaN where missing. `usual` is the decimal mark of the file's publisher."""
    cells = table.cells(*columns).str.replace("\u2212", "-")
    decimal, missing = options.decimal, options.missing
    if options.unit:  # Cells may repeat it, as in 5 kWh or $20.
        cells = cells.str.replace(f"(?i) ?[€$£] ?| ?{re.escape(options.unit)}$", "", regex=True)

    def quote(position: np.integer) -> str:
        return f"{cells.iloc[int(position)][:60]!r} in column {table.header[columns[int(position) % len(columns)]]!r}"

    if missing:  # A mark such as -999 may also be written -999.0.
        zeros = "0*" if re.search("[.,]", missing) else "([.,]0*)?"
        cells = cells.mask(cells.str.fullmatch(re.sub(r"\\?[.,]", "[.,]", re.escape(missing)) + zeros), "")
    present = ~cells.str.fullmatch(MISSING).to_numpy(dtype=bool)
    fits = _fits(cells)
    for at in np.flatnonzero(present & ~fits["."] & ~fits[","])[:1]:
        raise table.error(
            f"{quote(at)} is not a number; name a mark for no value with --missing, or a unit with --unit",
            at // len(columns),
        )
    proof = {mark: np.flatnonzero(fits[mark] & ~fits[other]) for mark, other in OTHER_MARK.items()}
    mark: str = decimal or ("," if len(proof[","]) > len(proof["."]) else ".")
    for at in proof[OTHER_MARK[mark]][:1]:
        cause = "--decimal says" if decimal else "the other numbers have"
        raise table.error(f"{quote(at)} does not have the decimal mark {mark!r} that {cause}", at // len(columns))
    if decimal is None and not len(proof[mark]):
        for at in np.flatnonzero(present & cells.str.contains("[.,]").to_numpy(dtype=bool))[:1]:
            found = _mark_elsewhere(table, cells.iloc[int(at)], usual)
            if found is None:
                message = f"{quote(at)} may have a decimal or a thousands mark; give --decimal . or --decimal ,"
                raise table.error(message, at // len(columns))
            mark = found
    plain = cells.where(present, "nan").str.replace(f"[{OTHER_MARK[mark]}{SPACES}]", "", regex=True)
    values: NDArray[np.float64] = np.asarray(plain.str.replace(mark, ".").astype("float64"), np.float64)
    for at in np.flatnonzero(np.abs(values) > limits.MAGNITUDE)[:1]:
        raise table.error(f"{quote(at)} is beyond the limit of {limits.MAGNITUDE:g}", at // len(columns))
    return values.reshape(-1, len(columns)) + 0.0  # Adding zero turns -0.0 into 0.0.


def _fits(cells: "pd.Series[str]") -> dict[str, NDArray[np.bool_]]:
    return {mark: cells.str.fullmatch(form).to_numpy(dtype=bool) for mark, form in NUMBER_FORMS.items()}


def _mark_elsewhere(table: Table, doubtful: str, usual: str) -> str | None:
    """The decimal mark, where only the rest of the file can tell. Times such as 00.15 are no evidence."""
    others = sorted(set(range(len(table.header))) - set(table.matching(f"{TIME}|{END}")))
    fits = _fits(table.keep(slice(1000)).cells(*others))
    shown = [mark for mark, other in OTHER_MARK.items() if (fits[mark] & ~fits[other]).any()]
    if len(shown) == 1:
        return shown[0]
    customary = usual + ("." if table.separator == "," else "")
    return next((mark for mark in customary if mark in doubtful), None)
