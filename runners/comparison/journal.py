"""A comparison's finished runs, a line of JSON each, appended as they come. The table is written from them.

A run is known by its day's content and by its method with all options, so no row ever replaces a different one.
"""

import json
import os
from dataclasses import asdict, dataclass
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd

from bips import InputError

FORMAT = 1
FILE = "runs.jsonl"
TABLE = "compare.csv"


@dataclass(frozen=True)
class Entry:
    """`row` has the labels `day` and `method`; the keys say what those stand for."""

    day_key: str
    method_key: str
    row: dict[str, Any]


class Journal:
    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        if not self._path.exists() and (folder / TABLE).exists():
            self.add(*_from_table(folder / TABLE))

    def entries(self) -> dict[tuple[str, str], Entry]:
        """The last entry of each run, by its two keys."""
        found = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                content = json.loads(line)
            except ValueError:  # A kill cut this line short, and its run is simply done again.
                continue
            if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
                raise InputError(f"{self._path} is not of format {FORMAT}; choose another --out")
            found[content["day_key"], content["method_key"]] = Entry(**content)
        return found

    def add(self, *entries: Entry) -> None:
        # Each line brings its own break in front, so that it never continues one that was cut short.
        text = "".join(f"\n{json.dumps({'format': FORMAT, **asdict(entry)}, default=float)}" for entry in entries)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("ab", buffering=0) as file:
            file.write(text.encode())
            os.fsync(file.fileno())


def _from_table(path: Path) -> list[Entry]:
    """The rows of a table that has no journal. What they were run with is unknown, so none counts as a new run."""
    try:
        table = pd.read_csv(path, dtype={"day": str, "method": str})
    except ValueError:
        table = pd.DataFrame()
    if not {"day", "method", "status", "cost", "solve_seconds"} <= set(table):
        raise InputError(f"{path} is not a table of bips compare, and would be lost; choose another --out")
    rows = [{str(name): cell for name, cell in row.items() if pd.notna(cell)} for row in table.to_dict("records")]
    return [Entry(f"earlier {row.get('day')}", f"earlier {row.get('method')}", row) for row in rows]


def label(key: str, wishes: list[str], labels: dict[str, str]) -> str:
    """The label that `key` has in `labels`; else it gets the first wish that is free, or the last with a number."""
    if key not in labels:
        taken = set(labels.values())
        numbered = (f"{wishes[-1]} ({number})" for number in count(2))
        labels[key] = next(name for name in chain(wishes, numbered) if name not in taken)
    return labels[key]
