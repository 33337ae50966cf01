"""A comparison in one row for each method, as numbers, as cells of text and as LaTeX."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bips.problem.solution import PROVED
from runners.files.writing import write_csv, write_text

SHIFT_SECONDS = 1.0
_HEADINGS = {"mean_seconds": "mean time (s)", "mean_gap": "mean gap"}
_FORMATS = {"mean_seconds": ".2f", "mean_gap": ".2%"}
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
    """`solved` counts verified solutions, over which the gap is averaged.

    A run that failed or was refuted counts its time limit. A refused one has no time, and is counted in a last column,
    which is there only if there is such a run.
    """
    status = table["status"]
    seconds = (table["build_seconds"] + table["solve_seconds"]).astype(float)
    runs = table.assign(
        seconds=seconds.mask(status.isin(["error", "refuted"]), table["time_limit"].astype(float)),
        proved=status.isin(PROVED),
        refused=status == "refused",
        gap=table["gap"].astype(float),
    )
    figures = runs.groupby(list(by), sort=False).agg(
        days=("day", "size"),
        solved=("cost", "count"),
        proved=("proved", "sum"),
        mean_seconds=("seconds", _shifted_geometric_mean),
        mean_gap=("gap", "mean"),
        refused=("refused", "sum"),
    )
    return (figures if runs["refused"].any() else figures.drop(columns="refused")).reset_index()


def header(summary: pd.DataFrame) -> list[str]:
    return [_HEADINGS.get(column, column) for column in summary.columns]


def cells(summary: pd.DataFrame) -> list[list[str]]:
    def shown(column: Any, value: Any) -> str:
        if column not in _FORMATS:
            return str(value)
        return format(value, _FORMATS[column]) if math.isfinite(value) else "-"

    return [[shown(column, value) for column, value in row.items()] for row in summary.to_dict("records")]


def _latex_row(row: list[str]) -> str:
    return " & ".join(cell.translate(_LATEX) for cell in row) + r" \\"


def write_summary(folder: Path, summary: pd.DataFrame) -> None:
    """The LaTeX is one `tabular`, which needs no package."""
    alignment = "l" + "r" * (len(summary.columns) - 1)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", _latex_row(header(summary)), r"\hline"]
    lines += [*map(_latex_row, cells(summary)), r"\hline", r"\end{tabular}", ""]
    write_text(folder / "summary.tex", "\n".join(lines))
    write_csv(folder / "summary.csv", [summary])
