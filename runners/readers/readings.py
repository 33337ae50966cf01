"""Read one file into readings: values in the product's units on intervals in UTC, for each home."""

import re
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from bips.basics.arrays import Floats
from runners.readers import words
from runners.readers.layouts import LAYOUTS, PLAIN, Layout
from runners.readers.options import Kind, ReadOptions
from runners.readers.refusals import Flag, Refusal
from runners.readers.table.cells import is_number, shape
from runners.readers.table.finding import read_table
from runners.readers.table.header import series_headers
from runners.readers.table.table import Table
from runners.readers.table.where import how_to_choose, keep_where
from runners.readers.time.columns import time_columns
from runners.readers.time.intervals import intervals, stretched
from runners.readers.time.timing import Timing, read_timing
from runners.readers.time.unfold import unfold
from runners.readers.track import HOUR, Readings, moment
from runners.readers.values import registers
from runners.readers.values.columns import Choice, choose
from runners.readers.values.gaps import with_nights
from runners.readers.values.homes import rows_of_homes
from runners.readers.values.numbers import read_numbers
from runners.readers.values.scaling import ASSUMED, announce_spike, check_plausible, peak_kw, unit_of
from runners.readers.values.units import Unit

_EXPECTED = "rows of a time and a value below it; --time-column and --column take the columns' names or numbers"


@dataclass(frozen=True)
class File:
    source: str
    readings: dict[str, Readings]
    timing: Timing
    utc_offsets: frozenset[int]  # Of the file's clock, in seconds.
    facts: dict[str, str]
    warnings: list[str]
    columns: tuple[str, ...]
    advice: str  # How to choose among rows that share a time.
    flags: list[Flag]  # One such choice.


def read_file(path: Path, kind: Kind, options: ReadOptions) -> File:
    table = read_table(path, options, series_headers(options), _EXPECTED)
    layout = _recognise(table, kind, options.column is not None)
    table = keep_where(table, options.where, layout.rows)
    if not len(table.rows):
        raise table.error("the file holds no values")
    if table.code_page:
        table.warn(f"the text was read as {table.code_page}; if names look wrong, give --encoding")
    if len(table.rows) > 1 and not table.keep(slice(1)).cells(*range(len(table.header))).str.contains(r"\d").any():
        table = table.keep(slice(1, None))  # A header's second row, which has the columns' types or other names.
    table, options = unfold(table, options)
    times = time_columns(table, options)
    table = _without_footer(table, times.start[0], options.time_format is not None)
    table.check_widths()
    choice = choose(table, kind, layout, times.every, options)
    table = choice.table

    timing = read_timing(table, times, kind, layout, options, choice.facts.get("parameter") or choice.names[0])
    values = _values(choice, kind, layout, options)
    units = [unit_of(table, own, values[:, at], kind, layout, options) for at, own in enumerate(choice.values)]
    peak = peak_kw(table, options) if kind == "pv" else None
    keys = {*times.start, *([] if choice.home is None else [choice.home])}
    advice, flags = how_to_choose(table, kind, keys, [*times.every, *chain(*choice.values)])

    readings, utc_offsets = {}, set[int]()
    for home, rows in rows_of_homes(table, choice.home):
        try:
            rows, start, end = intervals(table, rows, timing, values)
            own = table.keep(rows)
            for name, unit, value in zip(choice.names, units, values[rows].T, strict=True):
                read = Readings(table.source, home or name, start, end, value, table.lines[own.rows])
                read = _in_own_unit(own, read, kind, unit, peak, timing, options)
                readings[read.name if kind == "load" else "value"] = read
        except Refusal as refusal:
            raise Refusal(f"{refusal}{advice}", table.written, flags + refusal.flags) from None
        east = timing.starts.wall[rows] - start - timing.since_start(end - start)
        utc_offsets |= set(np.unique((east + 450) // 900 * 900).tolist())  # To the nearest quarter hour.

    facts = {"layout": layout.name, **choice.facts, "unit": ", ".join(dict.fromkeys(unit.name for unit in units))}
    unstated = "local clock" if timing.daily else "UTC (assumed)"
    facts["time zone"] = str(timing.zone or unstated) if timing.naive else "offsets in the file"
    if timing.mark != "start":
        facts["times mark"] = f"{timing.mark}s"
    if peak:
        facts["peak"] = f"{peak:g} kW"
    offsets = frozenset(() if timing.daily else utc_offsets)
    return File(table.source, readings, timing, offsets, facts, table.warnings, table.written, advice, flags)


def _recognise(table: Table, kind: Kind, column_given: bool) -> Layout:
    for layout in LAYOUTS:
        titled = layout.title and layout.title in table.titles.lower()
        if titled or all(table.matching(mark) for mark in layout.marks):
            if kind not in layout.values and not column_given:
                holds = f"this {layout.name} file holds {words.listed(layout.values)} values, not {kind!r}"
                raise table.error(f"{holds}; to take one of its columns all the same, name it with --column")
            return layout
    return PLAIN


def _without_footer(table: Table, time_column: int, any_spelling: bool) -> Table:
    """Drop the legends and totals at the end. A row whose time begins with a digit is data, however damaged."""
    cells, count = table.cells(time_column), len(table.rows)
    begins_time = r"\d" if any_spelling else r"^\d"
    while count and not (re.search(begins_time, cells.iloc[count - 1]) or shape(cells.iloc[count - 1])):
        count -= 1
        if not count or len(cells) - count > 100:
            return table
    below = table.keep(slice(count, None))
    if any(map(is_number, below.cells(*range(len(table.header))))):
        table.warn(f"left out the rows from line {below.line(0)} on, which have no time")
    return table.keep(slice(count))


def _values(choice: Choice, kind: Kind, layout: Layout, options: ReadOptions) -> Floats:
    """The file's numbers times `--scale`, of shape (rows, series)."""
    table, columns = choice.table, list(chain(*choice.values))
    values = read_numbers(table, columns, options, layout.decimal)
    for column in table.matching(words.QUALITY):
        values[table.cells(column).str.contains("(?i)mangl|ikke tilg|missing|not avail").to_numpy()] = np.nan
    if kind != "price" and (marked := np.isin(values, (-999, -9999))).any():
        row, at = np.argwhere(marked)[0]
        mark = table.cells(columns[at]).iloc[row]
        raise table.error(f"{mark} looks like a mark for a missing value; give --missing", row, missing=(mark,))
    sums: Floats = np.add.reduceat(values, np.cumsum([0, *map(len, choice.values[:-1])]), axis=1)
    return sums * (options.scale or 1) + 0.0


def _in_own_unit(
    table: Table, read: Readings, kind: Kind, unit: Unit, peak: float | None, timing: Timing, options: ReadOptions
) -> Readings:
    """One series of one home, per kWh, in °C or in kW."""
    assumed = unit is ASSUMED[kind]
    if options.cumulative:
        read = registers.differenced(table, read, at_ends=timing.ends is not None)
    else:
        read = stretched(table, read, timing.mark)
    if options.cumulative is None and kind in ("pv", "load") and (unit.energy or assumed):
        registers.check_not_register(table, read, unit.scale)
    hours = (read.end - read.start) / HOUR
    if assumed and kind in ("pv", "load") and not timing.daily and (hours != 1).any():
        table.warn("the file states no unit and was read as kW; for kWh per interval, give --unit kWh")
    value = (read.value + unit.shift) * unit.scale / (hours if unit.energy else 1) / (peak or 1)
    check_plausible(table, value, read.name, kind, unit)
    if kind == "load":
        announce_spike(table, read, value, unit, timing.daily)
    read = replace(read, value=value)
    if kind == "pv" and not timing.daily:
        read = with_nights(table, read)

    known = ~np.isnan(read.value)
    if known.any() and not timing.daily:
        first, last = read.start[known].min(), read.end[known].max()
        if read.start.min() < first or read.start.max() >= last:
            span = f"from {moment(first)} to {moment(last)}"
            table.warn(f"there are rows without values at an end; the others run {span}")
    return read
