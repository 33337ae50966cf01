"""Read users' files: series of prices, temperature, PV and loads, tables of weights, and plain text.

`readings.read_file` takes a series through these steps:

1. Bytes become a table of text (`text`, `rows`, `table`, `header`) with a row for each time (`where`, `unfold`).
2. Its columns get their roles (`layouts`, `times`, `columns`, `homes`).
3. Its times become intervals in UTC (`periods`, `stamps`, `timing`, `clock`, `intervals`).
4. Its numbers get the product's units (`numbers`, `registers`, `scaling`).

`assemble` then joins the files (`merge`) into a `series`. Every step keeps two rules. A flag settles what it names, and
a refusal names the flag that helps. A guess that changes the numbers is checked against the data, and then announced
with `Table.warn` or refused with `Table.error`.
"""

from typing import TYPE_CHECKING

from runners.lazy import on_first_use

if TYPE_CHECKING:
    from runners.readers.assemble import read_series
    from runners.readers.options import Kind, ReadOptions
    from runners.readers.series import Series
    from runners.readers.text import read_text
    from runners.readers.weights import read_weights

__all__ = ["Kind", "ReadOptions", "Series", "read_series", "read_text", "read_weights"]

_MODULES = {
    "Kind": "options",
    "ReadOptions": "options",
    "Series": "series",
    "read_series": "assemble",
    "read_text": "text",
    "read_weights": "weights",
}

if not TYPE_CHECKING:  # Type checkers would take any misspelt name for an export.
    __getattr__ = on_first_use(__name__, _MODULES)
