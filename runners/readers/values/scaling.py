"""Settle a column's unit, and catch values that cannot be in it."""

import re

import numpy as np

from bips.basics.arrays import Floats
from runners.readers import words
from runners.readers.layouts import Layout
from runners.readers.options import Kind, ReadOptions
from runners.readers.table.table import Table, first
from runners.readers.track import Readings, moment
from runners.readers.values.units import EXAMPLES, Unit, find_unit

ASSUMED = {"price": Unit("per kWh (assumed)"), "temperature": Unit("°C (assumed)")}
ASSUMED |= dict.fromkeys(["pv", "load"], Unit("kW (assumed)"))

# A value of the product's unit above this is far likelier to be per MWh, or in W.
_SUSPECT = 20.0
_SPIKE_KW, _SPIKE_RATIO = 50.0, 20  # More than a home's fuses let through, and so many times its typical load.
_AIR_C = (-90.0, 60.0)
_PV_KW_PER_KW = 1.3
_REGISTER = Unit("kWh per interval (assumed)", energy=True)
_PEAK = r"(?i)(?:(?:nominal power|system size).*?\(kWp?\)|renewables\.ninja(?s:.*?)\bcapacity)\W+(\d+(?:[.,]\d+)?)"
_FRACTIONS = r"(?i)(?:\bin |[(\[])(0[.,]0*1) ?[a-z°]|\btenths\b"


def unit_of(
    table: Table,
    columns: tuple[int, ...],
    values: Floats,
    kind: Kind,
    layout: Layout,
    options: ReadOptions,
) -> Unit:
    """The unit of the columns that are summed into one series."""
    unit, *others = (_column_unit(table, column, kind, layout, options) for column in columns)
    names = words.listed(table.header[column] for column in columns)
    if any(other != unit for other in others):
        raise table.error(f"--column cannot add up {names}, whose units differ")
    # What `bips series` printed can be read back; other prices are as often per MWh as per kWh.
    if unit is ASSUMED["price"] and [words.key(name) for name in table.header] != ["timeutc", "value"]:
        likely = "per MWh" if (np.abs(values) > _SUSPECT).any() else "per kWh"
        raise table.error(f"the file states no unit; give --unit, such as {EXAMPLES[kind]}", unit=likely)
    if not options.cumulative or unit.energy:
        return unit
    if kind not in ("pv", "load") or unit is not ASSUMED[kind]:
        raise table.error(f"--cumulative is for a register of energy, in kWh or Wh, and {names} is in {unit.name}")
    table.warn("the register states no unit and was read as kWh; if that is wrong, give --unit")
    return _REGISTER


def _column_unit(table: Table, column: int, kind: Kind, layout: Layout, options: ReadOptions) -> Unit:
    name = table.header[column]
    legend = " ".join([name, *re.findall(rf"(?m)^\W*{re.escape(name)} *[:=].*", table.titles)])
    if options.scale is None and (match := re.search(_FRACTIONS, legend)):
        factor = (match[1] or "0.1").replace(",", ".")
        cause = f"the file says that {name!r} is in steps of {factor}"
        raise table.error(f"{cause}; give --scale {factor}, or --scale 1", scale=factor)
    given = find_unit(options.unit, kind) if options.unit else None
    if options.unit and given is None:
        raise table.error(f"--unit {options.unit!r} is not a unit of {kind}; try {EXAMPLES[kind]}")
    lettered = len(name) == 1 and {"A", "B"} <= set(table.header)  # Then W is a home, and no unit.
    stated = _in_column(table, kind, given) or find_unit("" if lettered else name, kind)
    if kind in layout.units and re.fullmatch(layout.values[kind], words.key(name)):
        stated = stated or find_unit(layout.units[kind], kind)
    if stated and given and stated != given:
        cause = f"the column {name!r} is in {stated.name}, but --unit says {given.name}"
        raise table.error(f"{cause}; leave --unit out, and correct the values with --scale if the file is wrong")
    return stated or given or _in_titles(table, kind) or ASSUMED[kind]


def _in_column(table: Table, kind: Kind, given: Unit | None) -> Unit | None:
    for column in table.matching(words.UNIT):
        names = [name for name in table.cells(column).unique() if name]
        units = {find_unit(name, kind) for name in names}
        if len(units) > 1 or (None in units and len(names) > 1):
            where = [f"{table.header[column]}={name}" for name in names if find_unit(name, kind)]
            cause = f"the rows are in {words.listed(names)}"
            raise table.error(f"{cause}; choose those in one unit with --where", where=tuple(where[:1]))
        if None in units and given is None:
            raise table.error(f"the rows are in {names[0]!r}; give --unit, such as {EXAMPLES[kind]}")
        return next(iter(units), None)
    return None


def _in_titles(table: Table, kind: Kind) -> Unit | None:
    """Only a phrase such as "in kW" or "Unit: W" counts, and not the size in "A 5 kW system"."""
    phrase = r"(?i)(?:\bin |\bunits?\W+|[(\[])([^\s,;)\]]+(?: per \w+)?)"
    units = {find_unit(text, kind) for text in re.findall(phrase, table.titles) + table.noted(words.UNIT)} - {None}
    return units.pop() if len(units) == 1 else None


def peak_kw(table: Table, options: ReadOptions) -> float | None:
    """The size of the PV system that the file describes, if anything tells it."""
    match = re.search(_PEAK, table.titles)
    stated = float(match[1].replace(",", ".")) if match else None
    if stated and stated != 1 and not options.peak_kw:
        table.warn(f"the file describes {stated:g} kW of PV, and was scaled to 1 kW; --peak-kw sets the size")
    return options.peak_kw or stated or None


def check_plausible(table: Table, values: Floats, name: str, kind: Kind, unit: Unit) -> None:
    """Refuse converted values that an assumed unit makes absurd, and warn where a stated one does."""
    if kind == "temperature":
        if (row := first((values < _AIR_C[0]) | (values > _AIR_C[1]))) is not None:
            middle = np.nanmedian(values)
            flags = {"unit": "K" if middle > 180 else "F"} if middle > 35 else {"missing": (f"{values[row]:g}",)}
            fix = f"give --unit ({EXAMPLES[kind]}) or --scale, or --missing if it marks a gap"
            raise table.error(f"{values[row]:g} °C is no air temperature; {fix}", row, **flags)
        return
    values = values[np.isfinite(values) & (values != 0)]
    if not len(values):
        return
    typical, largest = float(np.median(np.abs(values))), np.abs(values).max()
    own = "per kWh" if kind == "price" else "kW"
    if typical > _SUSPECT and unit is ASSUMED[kind]:
        cause = f"{name!r} states no unit, and its typical value of {typical:g} is too large to assume {own}"
        likely = "per MWh" if kind == "price" else "W"
        raise table.error(f"{cause}; give --unit, such as {EXAMPLES[kind]}, or another --column", unit=likely)
    # An inverter draws a little all night, so PV is judged by its energy.
    if (kind == "load" and np.mean(values < 0) >= 0.95) or (kind == "pv" and values.sum() < 0):
        amount = "every" if (values < 0).all() else "nearly every"
        table.warn(f"{amount} {kind} value in {name!r} is negative; if the signs are the other way, give --scale -1")
    if kind == "pv" and largest > _PV_KW_PER_KW:
        table.warn(f"the power reaches {largest:g} kW, too much for 1 kW of PV; give its size with --peak-kw")
    elif not 1e-3 <= typical <= _SUSPECT:
        table.warn(f"a typical value of {typical:g} {own} is unusual; is the unit {unit.name} right?")


def announce_spike(table: Table, read: Readings, load_kw: Floats, unit: Unit, daily: bool) -> None:
    sizes = np.nan_to_num(np.abs(load_kw))
    row = np.argmax(sizes)
    if sizes[row] > _SPIKE_KW and sizes[row] > _SPIKE_RATIO * np.nanmedian(np.abs(load_kw)):
        said = f"{read.name!r} has {read.value[row]:g} {unit.name} at {moment(read.start[row], daily)}"
        table.warn(f"{said}, far above its other values; if the meter glitched, name that value with --missing", row)
