"""A table of text cells under a header, which knows the file and line of each for its messages."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bips.basics.arrays import Integers, Mask
from runners.readers.refusals import Refusal
from runners.readers.words import key


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed text cells under a header. `rows` are the rows still in play, as positions in the whole body."""

    source: str
    header: tuple[str, ...]
    written: tuple[str, ...]  # The header as the file has it, before a day's columns are made into rows.
    notes: tuple[tuple[str, ...], ...]  # The rows above the header.
    separator: str
    code_page: str | None  # Where it had to be guessed.
    body: "pd.Series[str]"  # Row after row, in one array however wide the table is.
    lines: Integers
    overfull: Mask
    rows: Integers
    warnings: list[str] = field(default_factory=list)  # One list for the file, whichever rows are kept.

    @property
    def titles(self) -> str:
        return "\n".join(" ".join(row) for row in self.notes)

    @property
    def unnamed(self) -> bool:
        """Whether the columns are only numbered, as where the file has no header."""
        return all(name == str(place) for place, name in enumerate(self.header, start=1))

    def noted(self, pattern: str) -> list[str]:
        """What the notes give for a name, in the cell beside it or, in a row of names, in the cells below it."""
        for at, row in enumerate(self.notes):
            for column in (column for column, cell in enumerate(row) if re.fullmatch(pattern, key(cell))):
                if column == 0 and sum(map(bool, row)) == 2:
                    return [row[1]]
                return [below[column] for below in self.notes[at + 1 :] if "".join(below[column : column + 1])]
        return []

    def cells(self, *columns: int) -> "pd.Series[str]":
        """These columns' cells, row after row."""
        positions = self.rows[:, None] * len(self.header) + np.array(columns, dtype=np.int64)
        return pd.Series(self.body.array.take(positions.ravel()))

    def keep(self, rows: Mask | Integers | slice) -> "Table":
        return replace(self, rows=self.rows[rows])

    def matching(self, pattern: str) -> list[int]:
        return [column for column, name in enumerate(self.header) if re.fullmatch(pattern, key(name))]

    def named(self, name: str, flag: str) -> int:
        """The column that a flag names, or numbers from 1 where that cannot be mistaken for a name."""
        found = matches(self.header, name)
        if len(found) == 1:
            return found[0]
        places = [str(column + 1) for column in range(len(self.header))]
        clear = all(own == place or not own.isdigit() for own, place in zip(self.header, places, strict=True))
        if clear and name.strip() in places:
            return int(name) - 1
        fix = "; columns can also be numbered from 1" if clear else ""
        raise self.error(f"{flag} {name!r} does not name one column{fix}")

    def line(self, row: int) -> int:
        return int(self.lines[self.rows[row]])

    def error(self, message: str, row: int | np.integer | None = None, **flags: object) -> Refusal:
        """`flags` are options of which each may get past this refusal."""
        return Refusal(self._placed(message, row), self.written, flags.items())

    def warn(self, message: str, row: int | np.integer | None = None) -> None:
        self.warnings.append(self._placed(message, row))

    def _placed(self, message: str, row: int | np.integer | None) -> str:
        return f"{self.source}{'' if row is None else f', line {self.line(int(row))}'}: {message}"

    def check_widths(self) -> None:
        if (row := first(self.overfull[self.rows])) is not None:
            hint = "; with decimal commas, save the file with semicolons between cells" if self.separator == "," else ""
            raise self.error(f"the row has more cells than the header's {len(self.header)}{hint}", row)


def first(marks: ArrayLike) -> int | None:
    """The position of the first that is true, if any is."""
    return int(np.argmax(marks)) if np.any(marks) else None


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """The names that a flag means: as written, or else apart from case, a unit in brackets and punctuation."""

    def bare(name: str) -> str:
        return re.split(r"[(\[]", name)[0].strip().casefold()

    spellings: tuple[Callable[[str], str], ...] = (str.strip, key, bare, lambda name: key(bare(name)))
    found = [[at for at, name in enumerate(names) if spell(name) == spell(wanted) != ""] for spell in spellings]
    return min(filter(None, found), key=len, default=[])
