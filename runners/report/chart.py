"""A figure with its numbers, and the one style in which all are drawn and saved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from bips.basics.atomic import replacing
from runners.files.writing import write_csv

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", ORANGE, "#56B4E9")
DASHES = ("-", "--", ":", "-.")
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # A name with two dollar signs is text.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "figure.constrained_layout.use": True,
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # The CSV has such a name in full.
        yield


def panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes as an array of shape (rows, columns)."""
    figure = Figure(figsize=(9, height))
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def plain_numbers(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(FuncFormatter(lambda value, _: ""))


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[(number + number // 12) % len(DASHES)]}


def short(name: str) -> str:
    return name if len(name) <= 28 else f"{name[:27]}…"


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    title: str
    caption: str
    figure: Figure
    numbers: pd.DataFrame

    def save(self, folder: Path) -> bytes:
        """Write the figure as PDF and its numbers as CSV, and return it as PNG."""
        picture = io.BytesIO()
        self.figure.savefig(picture, format="png", dpi=130, metadata={"Software": None})
        self.figure.set_layout_engine("none")  # Laying out again would take as long as drawing.
        with replacing(folder / f"{self.name}.pdf") as scratch:
            self.figure.savefig(scratch, format="pdf", metadata={"CreationDate": None})
        write_csv(folder / f"{self.name}.csv", [self.numbers])
        return picture.getvalue()
