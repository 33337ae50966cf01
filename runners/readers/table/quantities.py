"""What a column's name says that it holds."""

import re

from runners.readers.options import Kind
from runners.readers.table.cells import is_missing
from runners.readers.table.table import Table
from runners.readers.words import CURRENCIES, plain

# The channels of a meter that are all loads, but not the same one.
LOADS = (
    r"consum|consom|verbrauch|forbru[gk]|verbruik|kulutus|zuzy|\busage\b|\bused\b|\bp?load\b|demand",
    r"import|bezug|offtake|afname|prelie|pobor|\bgrid\b|delivered|purchas|bought",
    r"\bnet(to)?\b",
)
_TEMPERATURE = r"temperatu|temp\b|\btemp ?(\d|air|out|[cfk]\b)|dry ?bulb|\bt ?(2 ?m|air|out|amb)\b"
_NOT_THE_AIR = (
    r"(\b(dew|soil|(?<!above )ground|grass|cell|sea(?! level)|innen|raum|boden|vorlauf)|water|room)(\b|\d|temp|point)"
    r"|taupunkt|apparent|feels|chill|wet ?bulb|module|panel|batter[yi]|indoor|inside|(?<!\d )\b(min|max)(imum)?\b"
)

# The first quantity whose pattern is among a name's words is the name's. So "solar radiation" is weather, and not PV.
_QUANTITIES = {
    "label": r"\b(id|nr|code|serial|ean|prm|lat|lon)$|(nummer| number|meter no|postcode|[gt]itude)$"
    r"|elevation(?! corr)|azimuth|zenith|identif|\bstatus\b|flag\b|quality$|^(generator |installed )?capacity$",
    "other price": r"\b(gas|co2|carbon|coal|oil) ?(spot )?(price|pris|preis|prijs)",
    "price": r"price|pris(er)?\b|preis|prijs|\bprix|precios?\b|prezzo|\bspot\b|\blb?mp\b",
    "rate": rf"([/€$£]|\b({CURRENCIES}|[oø]re|ct|cents?|per)+) ?[km]wh",
    "money": r"\bcosts?\b|kosten|[€$£]|\b(eur|dkk|sek|nok|gbp|usd)\b",
    "other temperature": rf"^(?=.*({_TEMPERATURE}|°[cf]))(?=.*({_NOT_THE_AIR}))",
    "temperature": _TEMPERATURE,
    "degrees": r"°[cf]|celsius|fahrenheit|\bdeg ?[cfk]\b",
    "weather": r"humid|feucht|fugtig|\b[vw]ind ?(speed|gust|dir|geschw|hast|\b)|\bw[sd]\d+m\b|\bm/s|km/h|%|pressure"
    r"|hpa\b|precip|\brain(fall)?\b|cloud ?cover|dew ?point|irradia|radiation|strahlung|\b(ghi|dni|dhi)\b|/ ?m\^?2",
    "other channel": r"rea[ck]ti[vf]|reattiv|blind|apparent|[km]var|\bk?va(rh?)?\b|\bq ?load\b|voltage|spannung"
    r"|\bcurrent\b(?! (power|consum|load|usage|demand|produc|output))|frequen|\bhz\b|power factor|[(\[][av][)\]]"
    r"|batter[yi]|\b(soc|gas)\b",
    "export": r"e[xk]s?port|in[jy]e[ckt]|einspeis|feed ?in\b|terug|immess|oddan|exceden|vertid|surplus|received"
    r"|\bsold\b|\b[ap]-|\b2[.](8|29)[.]\d",  # The last are meters' own spellings, and their OBIS codes.
    "pv": r"produ[ckz]|genera[tcz]|erzeug|opwek|tuotan|solar|photovolt|\bpv(out|\d*)\b|yield|ertrag",
    "load": "|".join(LOADS),
    "power": r"\b(power|energy|energi[ae]|electricity|elektriciteit|leistung|puissance|[km]?wh|kw|mw)\b|[(\[]w[)\]]",
    "value": r"^(values?|valeur|valore?|wert|waarde|v.{0,2}rdi|quantity)\b",
}
# Symbols count only as a whole name, apart from a unit in brackets.
_SYMBOLS = {"t": "temperature", "tt": "temperature", "p": "power", "q": "other channel"}
_SYMBOLS |= dict.fromkeys(["rh", "ws", "wd", "td", "tmin", "tmax"], "weather")

# The quantities that name each kind, the plainest first; and those that leave it possible.
NAMING = {"price": ["price"], "temperature": ["temperature"], "pv": ["pv", "power"], "load": ["load", "power"]}
_HINTING = {"price": ["rate", "money"], "temperature": ["degrees"]}
# Words that do not rule a kind out, where a table has one column of numbers: a price is always that of something, PV
# feeds the grid, and a load without PV is a load.
_VAGUE = {
    "price": r"electricity|energy|power|import|export|feed ?in|grid|\bnet\b|(base|peak) load|^p$|\w+ (tariff|rate)\b",
    "pv": rf"{_QUANTITIES['export']}|grid|\bnet\b|delivered",
    "load": r"\b(in[ck]l|excl|with|without|non?|ohne)(uding)?\b\W+\S+|(?<=import)\W+export",
}


def quantity(name: str) -> str | None:
    words = plain(name)
    return next((found for found, pattern in _QUANTITIES.items() if re.search(pattern, words)), None)


def quantities(table: Table, columns: list[int], kind: Kind) -> dict[int, str | None]:
    """The quantity of each of these columns that holds numbers, or None where its name says nothing."""
    bare = [re.split(r"[(\[]", plain(name))[0].strip() for name in table.header]
    names, found = set(bare), {}
    top = table.keep(slice(200))
    for column in columns:
        cells = [cell for cell in top.cells(column) if not is_missing(cell)]
        if cells and not any(re.match(r"\W{0,3}\d", cell) for cell in cells):
            continue
        stem, symbol = bare[column][:-1], bare[column]
        if symbol.endswith(" q") and f"{stem}p" in names:  # As in `house_1_p` and `house_1_q`.
            symbol = "q"
        lettered = {f"{stem}a", f"{stem}b"} <= names  # Among the homes A, B and C, the home Q is no symbol.
        found[column] = quantity(table.header[column])
        if symbol in _SYMBOLS and not lettered and found[column] in (None, "degrees", "power"):
            found[column] = _SYMBOLS[symbol]
    numeric = [column for column in found if found[column] != "label"]
    if len(numeric) == 1 and kind in _VAGUE and not may_be(found[numeric[0]], kind):
        name = table.header[numeric[0]]
        rest, vague_words = re.subn(_VAGUE[kind], " ", plain(name))
        if vague_words and may_be(quantity(rest), kind):
            table.warn(f"took {name!r} for the {kind}, since no other column holds numbers; --column confirms that")
            found[numeric[0]] = None
    return found


def may_be(found: str | None, kind: Kind) -> bool:
    """False where a name says that its column is something else."""
    return found in (None, "value", *_HINTING.get(kind, []), *NAMING[kind])


def is_only_a_load(name: str) -> bool:
    """`Energy used (kWh)` is, but `Anna (kWh)` and `load_2` also say whose."""
    words = re.findall(r"\w+", plain(name))
    return bool(words) and all(word in ("p", "w") or quantity(word) in NAMING["load"] for word in words)
