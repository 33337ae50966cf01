"""A comparison in one row for each method, as numbers, as cells of text and as LaTeX."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from runners.files.writing import write_csv, write_text

SHIFT_SECONDS = 1.0
HEADER = ("method", "days", "solved", "proved", "mean time (s)", "mean gap")
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"[": "{[}", "*": "{*}"}  # At the start of a row, the line break before would take either as its own.
    | dict.fromkeys(map(chr, range(32)), " ")
)


def _shifted_geometric_mean(seconds: "pd.Series[float]") -> float:
    return math.exp(np.log(seconds + SHIFT_SECONDS).mean()) - SHIFT_SECONDS


def summarise(table: pd.DataFrame, by: tuple[str, ...] = ("method",)) -> pd.DataFrame:
    """`solved` counts verified solutions, over which the gap is averaged. A run that failed counts its time limit."""
    seconds = (table["build_seconds"] + table["solve_seconds"]).where(table["status"] != "error", table["time_limit"])
    runs = table.assign(
        seconds=seconds.astype(float),
        proved=table["status"].isin(["optimal", "infeasible"]),
        gap=table["gap"].astype(float),
    )
    figures = runs.groupby(list(by), sort=False).agg(
        days=("day", "size"),
        solved=("cost", "count"),
        proved=("proved", "sum"),
        mean_seconds=("seconds", _shifted_geometric_mean),
        mean_gap=("gap", "mean"),
    )
    return figures.reset_index()


def cells(summary: pd.DataFrame) -> list[list[str]]:
    def shown(value: float, form: str) -> str:
        return format(value, form) if math.isfinite(value) else "-"

    return [
        [method, *map(str, counts), shown(seconds, ".2f"), shown(gap, ".2%")]
        for method, *counts, seconds, gap in summary.itertuples(index=False)
    ]


def write_summary(folder: Path, summary: pd.DataFrame) -> None:
    """The LaTeX is one `tabular`, which needs no package."""
    header, *rows = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in (HEADER, *cells(summary)))
    lines = [r"\begin{tabular}{lrrrrr}", r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}", ""]
    write_text(folder / "summary.tex", "\n".join(lines))
    write_csv(folder / "summary.csv", [summary])
