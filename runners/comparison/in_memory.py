"""A comparison within this process, so that it can use whatever a notebook has registered."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from bips import Day, InputError, Options
from bips.problem.day import require_day
from bips.problem.options import GivenOptions
from decomposition.methods.registry import choose
from runners.comparison.running import as_table, row_of
from runners.files.documents import read_day

DayOrFile = Day | str | Path


def compare_methods(
    days: DayOrFile | Iterable[DayOrFile] | Mapping[str, DayOrFile],
    methods: str | Iterable[str],
    options: GivenOptions = None,
) -> pd.DataFrame:
    """The table of `bips compare`, with a row for each day and method. It writes nothing.

    `days` are days or day files: one, a list, or a dict by name. A method that fails gets the status `error`.
    """
    if not isinstance(days, Mapping):
        listed = [days] if isinstance(days, Day | str | Path) else list(days)
        days = {f"day {at}" if isinstance(day, Day) else str(day): day for at, day in enumerate(listed, 1)}
    read = {name: read_day(day) if isinstance(day, str | Path) else day for name, day in days.items()}
    texts = [text.strip() for text in (methods.split(",") if isinstance(methods, str) else methods) if text.strip()]
    if not texts or not read:
        raise InputError("a comparison needs at least one day and one method")
    checked = Options.of(options)
    limits, rows = {text: choose(text, checked).options.time_limit for text in texts}, []
    for name, day in read.items():
        require_day(day)
        labels = {"day": name, "prosumers": len(day.structure.prosumers)}
        rows += [labels | {"method": text, "time_limit": limits[text]} | row_of(day, text, checked) for text in limits]
    return as_table(rows).drop(columns="log")
