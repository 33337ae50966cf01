"""Turn wall-clock times into UTC, through the hour that spring skips and the hour that autumn repeats."""

from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from runners.readers.stamps import Stamps
from runners.readers.table import Table
from runners.readers.track import DAY, HOUR, moment

NEVER = np.iinfo(np.int64).min  # What NaT is as an integer: a time that the clock skipped.
_CLOCKS = ("Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York")


def instants(stamps: Stamps, zone: tzinfo) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The earlier and the later instant that each stamp can mean. They differ only in a repeated hour."""
    wall = pd.DatetimeIndex(stamps.wall.astype("datetime64[s]"))
    both = [
        wall.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        .astype(np.int64)
        for summer in (True, False)
    ]
    silent, stated = np.isnan(stamps.offset), stamps.wall - np.nan_to_num(stamps.offset).astype(np.int64)
    return np.where(silent, np.minimum(*both), stated), np.where(silent, np.maximum(*both), stated)


def to_utc(
    table: Table, stamps: Stamps, zone: tzinfo, values: NDArray[np.float64]
) -> tuple[NDArray[np.int64], list[str]]:
    """One instant a row, or NEVER for a skipped time without values; and warnings. The rows are those of one meter."""
    early, late = instants(stamps, zone)
    for row in np.flatnonzero((early == NEVER) & ~np.isnan(values).all(axis=1))[:1]:
        cause = f"{_wall(stamps.wall[row])} does not exist in {zone}, where the clock skips it"
        raise table.error(f"{cause}; give the file's zone with --timezone, such as UTC or UTC+1", row)
    utc, warnings = early.copy(), []
    repeated, days = early != late, stamps.wall // DAY
    for day in np.unique(days[repeated]):
        rows = np.flatnonzero(days == day)
        second, backwards = _second_pass(table.keep(rows), stamps.wall[rows], repeated[rows], values[rows])
        utc[rows[second]] = late[rows[second]]
        if backwards:
            said = f"the upper rows of the hour that repeats on {_wall(day * DAY)[:10]} were read as the later ones"
            warnings.append(f"{table.source} runs newest first, so {said}")
    return utc, warnings


def _second_pass(
    table: Table, wall: NDArray[np.int64], repeated: NDArray[np.bool_], values: NDArray[np.float64]
) -> tuple[NDArray[np.bool_], bool]:
    """Which of one day's rows come after the clock went back, and whether that rests on a newest-first order."""
    content = [(int(time), row.tobytes()) for time, row in zip(wall, values, strict=True)]
    distinct = list(dict.fromkeys(content))
    hour = set(wall[repeated].tolist())
    times = np.array([time for time, _ in distinct])
    steps = np.diff(np.where(np.isin(times, list(hour)), min(hour), times))
    forwards, backwards = bool((steps >= 0).all()), bool((steps <= 0).all())
    differ = sum(time in hour for time, _ in distinct) > len(hour)
    if differ and forwards == backwards:
        row = np.argmax(repeated)
        cause = (
            f"{_wall(wall[row])} comes twice as the clock goes back, and the rows' order does not tell which is first"
        )
        raise table.error(f"{cause}; put the rows in order of time, or write the times with their offsets", row)

    rows = np.flatnonzero(repeated)[:: -1 if backwards and not forwards else 1]
    second = np.zeros(len(wall), bool)
    turns = np.flatnonzero(np.diff(wall[rows]) <= 0)
    if len(turns) == 1 and forwards != backwards:
        second[rows[turns[0] + 1 :]] = True
    elif len(rows) == len(hour):  # The hour is there once. A file that begins with it begins on its second pass.
        second[rows] = wall.min() in hour and wall.max() not in hour
    else:  # Sorted by the wall clock, or with copied rows.
        for time in hour:
            own = [row for row in rows if wall[row] == time]
            second[[row for row in own if content[row] != content[own[0]]] or own[1:]] = True
    return second, differ and backwards


def lengths(table: Table, starts: Stamps, ends: Stamps, utc: NDArray[np.int64], zone: tzinfo) -> NDArray[np.int64]:
    """Seconds from each start to its end. Around a clock change, publishers write the end in either time."""
    wall = np.where(ends.dated, ends.wall, starts.wall // DAY * DAY + ends.wall)
    wall += DAY * (~ends.dated & (wall < starts.wall - HOUR))
    early, late = instants(Stamps(wall, ends.offset, ends.dated), zone)
    spans = np.stack([np.where(end == NEVER, 0, end - utc) for end in (early, late)] + [wall - starts.wall])
    spans[2, spans[2] > 2 * HOUR] = 0  # A whole day does have 23 or 25 hours.
    for row in np.flatnonzero((spans <= 0).all(axis=0))[:1]:
        raise table.error(f"the interval from {_wall(starts.wall[row])} does not end after it starts", row)
    seconds: NDArray[np.int64] = np.where(spans > 0, spans, spans.max()).min(axis=0)
    seconds += seconds % 60 == 59  # Ends written as 00:59:59 or 00:59.
    seconds += 60 * (seconds % 900 == 840)
    return seconds


def check_not_local(table: Table, stamps: Stamps) -> None:
    """Refuse to take times for UTC when they skip or repeat just the hour that a local clock does."""
    distinct, first, counts = np.unique(stamps.wall, return_index=True, return_counts=True)
    steps = np.diff(distinct)
    if not len(steps) or (step := int(steps.min())) > HOUR:
        return
    jumps, twice = np.flatnonzero(steps == step + HOUR), np.flatnonzero(counts > counts.min())
    suspects = np.concatenate([distinct[jumps] + step, distinct[twice]])
    skips = np.arange(len(suspects)) < len(jumps)
    for name in _CLOCKS if len(suspects) else ():
        early, late = instants(Stamps(suspects, np.full(len(suspects), np.nan), skips), ZoneInfo(name))
        for at in np.flatnonzero(np.where(skips, early == NEVER, early != late))[:1]:
            cause = f"the times state no zone, and they {'skip' if skips[at] else 'repeat'} {_wall(suspects[at])}"
            row = first[np.concatenate([jumps + 1, twice])[at]]
            raise table.error(f"{cause} as a local clock does; give --timezone, such as {name}", row)


def _wall(seconds: int | np.integer) -> str:
    return moment(seconds).removesuffix(" UTC")
