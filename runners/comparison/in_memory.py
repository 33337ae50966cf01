"""A comparison within this process, so that it can use whatever a notebook has registered."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from bips import Day, InputError, Options
from bips.problem.day import require_day
from bips.problem.options import GivenOptions
from decomposition.methods.registry import choose
from runners.comparison.running import row_of
from runners.comparison.table import about, as_table, refutations
from runners.files.documents import read_day

DayOrFile = Day | str | Path


def compare_methods(
    days: DayOrFile | Iterable[DayOrFile] | Mapping[str, DayOrFile],
    methods: str | Iterable[str],
    options: GivenOptions = None,
) -> pd.DataFrame:
    """The table of `bips compare`, with a row for each day and method. It writes nothing.

    `days` are days or day files: one, a list, or a dict by name. A method that fails gets the status `error`, and
    one that cannot take a day `refused`. A claim that a verified solution contradicts is `refuted`, with a warning.
    """
    if not isinstance(days, Mapping):
        listed = [days] if isinstance(days, Day | str | Path) else list(days)
        days = {f"day {at}" if isinstance(day, Day) else str(day): day for at, day in enumerate(listed, 1)}
    read = {name: read_day(day) if isinstance(day, str | Path) else day for name, day in days.items()}
    if isinstance(methods, str):
        methods = methods.split(",")
    texts = [text.strip() for text in methods if text.strip()]
    if not texts or not read:
        raise InputError("a comparison needs at least one day and one method")
    checked = Options.of(options)
    limits = {text: choose(text, checked).options.time_limit for text in texts}
    rows = []
    for name, day in read.items():
        require_day(day)
        for text, time_limit in limits.items():
            labels = {"day": name, "method": text, "time_limit": time_limit, **about(day)}
            rows.append(labels | row_of(day, text, checked))
    table = as_table(rows).drop(columns="log")
    for warning in refutations(table):
        warnings.warn(warning, stacklevel=2)
    return table
