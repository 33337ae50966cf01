"""Join the readings of one home, from any number of files, into one track. Rows that overlap must agree."""

import numpy as np

from bips.basics.arrays import Integers
from bips.basics.errors import InputError
from runners.readers.track import Readings, Track, moment


def merge(parts: list[Readings], daily: bool, hint: str) -> Track:
    """`hint` ends the message about duplicates, with the flags that could tell them apart."""
    start, end = np.concatenate([part.start for part in parts]), np.concatenate([part.end for part in parts])
    value, line = np.concatenate([part.value for part in parts]), np.concatenate([part.line for part in parts])
    file = np.repeat(np.arange(len(parts)), [len(part.start) for part in parts])

    def place(row: np.integer) -> str:
        return f"{parts[file[row]].source}, line {line[row]}"

    def track(rows: Integers) -> Track:
        return Track(start[rows], end[rows], value[rows])

    rows = np.lexsort((end, start))
    rows = rows[~np.isnan(value[rows])]
    if not len(rows):
        raise InputError(
            f"{parts[0].source}: the column {parts[0].name!r} holds no values; --column names what to take"
        )
    copy = (np.diff(start[rows]) == 0) & (np.diff(end[rows]) == 0)
    clashes = np.flatnonzero(copy & ~np.isclose(value[rows[1:]], value[rows[:-1]], rtol=1e-6, atol=1e-9))
    if len(clashes):
        one, other, last = rows[clashes[0]], rows[clashes[0] + 1], rows[clashes[-1]]
        more = f" (and {len(clashes) - 1} more, up to {moment(start[last], daily)})" if len(clashes) > 1 else ""
        cause = f"{moment(start[one], daily)} has two values, {value[one]:g} and {value[other]:g}{more}"
        raise InputError(f"{place(one)} and {place(other)}: {cause}; remove one{hint}")
    rows = rows[np.append(True, ~copy)]
    if (start[rows[1:]] >= end[rows[:-1]]).all():
        return track(rows)

    # Hours beside their own quarters: keep the finer rows, if the coarser are their means to within rounding.
    kept = rows[:0]
    for length in np.unique(end[rows] - start[rows]):
        own = rows[end[rows] - start[rows] == length]
        means, covered = track(kept).means(start[own], end[own])
        agrees = (covered == length) & np.isclose(means, value[own], rtol=1e-3, atol=1e-5)
        overlaps = ((covered > 0) & ~agrees) | np.append(False, np.diff(start[own]) < length)
        if overlaps.any():
            row = own[overlaps][0]
            span = f"{moment(start[row], daily)} to {moment(end[row], daily)}"
            raise InputError(f"{place(row)}: the value for {span} overlaps others and disagrees; remove one{hint}")
        kept = np.concatenate([kept, own[covered == 0]])
        kept = kept[np.argsort(start[kept])]
    return track(kept)
