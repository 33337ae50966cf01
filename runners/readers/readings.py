"""Read one file into readings: values in the product's units on intervals in UTC, for each home."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bips.basics import limits
from runners.readers import clock, words
from runners.readers.columns import Choice, choose
from runners.readers.header import series_header
from runners.readers.layouts import Layout, recognise
from runners.readers.merge import Readings
from runners.readers.numbers import is_number, read_numbers
from runners.readers.options import Kind, ReadOptions
from runners.readers.resolution import inferred_lengths
from runners.readers.scaling import ASSUMED, check_plausible, column_unit, peak_kw
from runners.readers.stamps import Stamps, read_stamps, shape
from runners.readers.table import Table, read_table
from runners.readers.times import TimeColumns, file_zone, is_local, time_columns, time_text
from runners.readers.track import DAY, HOUR, moment

_STITCHED_YEAR = 2001  # Any year without a 29 February would do.


@dataclass(frozen=True)
class File:
    source: str
    readings: dict[str, Readings]
    daily: bool  # A typical day: times of day without dates.
    zone: tzinfo | None
    stitched_year: bool
    facts: dict[str, str]
    warnings: list[str]


def read_file(path: Path, kind: Kind, options: ReadOptions) -> File:
    table = read_table(path, options, series_header, "rows of a time and a value")
    layout = recognise(table, kind, options.column is not None)
    times = time_columns(table, options)
    table, warnings = _without_footer(table, times)
    table.check_widths()
    choice = choose(table, kind, layout, times.every, options)
    table = choice.table
    warnings += choice.warnings
    if table.code_page:
        warnings.append(f"{table.source} was read as {table.code_page}; if names look wrong, give --encoding")
    if "_past" in choice.facts.get("parameter", "") and options.stamps is None:  # DMI's means of the past hour.
        times = replace(times, mark_ends=True)

    starts, ends, said = _stamps(table, times, layout, options)
    zone, said_of_zone = file_zone(table, times, layout, options)
    daily, naive = not starts.dated[0], bool(np.isnan(starts.offset).any())
    warnings += said + (said_of_zone if naive else [])
    guessed = naive and zone is None and not daily
    if guessed and is_local(table, times):
        raise table.error("the times are local, but the file does not say where; give --timezone")
    if guessed:
        warnings.append(f"{table.source} states no time zone and was read as UTC; if that is wrong, give --timezone")

    values = read_numbers(table, choice.values, options.decimal, layout.decimal)
    for column in table.matching(words.QUALITY):
        values[table.cells(column).str.contains("(?i)mangl|ikke tilg|missing|not avail").to_numpy()] = np.nan
    units = [column_unit(table, column, kind, layout, options) for column in choice.values]
    peak, said = peak_kw(table, layout, options) if kind == "pv" else (None, [])
    warnings += said

    readings = {}
    for home, rows in _homes(choice):
        if guessed:
            clock.check_not_local(table.keep(rows), starts[rows])
        on = UTC if daily or zone is None else zone
        rows, start, seconds, said = _intervals(table, rows, starts, ends, on, values, times.mark_ends)
        own, lines = table.keep(rows), table.lines[table.rows[rows]]
        warnings += said + _on_resolution(own, start, seconds, daily, inferred=ends is None)
        for at, (column, unit) in enumerate(zip(choice.values, units, strict=True)):
            value = (values[rows, at] + unit.shift) * unit.scale / (seconds / HOUR if unit.energy else 1) / (peak or 1)
            warnings += check_plausible(own, value, kind, unit) + _on_blank_ends(own, start, value, daily)
            name = (home or table.header[column]) if kind == "load" else "value"
            readings[name] = Readings(table.source, start, start + seconds, value, lines)
        if kind in ("pv", "load") and not daily and (seconds != HOUR).any() and any(u is ASSUMED[kind] for u in units):
            warnings.append(f"{table.source} states no unit and was read as kW; for kWh per interval, give --unit kWh")

    unstated = "local clock" if daily else "UTC (assumed)"
    facts = {"layout": layout.name, **choice.facts, "unit": ", ".join(dict.fromkeys(unit.name for unit in units))}
    facts["time zone"] = str(zone or unstated) if naive else "offsets in the file"
    if peak:
        facts["peak"] = f"{peak:g} kW"
    return File(table.source, readings, daily, zone, layout.stitched_year, facts, warnings)


def _without_footer(table: Table, times: TimeColumns) -> tuple[Table, list[str]]:
    """Drop the legends and totals at the end. A row whose time begins with a digit is data, however damaged."""
    cells, count = table.cells(times.start[0]), len(table.rows)
    while count and not (re.match(r"\d", cell := cells.iloc[count - 1]) or shape(cell)):
        count -= 1
        if len(cells) - count > 100:
            return table, []
    if not count:
        return table, []
    below = table.keep(slice(count, None))
    numbers = any(map(is_number, below.cells(*range(len(table.header)))))
    said = [f"{table.source}: left out the rows from line {below.line(0)} on, which have no time"] if numbers else []
    return table.keep(slice(count)), said


def _stamps(
    table: Table, times: TimeColumns, layout: Layout, options: ReadOptions
) -> tuple[Stamps, Stamps | None, list[str]]:
    text = time_text(table, times.start)
    if layout.stitched_year:
        text = text.str.replace(r"^\d{4}", str(_STITCHED_YEAR), regex=True)
    end_text = time_text(table, times.end) if times.end else None
    if times.mark_ends:
        options = options.model_copy(update={"stamps": "end"})
    starts, ends, warnings = read_stamps(table, text, end_text, options, layout.day_first)
    if starts.dated.any():
        for row in np.flatnonzero(~starts.dated)[:1]:
            raise table.error(f"{text.iloc[row].strip()!r} has no date, though other rows have", row)
    elif not np.isnan(starts.offset).all():
        raise table.error("the times of a typical day cannot have offsets; leave them out and give --timezone")
    if layout.whole_hours:
        starts = Stamps(starts.wall // HOUR * HOUR, starts.offset, starts.dated)
    return starts, ends, warnings


def _homes(choice: Choice) -> Iterator[tuple[str | None, NDArray[np.int64]]]:
    """Each home's rows. The homes of a long table go by name, 2 before 10, so that the rows' order does not matter."""
    if choice.home is None:
        yield None, np.arange(len(choice.table.rows))
        return
    names = choice.table.cells(choice.home).str.normalize("NFC")
    for row in np.flatnonzero(names == "")[:1]:
        raise choice.table.error(f"the column {choice.table.header[choice.home]!r} names no home", row)
    rows = {str(name): np.asarray(own) for name, own in pd.Series(0, names).groupby(level=0).indices.items()}
    if len(rows) > limits.PROSUMERS:
        raise choice.table.error(f"the table has more than the limit of {limits.PROSUMERS:,} homes")
    for name in sorted(rows, key=lambda name: (re.sub(r"\d+", lambda digits: digits[0].zfill(30), name), name)):
        yield name, rows[name]


def _intervals(
    table: Table,
    rows: NDArray[np.int64],
    starts: Stamps,
    ends: Stamps | None,
    zone: tzinfo,
    values: NDArray[np.float64],
    mark_ends: bool,
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], list[str]]:
    """Those of one home's rows whose times exist, their starts in UTC, their lengths in seconds, and warnings."""
    utc, warnings = clock.to_utc(table.keep(rows), starts[rows], zone, values[rows])
    rows, utc = rows[utc != clock.NEVER], utc[utc != clock.NEVER]
    if not len(rows):
        raise table.error("the file holds no values")
    if ends is not None:
        return rows, utc, clock.lengths(table.keep(rows), starts[rows], ends[rows], utc, zone), warnings
    seconds = inferred_lengths(table.keep(rows), utc, mark_ends)
    start = utc - seconds if mark_ends else utc
    return rows, start if starts.dated[0] else start % DAY, seconds, warnings


def _on_resolution(
    table: Table, start: NDArray[np.int64], seconds: NDArray[np.int64], daily: bool, inferred: bool
) -> list[str]:
    if seconds.max() > HOUR:
        return [f"{table.source} has values that stand for {seconds.max() / HOUR:g} hours each"]
    order = np.argsort(start, kind="stable")
    changes = np.flatnonzero(np.diff(seconds[order])) if inferred else order[:0]
    if not len(changes):
        return []
    before, after = order[changes[0]], order[changes[0] + 1]
    said = (
        f"the rows go from {seconds[before] / 60:g} to {seconds[after] / 60:g} minutes at {moment(start[after], daily)}"
    )
    return [f"{table.source}: {said}" + (f", and change {len(changes) - 1} more times" if len(changes) > 1 else "")]


def _on_blank_ends(table: Table, start: NDArray[np.int64], value: NDArray[np.float64], daily: bool) -> list[str]:
    known = start[~np.isnan(value)]
    if daily or not len(known) or np.ptp(known) == np.ptp(start):
        return []
    span = f"from {moment(known.min())} to {moment(known.max())}"
    return [f"{table.source} has rows without values at an end; those with values run {span}"]
