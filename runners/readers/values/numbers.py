"""Read numbers with either decimal mark and with thousands marks, and refuse to guess at 1,234."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bips.basics import limits
from bips.basics.arrays import Floats, Mask
from runners.readers.options import ReadOptions
from runners.readers.table.cells import MISSING, NUMBER_FORMS, OTHER_MARK, SPACES
from runners.readers.table.table import Table, first
from runners.readers.words import END, TIME


def read_numbers(table: Table, columns: Sequence[int], options: ReadOptions, usual: str = "") -> Floats:
    """Values of shape (rows, columns), NaN where missing. `usual` is the decimal mark of the file's publisher."""
    cells = table.cells(*columns).str.replace("\u2212", "-")
    decimal = options.decimal
    if options.unit:  # Cells may repeat it, as in 5 kWh or $20.
        cells = cells.str.replace(f"(?i) ?[€$£] ?| ?{re.escape(options.unit)}$", "", regex=True)

    def quote(position: int | np.integer) -> str:
        return f"{cells.iloc[int(position)][:60]!r} in column {table.header[columns[int(position) % len(columns)]]!r}"

    for missing in options.several("missing"):  # A mark such as -999 may also be written -999.0.
        zeros = "0*" if re.search("[.,]", missing) else "([.,]0*)?"
        cells = cells.mask(cells.str.fullmatch(re.sub(r"\\?[.,]", "[.,]", re.escape(missing)) + zeros), "")
    present = ~cells.str.fullmatch(MISSING).to_numpy(dtype=bool)
    fits = _fits(cells)
    if (at := first(present & ~fits["."] & ~fits[","])) is not None:
        fix = "name a mark for no value with --missing, or a unit with --unit"
        cell = cells.iloc[at]  # Letters after a number may be its unit. A damaged number is no mark for a gap.
        flag = {"unit": cell.lstrip("-+0123456789., ")} if re.match(r"[^#]*\d", cell) else {"missing": (cell,)}
        raise table.error(f"{quote(at)} is not a number; {fix}", at // len(columns), **flag)
    proof = {mark: np.flatnonzero(fits[mark] & ~fits[other]) for mark, other in OTHER_MARK.items()}
    mark: str = decimal or ("," if len(proof[","]) > len(proof["."]) else ".")
    if len(proof[OTHER_MARK[mark]]):
        at = int(proof[OTHER_MARK[mark]][0])
        cause = "--decimal says" if decimal else "the other numbers have"
        raise table.error(f"{quote(at)} does not have the decimal mark {mark!r} that {cause}", at // len(columns))
    if decimal is None and not len(proof[mark]) and (at := first(present & cells.str.contains("[.,]"))) is not None:
        if (found := _mark_elsewhere(table, cells.iloc[at], usual)) is None:
            message = f"{quote(at)} may have a decimal or a thousands mark; give --decimal . or --decimal ,"
            raise table.error(message, at // len(columns), decimal="," if "," in cells.iloc[at] else ".")
        mark = found
    plain = cells.where(present, "nan").str.replace(f"[{OTHER_MARK[mark]}{SPACES}]", "", regex=True)
    values: Floats = np.asarray(plain.str.replace(mark, ".").astype("float64"), np.float64)
    if (at := first(np.abs(values) > limits.MAGNITUDE)) is not None:
        raise table.error(f"{quote(at)} is beyond the limit of {limits.MAGNITUDE:g}", at // len(columns))
    return values.reshape(-1, len(columns)) + 0.0  # Adding zero turns -0.0 into 0.0.


def _fits(cells: "pd.Series[str]") -> dict[str, Mask]:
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
