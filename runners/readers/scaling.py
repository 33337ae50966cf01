"""Settle a column's unit, and catch values that cannot be in it."""

import re

import numpy as np
from numpy.typing import NDArray

from runners.readers import words
from runners.readers.layouts import Layout
from runners.readers.options import Kind, ReadOptions
from runners.readers.table import Table
from runners.readers.units import EXAMPLES, Unit, find_unit

ASSUMED = {"price": Unit("per kWh (assumed)"), "temperature": Unit("°C (assumed)")}
ASSUMED |= dict.fromkeys(["pv", "load"], Unit("kW (assumed)"))

# A value of the product's unit above this is far likelier to be per MWh, or in W.
_SUSPECT = {"price": 20.0, "pv": 20.0, "load": 20.0}
_AIR_C = (-90.0, 60.0)
_PV_KW_PER_KW = 1.3


def column_unit(table: Table, column: int, kind: Kind, layout: Layout, options: ReadOptions) -> Unit:
    name = table.header[column]
    given = find_unit(options.unit, kind) if options.unit else None
    if options.unit and given is None:
        raise table.error(f"--unit {options.unit!r} is not a unit of {kind}; try {EXAMPLES[kind]}")
    stated = _in_column(table, kind) or find_unit(name, kind)
    if kind in layout.units and re.fullmatch(layout.values[kind], words.key(name)):
        stated = stated or find_unit(layout.units[kind], kind)
    if stated and given and stated != given:
        raise table.error(f"the column {name!r} is in {stated.name}, but --unit says {given.name}; leave --unit out")
    if unit := stated or given or _in_titles(table, kind):
        return unit
    # What `bips series` printed can be read back; other prices are as often per MWh as per kWh.
    if kind == "price" and [words.key(name) for name in table.header] != ["timeutc", "value"]:
        raise table.error(f"the column {name!r} states no unit; give --unit, such as {EXAMPLES[kind]}")
    return ASSUMED[kind]


def _in_column(table: Table, kind: Kind) -> Unit | None:
    for column in table.matching(words.UNIT):
        names = [name for name in table.cells(column).unique() if name]
        units = {find_unit(name, kind) for name in names}
        if len(units) > 1 or None in units:
            raise table.error(f"the rows are in {words.listed(names)}, not in one unit such as {EXAMPLES[kind]}")
        return next(iter(units), None)
    return None


def _in_titles(table: Table, kind: Kind) -> Unit | None:
    """Only a phrase such as "in kW" or "Unit: W" counts, and not the size in "A 5 kW system"."""
    phrase = r"(?i)(?:\bin |\bunits?\W+|[(\[])([^\s,;)\]]+(?: per \w+)?)"
    units = {find_unit(text, kind) for row in table.notes for text in re.findall(phrase, " ".join(row))} - {None}
    return units.pop() if len(units) == 1 else None


def peak_kw(table: Table, layout: Layout, options: ReadOptions) -> tuple[float | None, list[str]]:
    """The size of the PV system that the file describes, if anything tells it, and warnings."""
    match = layout.peak_kw and re.search(layout.peak_kw, "\n".join(" ".join(row) for row in table.notes))
    stated = float(match[1].replace(",", ".")) if match else None
    if options.peak_kw or not stated or stated == 1:
        return options.peak_kw or stated or None, []
    return stated, [f"{table.source} describes {stated:g} kW of PV, and was scaled to 1 kW; --peak-kw sets the size"]


def check_plausible(table: Table, values: NDArray[np.float64], kind: Kind, unit: Unit) -> list[str]:
    """Refuse converted values that an assumed unit makes absurd, and warn where a stated one does."""
    if kind == "temperature":
        for row in np.flatnonzero((values < _AIR_C[0]) | (values > _AIR_C[1]))[:1]:
            cause = f"{values[row]:g} °C is no air temperature"
            raise table.error(f"{cause}; give --unit ({EXAMPLES[kind]}), or leave a missing value blank", row)
        return []
    for row in np.flatnonzero(np.isin(values / unit.scale, (-999, -9999)) & (kind != "price"))[:1]:
        raise table.error(f"{values[row] / unit.scale:g} looks like a mark for a missing value; leave it blank", row)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    typical = float(np.median(sizes)) if len(sizes) else 1.0
    own = "per kWh" if kind == "price" else "kW"
    if typical > _SUSPECT[kind] and unit is ASSUMED[kind]:
        cause = f"the file states no unit, and its typical value of {typical:g} is too large to assume {own}"
        raise table.error(f"{cause}; give --unit, such as {EXAMPLES[kind]}")
    if kind == "pv" and sizes.max(initial=0) > _PV_KW_PER_KW:
        return [f"{table.source} reaches {sizes.max():g} kW, too much for 1 kW of PV; give its size with --peak-kw"]
    if not 1e-3 <= typical <= _SUSPECT[kind]:
        return [f"{table.source}: a typical value of {typical:g} {own} is unusual; is the unit {unit.name} right?"]
    return []
