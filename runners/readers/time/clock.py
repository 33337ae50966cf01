"""Turn wall-clock times into UTC, through the hour that spring skips and the hour that autumn repeats."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bips.basics.arrays import Floats, Integers, Mask
from runners.readers.table.table import Table, first
from runners.readers.time.stamps import Stamps
from runners.readers.track import DAY, HOUR, moment

NEVER = np.iinfo(np.int64).min  # What NaT is as an integer: a time that the clock skipped.
_CLOCKS = ("Europe/Brussels", "Europe/London", "Europe/Helsinki", "America/New_York")


def instants(stamps: Stamps, zone: tzinfo) -> tuple[Integers, Integers]:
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


def _naive(wall: Integers) -> Stamps:
    return Stamps(wall, np.full(len(wall), np.nan), np.ones(len(wall), bool), wall % DAY)


def is_utc_midnight(stamps: Stamps, zone: tzinfo | None) -> bool:
    return bool(stamps.dated.all() and (instants(stamps, zone or UTC)[0] % DAY == 0).all())


def count_from_midnight(table: Table, stamps: Stamps, zone: tzinfo | None, lasts: int, numbered: bool) -> Stamps:
    """Where a day's hours run to 25, or are numbered 1 to 23, they are no clock's: give them that midnight's offset.

    A row reaches `lasts` seconds beyond its time.
    """
    if not numbered and stamps.clock.max() <= DAY:
        return stamps
    midnights, day = np.unique(stamps.wall - stamps.clock, return_inverse=True)
    begin, finish = (instants(_naive(edge), zone or UTC)[0] for edge in (midnights, midnights + DAY))
    offset, counted = stamps.offset.copy(), np.zeros(len(day), bool)
    for n in np.flatnonzero(np.abs(finish - begin - DAY) == HOUR):
        times = np.unique(stamps.clock[day == n])
        if times[-1] + lasts == finish[n] - begin[n] and len(np.unique(np.diff(times))) == 1:
            counted |= day == n
            offset[day == n] = midnights[n] - begin[n]
            table.warn(f"the steps of {_wall(midnights[n])[:10]}, when the clock changes, were counted from midnight")
    if (row := first((stamps.clock > DAY) & ~counted)) is not None:
        cause = f"{_wall(stamps.wall[row] - stamps.clock[row])[:10]} has more than 24 hours"
        raise table.error(f"{cause}; give a --timezone whose clock goes back on that day", row, timezone=_CLOCKS[0])
    return replace(stamps, offset=offset)


def to_utc(table: Table, stamps: Stamps, zone: tzinfo, values: Floats, ends: bool, padded: bool) -> Integers:
    """One instant a row, or NEVER for a skipped time without values of its own. The rows are those of one meter."""
    valued = np.isfinite(values).sum(axis=1) > 0
    lag = _ends_by_old_clock(stamps, zone, valued) if ends else np.zeros(len(valued), bool)
    stamps = replace(stamps, wall=stamps.wall - lag)
    early, late = instants(stamps, zone)
    for row in np.flatnonzero((early == NEVER) & valued):
        cause = f"{_wall(stamps.wall[row])} does not exist in {zone}, where the clock skips it"
        if not (padded and _is_copy(stamps.wall, values, row)):
            winter = timezone(zone.utcoffset(datetime.fromisoformat(_wall(stamps.wall[row] - DAY))) or timedelta())
            fix = "give the file's zone with --timezone" + ("" if ends else ", or --stamps end if the times mark ends")
            raise table.error(f"{cause}; {fix}", row, timezone=str(winter))
        table.warn(f"{cause}, and its copy of a neighbouring hour was left out; else see --timezone", row)
    utc, repeated, days = early.copy(), early != late, stamps.wall // DAY
    for day in np.unique(days[repeated]):
        rows = np.flatnonzero(days == day)
        second, backwards = _second_pass(table.keep(rows), stamps.wall[rows], repeated[rows], values[rows])
        utc[rows[second]] = late[rows[second]]
        if backwards:
            said = f"the upper rows of the hour that repeats on {_wall(day * DAY)[:10]} were read as the later ones"
            table.warn(f"the file runs newest first, so {said}")
    return utc + lag


def _is_copy(wall: Integers, values: Floats, row: np.integer) -> bool:
    """Whether a row repeats the hour before it or the hour after it. Values that never change show nothing."""
    same = (values == values[row]).all(axis=1)
    return bool(same[wall == wall[row] - HOUR].any() != same[wall == wall[row] + HOUR].any())


def _ends_by_old_clock(stamps: Stamps, zone: tzinfo, valued: Mask) -> Mask:
    """The rows to read a second early, because they give an end by the clock that ran until then.

    Such hours ending go 1, 2, 4 in an American spring and 1, 2, 2, 3 in autumn. By the new clock they go 1, 3, 4 and
    1, 1, 2, 3.
    """
    early, late = instants(stamps, zone)
    just_early, just_late = instants(replace(stamps, wall=stamps.wall - 1), zone)
    skipped = (early == NEVER) & (just_early != NEVER)
    lag: Mask = skipped & ~np.isin(just_early + 1, early[valued])
    closes, opens = (just_early != just_late) & (early == late), (early != late) & (just_early == just_late)
    days = stamps.wall // DAY
    for day in np.unique(days[closes]):
        own = days == day
        if closes[own].sum() > max(int(opens[own].sum()), 1):
            lag |= own
    return lag


def _second_pass(table: Table, wall: Integers, repeated: Mask, values: Floats) -> tuple[Mask, bool]:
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
        cause = f"{_wall(wall[row])} comes twice as the clock goes back, and the order does not tell which is first"
        raise table.error(f"{cause}; put the rows in order of time, or write the times with their offsets", row)

    rows = np.flip(np.flatnonzero(repeated)) if backwards and not forwards else np.flatnonzero(repeated)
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


def lengths(starts: Stamps, ends: Stamps, utc: Integers, zone: tzinfo) -> Integers:
    """Seconds from each start to its end, or 0. Around a clock change, publishers write the end in either time."""
    wall = np.where(ends.dated, ends.wall, starts.wall // DAY * DAY + ends.wall)
    wall[~ends.dated & (wall < starts.wall - HOUR)] += DAY
    early, late = instants(replace(ends, wall=wall), zone)
    spans = np.stack([np.where(end == NEVER, 0, end - utc) for end in (early, late)] + [wall - starts.wall])
    spans[2, spans[2] > 2 * HOUR] = 0  # A whole day does have 23 or 25 hours.
    seconds: Integers = np.where(spans > 0, spans, spans.max()).min(axis=0) * (spans > 0).any(axis=0)
    seconds[seconds % 60 == 59] += 1  # An end written as 00:59:59.
    seconds[seconds % 900 == 840] += 60  # An end written as 00:59.
    return seconds


def check_not_local(table: Table, stamps: Stamps, ends: bool) -> None:
    """Refuse to take times for UTC when they skip or repeat just the hour that a local clock does."""
    distinct, rows, counts = np.unique(stamps.wall, return_index=True, return_counts=True)
    steps = np.diff(distinct)
    if not len(steps) or (step := int(steps.min())) > HOUR:
        return
    jumps, twice = np.flatnonzero(steps == step + HOUR), np.flatnonzero(counts > counts.min())
    suspects = np.concatenate([distinct[jumps] + step, distinct[twice]])
    skips = np.arange(len(suspects)) < len(jumps)
    for name in _CLOCKS if len(suspects) else ():
        early, late = instants(_naive(suspects), ZoneInfo(name))
        just_early, just_late = instants(_naive(suspects - ends), ZoneInfo(name))
        changes = np.where(skips, (early == NEVER) | (just_early == NEVER), (early != late) | (just_early != just_late))
        if (at := first(changes)) is not None:
            cause = f"the times state no zone, and they {'skip' if skips[at] else 'repeat'} {_wall(suspects[at])}"
            row = rows[np.concatenate([jumps + 1, twice])[at]]
            raise table.error(f"{cause} as a local clock does; give --timezone, such as {name}", row, timezone=name)


def _wall(seconds: int | np.integer) -> str:
    return moment(seconds).removesuffix(" UTC")
