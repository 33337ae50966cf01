"""Read users' files: series of prices, temperature, PV and loads, tables of weights, and plain text.

`readings.read_file` takes a series through a folder for each stage: `text`, `table`, `time` and `values`. `assemble`
then joins the files into a `series`. A flag settles what it names. A guess that changes the numbers is checked against
the data, and then announced with `Table.warn` or refused with `Table.error`.
"""

from typing import TYPE_CHECKING

from runners.lazy import on_first_use

if TYPE_CHECKING:
    from runners.readers.assemble import read_series
    from runners.readers.options import Kind, ReadOptions
    from runners.readers.series import Series
    from runners.readers.text.decoding import read_text
    from runners.readers.weights import read_weights

__all__ = ["Kind", "ReadOptions", "Series", "read_series", "read_text", "read_weights"]

_MODULES = {
    "Kind": "options",
    "ReadOptions": "options",
    "Series": "series",
    "read_series": "assemble",
    "read_text": "text.decoding",
    "read_weights": "weights",
}

if not TYPE_CHECKING:  # Type checkers would take any misspelt name for an export.
    __getattr__ = on_first_use(__name__, _MODULES)
