"""Read users' files: series of prices, temperature, PV and loads, tables of weights, and plain text.

A series goes bytes (`text`, `rows`) → `table` → `layouts` and `columns` → `numbers`, `units`, `stamps` and `clock`
→ `readings` → `merge` → `series`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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

    def __getattr__(name: str) -> Any:
        """Import on first use, so that reading a day file does not wait for pandas."""
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
