"""Choose the rows and columns that hold the series: one zone, currency, auction and station, and the values.

A column is chosen because its name says what it is, or because it is the only one of numbers. One whose name says
something else is never a candidate. Otherwise the file is refused.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from runners.readers import words
from runners.readers.layouts import Layout
from runners.readers.options import Kind, ReadOptions
from runners.readers.refusals import Refusal
from runners.readers.table.cells import is_missing
from runners.readers.table.quantities import NAMING, may_be, quantities
from runners.readers.table.table import Table, matches
from runners.readers.values.bidding_zones import header_zone, zone_code
from runners.readers.values.homes import columns_of_homes, home_column
from runners.readers.values.units import currency_code, find_currency
from runners.readers.words import listed

_AIR_TEMPERATURES = ["temp_dry", "mean_temp"]
_LABELS: dict[str, tuple[str, Callable[[str], str]]] = {  # Each one's header, and the spelling that it is compared in.
    "zone": (words.ZONE, zone_code),
    "currency": ("currency", currency_code),
    "sequence": ("sequence", lambda text: re.sub(r"\D", "", text)),
    "station": (words.STATION, lambda text: text.lstrip("0") or text),
    "parameter": (words.PARAMETER, str.lower),
}


@dataclass(frozen=True)
class Choice:
    table: Table
    values: list[tuple[int, ...]]  # For each series, the columns whose sum it is.
    names: list[str]
    home: int | None  # In a long table, the column that names each row's home.
    facts: dict[str, str]


def choose(table: Table, kind: Kind, layout: Layout, times: frozenset[int], options: ReadOptions) -> Choice:
    facts: dict[str, str] = {}
    home = None
    if kind == "price":
        table = _filter(table, facts, "zone", options.zone)
        table = _filter(table, facts, "currency", options.currency, ["DKK"])
        table = _filter(table, facts, "sequence", options.sequence)
    elif kind == "load":
        given = options.home_column
        home = table.named(given, "--home-column") if given else home_column(table, options.column is not None)
    else:
        table = _filter(table, facts, "station", options.station)
        usual = _AIR_TEMPERATURES if kind == "temperature" else []
        table = _filter(table, facts, "parameter", options.parameter, usual)
        if usual and not options.parameter and "temp" not in facts.get("parameter", "temp"):
            raise table.error(f"{facts['parameter']!r} is no temperature; to take it all the same, give --parameter")

    wide = kind == "load" and home is None and kind not in layout.values
    taken = {*times, home, *table.matching(f"{words.LABELS}|{words.COUNTER}")}
    free = [column for column in range(len(table.header)) if column not in taken]
    doubtful: set[int] = set()
    if options.column:
        values = _named(table, options.column, free, several=wide)
    elif kind in layout.values:
        values = [(column,) for column in table.matching(layout.values[kind]) if column in free]
    else:
        found, doubtful = (columns_of_homes(table, free), doubtful) if wide else _candidates(table, free, kind)
        values = [(column,) for column in found]
    if kind == "price":
        kept = _price_columns(table, [own[0] for own in values], layout, options, facts)
        values = [own for own in values if own[0] in kept]
        if "currency" not in facts:
            table.warn("the file states no currency; unless it is that of the tariffs, give --currency")
    names = ["+".join(table.header[column] for column in own) for own in values]
    if not values:
        only = table.header[free[0]] if len(free) == 1 else None
        raise table.error(f"no column is named as {kind}; to take one all the same, give --column", column=only)
    if values[0][0] in doubtful or (len(values) > 1 and not wide):
        cause = f"cannot tell {'whether' if len(names) == 1 else 'which of'} {listed(names)} holds the {kind}"
        raise table.error(f"{cause}; give --column", column=max(names, key=lambda name: "total" in name.lower()))
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise table.error(f"two columns are named {name!r}; give each home its own name")
    if not wide:
        facts["column"] = names[0]
    return Choice(table, values, names, home, facts)


def _named(table: Table, text: str, free: list[int], several: bool) -> list[tuple[int, ...]]:
    """What `--column` means: a name, `A+B` for a sum, `house_*` for all such columns, and `A,B` for several."""
    values: list[tuple[int, ...]] = []
    for name in text.split(",") if several and text not in table.header else [text]:
        like = [column for column in free if re.fullmatch(words.wildcard(name.strip()), table.header[column])]
        terms = name.split("+")
        if "*" in name and like and name not in table.header:
            values += [(column,) for column in like]
        elif name not in table.header and all(term.strip().isdigit() or matches(table.header, term) for term in terms):
            values.append(tuple(table.named(term, "--column") for term in terms))
        else:
            values.append((table.named(name, "--column"),))
    return values


def _pick(table: Table, what: str, offered: list[str], wanted: str | None, usual: Sequence[str]) -> str:
    """The one of a file's zones, currencies or the like that was asked for, or that needs no asking."""
    if wanted in offered:
        return wanted
    if wanted is not None:
        cause = f"--{what} {wanted} is not in the file, which has {listed(offered)}"
    elif obvious := [name for name in usual if name in offered] or (offered if len(offered) == 1 else []):
        return obvious[0]
    else:
        cause = f"the file has more than one {what}: {listed(offered)}; choose one with --{what}"
    raise Refusal(f"{table.source}: {cause}", table.written, [(what, name) for name in offered[:3]])


def _filter(table: Table, facts: dict[str, str], what: str, wanted: str | None, usual: Sequence[str] = ()) -> Table:
    """Keep the rows of one zone, currency or the like, and those without such a label."""
    header, spell = _LABELS[what]
    if columns := table.matching(header):
        cells = table.cells(columns[0])
        labels = {cell: "" if is_missing(cell) else spell(cell) for cell in cells.unique()}
        if offered := sorted(set(labels.values()) - {""}):
            facts[what] = _pick(table, what, offered, wanted and spell(wanted), usual)
            kept = [cell for cell, label in labels.items() if label in ("", facts[what])]
            return table.keep(cells.isin(kept).to_numpy())
    return table


def _candidates(table: Table, columns: list[int], kind: Kind) -> tuple[list[int], set[int]]:
    """The columns that are named as this kind, or else those that may be it; and which of them need confirming."""
    said = {column: found for column, found in quantities(table, columns, kind).items() if found != "label"}
    filled = {column for column in said if (table.cells(column) != "").any()}
    plainest = next((found for found in NAMING[kind] if found in said.values()), None)
    possible = [column for column, found in said.items() if (found == plainest if plainest else may_be(found, kind))]
    # To be left over is not enough: beside the humidity, a column with an unknown name may well be the wind.
    doubtful = {column for column in possible if said[column] is None and filled - {column}}
    if kind == "price":
        doubtful = {column for column in doubtful if not header_zone(table.header[column], always=False)}
    if kind == "pv" and plainest == "power" and {"load", "export"} & set(said.values()):
        doubtful = set(possible)
    return [column for column in possible if column in filled] or possible, doubtful


def _price_columns(
    table: Table, columns: list[int], layout: Layout, options: ReadOptions, facts: dict[str, str]
) -> list[int]:
    """Narrow the columns to one zone and one currency, and note both."""

    def narrow(what: str, labels: dict[int, str | None], wanted: str | None, usual: list[str]) -> list[int]:
        offered = [label for label in dict.fromkeys(labels.values()) if label]
        if not offered or what in facts or (wanted is None and None in labels.values()):
            return list(labels)
        facts[what] = _pick(table, what, offered, wanted, usual)
        return [column for column, label in labels.items() if label == facts[what]]

    # ENTSO-E's old export names the zone in a header with no cells below it.
    whole = next((zone_code(table.header[column]) for column in table.matching("bzn.+")), None)
    zone = options.zone and zone_code(options.zone)
    columns = narrow("zone", {c: header_zone(table.header[c], layout.zone_columns) or whole for c in columns}, zone, [])

    in_unit = find_currency(options.unit or "")
    currency = currency_code(options.currency) if options.currency else in_unit
    titles = {find_currency(cell) for row in table.notes for cell in row if re.search(r"(?i)[km]wh|currency", cell)}
    above = find_currency(layout.units.get("price", "")) or (titles.pop() if len(titles) == 1 else None)
    for column in table.matching(words.UNIT):
        above = find_currency(" ".join(table.cells(column).unique()[:5])) or above
    columns = narrow("currency", {c: find_currency(table.header[c]) or above for c in columns}, currency, ["DKK"])

    for what, given in (("zone", zone), ("currency", currency)):
        if given:
            facts.setdefault(what, given)
    if in_unit and in_unit != facts["currency"]:
        raise table.error(f"--unit {options.unit} names another currency than {facts['currency']}; see --currency")
    if not re.fullmatch("[A-Z]{3}", facts.get("currency", "DKK")):
        raise table.error(f"{facts['currency']!r} is not a currency; --currency takes a code such as EUR")
    return columns
