"""Choose rows by their labels, and say how to when a table holds several series."""

import re
import shlex
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from runners.readers.table.cells import is_number
from runners.readers.table.table import Table
from runners.readers.words import listed, wildcard


def keep_where(table: Table, conditions: Sequence[str] | None) -> Table:
    """Conditions on one column are alternatives, and those on different columns must all hold."""
    wanted: dict[int, list[str]] = {}
    for condition in conditions or ():
        name, _, value = condition.partition("=")
        wanted.setdefault(table.named(name, "--where"), []).append(value.strip())
    for column, values in wanted.items():
        cells = table.cells(column)
        labels, kept = cells.unique().tolist(), []
        for value in values:
            pattern = wildcard(value)
            if not (found := [label for label in labels if re.fullmatch(pattern, label)]):
                raise table.error(f"--where finds no {value!r} in {table.header[column]!r}, which has {listed(labels)}")
            kept += found
        table = table.keep(cells.isin(kept).to_numpy())
    return table


def advice(table: Table, keys: Iterable[int], values: Iterable[int] = ()) -> str:
    """The end of a refusal, if many rows share their `keys` (time and home) and a label tells them apart."""
    own = sorted(keys)
    others = sorted(set(range(len(table.header))) - {*own, *values})
    if not others:
        return ""
    groups = pd.DataFrame({column: table.cells(column) for column in own}).groupby(own, sort=False).ngroup().to_numpy()
    sizes = np.bincount(groups)
    if len(sizes) > 0.9 * len(groups):  # As few as a clock change repeats.
        return ""
    twins = table.keep(groups == np.argmax(sizes))
    labels = []
    for column in others[:100]:
        cells = twins.cells(column)
        if cells.nunique() > 1 and 2 * (count := table.cells(column).nunique()) <= len(groups):
            labels.append((is_number(cells.iloc[0]), -cells.nunique(), count, column))
    if not labels:
        return ""
    column = min(labels)[-1]
    name, found = table.header[column], table.cells(column).unique()
    example = shlex.quote(f"{name}={found[0]}")
    return f"; the rows are for {listed(found, 8)} in {name!r}, so choose some, as in --where {example}"
