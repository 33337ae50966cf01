"""Choose the rows and columns that hold the series: one zone, currency, auction and station, and the values."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from runners.readers import words
from runners.readers.layouts import Layout
from runners.readers.options import Kind, ReadOptions
from runners.readers.table.cells import is_missing
from runners.readers.table.table import Table, matches
from runners.readers.table.where import advice
from runners.readers.values.bidding_zones import header_zone, zone_code
from runners.readers.values.homes import columns_of_homes, home_column
from runners.readers.values.numbers import is_text
from runners.readers.values.units import currency_code, find_currency, is_other_quantity
from runners.readers.words import listed

_AIR_TEMPERATURES = ["temp_dry", "mean_temp"]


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
        table = _filter(table, facts, "zone", words.ZONE, options.zone, zone_code)
        table = _filter(table, facts, "currency", "currency", options.currency, currency_code, ["DKK"])
        table = _filter(table, facts, "sequence", "sequence", options.sequence, lambda text: re.sub(r"\D", "", text))
    elif kind == "load":
        home = table.named(options.home_column, "--home-column") if options.home_column else home_column(table)
    else:
        table = _filter(table, facts, "station", words.STATION, options.station, lambda text: text.lstrip("0") or text)
        usual = _AIR_TEMPERATURES if kind == "temperature" else []
        table = _filter(table, facts, "parameter", words.PARAMETER, options.parameter, str.lower, usual)
        if usual and not options.parameter and "temp" not in facts.get("parameter", "temp"):
            raise table.error(f"{facts['parameter']!r} is no temperature; to take it all the same, give --parameter")

    wide = kind == "load" and home is None and kind not in layout.values
    taken = {*times, home, *table.matching(f"{words.LABELS}|{words.COUNTER}")}
    free = [column for column in range(len(table.header)) if column not in taken]
    if options.column:
        values = _named(table, options.column, free, several=wide)
    else:
        values = [(c,) for c in (columns_of_homes(table, free) if wide else _candidates(table, free, kind, layout))]
    if kind == "price":
        kept = _price_columns(table, [own[0] for own in values], layout, options, facts)
        values = [own for own in values if own[0] in kept]
        if "currency" not in facts:
            table.warn("the file states no currency; unless it is that of the tariffs, give --currency")
    names = ["+".join(table.header[column] for column in own) for own in values]
    if not values or (len(values) > 1 and not wide):
        cause = f"cannot tell which of {listed(names or table.header)} holds the {kind}"
        raise table.error(f"{cause}; give --column{advice(table, times if home is None else {*times, home})}")
    for name in [name for name, count in Counter(names).items() if count > 1][:1]:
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


def _pick(table: Table, what: str, offered: list[str], wanted: str | None, usual: list[str]) -> str:
    """The one of a file's zones, currencies or the like that was asked for, or that needs no asking."""
    if wanted is not None:
        if wanted not in offered:
            raise table.error(f"--{what} {wanted} is not in the file, which has {listed(offered)}")
        return wanted
    for name in offered if len(offered) == 1 else [name for name in usual if name in offered]:
        return name
    raise table.error(f"the file has more than one {what}: {listed(offered)}; choose one with --{what}")


def _filter(
    table: Table,
    facts: dict[str, str],
    what: str,
    header: str,
    wanted: str | None,
    spell: Callable[[str], str],
    usual: list[str] | None = None,
) -> Table:
    """Keep the rows with one label in the column that matches `header`, and those without a label."""
    for column in table.matching(header)[:1]:
        cells = table.cells(column)
        labels = {cell: "" if is_missing(cell) else spell(cell) for cell in cells.unique()}
        if offered := sorted(set(labels.values()) - {""}):
            facts[what] = _pick(table, what, offered, wanted and spell(wanted), usual or [])
            kept = [cell for cell, label in labels.items() if label in ("", facts[what])]
            return table.keep(cells.isin(kept).to_numpy())
    return table


def _candidates(table: Table, columns: list[int], kind: Kind, layout: Layout) -> list[int]:
    if kind in layout.values:
        return [column for column in table.matching(layout.values[kind]) if column in columns]
    columns = [c for c in columns if not is_other_quantity(table.header[c], kind) and not is_text(table, c)]
    if kind == "load":
        columns = [column for column in columns if not words.mentions(table.header[column], words.NO_LOAD)]
    columns = [column for column in columns if (table.cells(column) != "").any()] or columns
    return [column for column in table.matching(words.VALUES[kind]) if column in columns] or columns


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
