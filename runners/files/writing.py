"""Write results: whole or not at all, and with users' names kept as text in spreadsheets."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bips import InputError
from bips.basics.atomic import replacing

if TYPE_CHECKING:
    import pandas as pd


def as_text(name: str) -> str:
    """A name that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) or name.startswith(("\t", "\r")) else name


def from_text(cell: str) -> str:
    """The name that `as_text` made this cell of."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Any, indent: int | None = None) -> None:
    write_text(path, json.dumps(content, indent=indent, allow_nan=False, default=str) + "\n")


def write_csv(path: Path, tables: Iterable[pd.DataFrame]) -> None:
    """Write tables with the same columns under one header, holding only one of them at a time."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(tables):
            safe = table.copy()
            for column in safe.select_dtypes(exclude=["number", "bool"]):
                safe[column] = safe[column].map(lambda cell: as_text(cell) if isinstance(cell, str) else cell)
            safe.columns = [as_text(str(column)) for column in safe.columns]
            safe.to_csv(file, header=number == 0, index=False, lineterminator="\n")


def check_writable(path: Path, keep: Path | None = None) -> None:
    """Refuse a place for a result before the work is done, and never let it replace the input `keep`."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if keep is not None and path.exists() and path.samefile(keep):
        raise InputError(f"{path}: is the input, which would be lost; name another file")
    parent = next(folder for folder in path.absolute().parents if folder.exists())
    if not path.exists() and not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"{path}: cannot be written, because {parent} is not a folder that may be written")
