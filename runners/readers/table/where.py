"""Choose rows by their labels, and say how to when a table holds several series."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from runners.readers.options import Kind
from runners.readers.refusals import Flag
from runners.readers.table.cells import is_number
from runners.readers.table.quantities import may_be, quantity
from runners.readers.table.table import Table
from runners.readers.words import listed, wildcard


def keep_where(table: Table, conditions: Sequence[str] | None, usual: str | None = None) -> Table:
    """Conditions on one column are alternatives, and those on different columns must all hold.

    The `usual` condition holds unless another names its column.
    """
    wanted: dict[int, list[str]] = {}
    for condition in conditions or ():
        name, _, value = condition.partition("=")
        wanted.setdefault(table.named(name, "--where"), []).append(value.strip())
    if usual:
        name, _, value = usual.partition("=")
        wanted = {table.named(name, "--where"): [value]} | wanted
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


def how_to_choose(table: Table, kind: Kind, keys: Iterable[int], values: Iterable[int]) -> tuple[str, list[Flag]]:
    """The end of a refusal and its flags, if many rows share their `keys`, which are the columns of time and home."""
    own = sorted(keys)
    others = sorted(set(range(len(table.header))) - {*own, *values})
    if not others:
        return "", []
    groups = pd.DataFrame({column: table.cells(column) for column in own}).groupby(own, sort=False).ngroup().to_numpy()
    sizes = np.bincount(groups)
    if len(sizes) > 0.9 * len(groups):  # As few as a clock change repeats.
        return "", []
    twins = table.keep(groups == np.argmax(sizes))
    ranks = {}  # Words before numbers, then the column that parts the most twins, then that with the fewest labels.
    for column in others[:100]:
        cells = twins.cells(column)
        if cells.nunique() > 1 and 2 * (count := table.cells(column).nunique()) <= len(groups):
            ranks[column] = (is_number(cells.iloc[0]), -cells.nunique(), count)
    if not ranks:
        return "", []
    column = min(ranks, key=ranks.__getitem__)
    name, labels = table.header[column], table.cells(column)
    fitting = [label for label in labels.unique() if may_be(quantity(label), kind)]
    chosen = fitting[:1]
    for label in fitting[1:10]:  # A day's and a night's tariff take turns, and together make one series.
        together = groups[labels.isin([*chosen, label])]
        if quantity(label) and quantity(label) == quantity(chosen[0]) and len(np.unique(together)) == len(together):
            chosen.append(label)
    said = f"; the rows are for {listed(labels.unique(), 8)} in {name!r}, so choose some with --where"
    return said, [("where", tuple(f"{name}={label}" for label in chosen))]
