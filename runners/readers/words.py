"""The words that headers use, in a spelling that ignores case, accents, spaces and punctuation."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from bips.basics.display import some

# Patterns for whole keys. `.{0,2}` stands where a wrong code page may have mangled a letter.
CALENDAR = {
    "year": r"year|yr|yyyy|jahr|ar|aar|jaar|annee|ano|anno",
    "month": r"month|mo|mon|monat|maned|manad|maand|mois|mes|mese",
    "day": r"day|dy|dd|tag|dag|jour|dia|giorno",
    "hour": r"(delivery|opr)?(hour|hr)(ending|end|beginning)?|hh|he|stunde|uur|heure|hora|ora|timeofday",
    "minute": r"minutes?|mn|minut[ot]?|minuut|deliveryinterval",
}
TIME = (
    r"(utc|local|interval|period|delivery|settlement|trading|start|end|from|unix)*"
    r"(date|dato|datum|time|tid|zeit|uhrzeit|hour|stunde|mtu|epoch|observed|start|fradato|anfang|horodate|fecha)"
    r"(date|time|stamp|utc|gmt|local|ces?t|ees?t|dk|start|end|ending|beginning|ofday|von|punkt|unix|m?s|h|hhmm)*"
    rf"|t|ts|ds|dt|utc|from|fra|von|clock|klokke.*|yyyymmdd|(settlement|trading)period|{CALENDAR['hour']}"
)
START = r"start|begin|from|^fra|von$|anfang|debut|inicio"
END = (
    r"(?!.*(start|begin))(.*(ending|end(time|date)?(utc|cet|cest|local)*)|end.*|.*endof.*|he"
    r"|(to|til|until|bis)(dato|date|time|utc)?|datumbis|(datede|heurede|fecha)?fin|slut(tid)?|eind(tijd)?)"
)
HOME = (
    r"m.{0,2}lepunkts?(id)?|(home|house|household|meter|meteringpoint|prosumer|customer|consumer|user|building|lcl)"
    r"(id|name|no|nr|number)?|id|name|mprn|mpan|nmi|esiid|cups"
)
METER_NUMBER = r"ean(code)?|(identifiant)?(prm|pdl)|gsrn|z.{0,2}hl(punkt|ernummer)|m.{0,2}ler(nummer|nr)"
CURRENCIES = "dkk|eur|sek|nok|gbp|usd|chf|pln|czk|huf|ron|bgn|isk|aud|cad|nzd|jpy|cny|inr|brl|uah"
ZONE = r"(price|bidding|delivery|map)?(area|zone|code)(code|name)?|bzn|prisomr.{0,2}de"
STATION = r"(properties)?(station|location)(id|name)?|stn"
PARAMETER = r"(properties)?parameter(id)?"
UNIT = r"units?|m.{0,2}leenhed|enhed|enhet|einheit|eenheid|unite|unidad|uom"
QUALITY = r"kvalitet|quality"
COUNTER = r"|unnamed\d*|index|row|no|nr|year|month|day|weekday|week|hour(number)?|minute|second|step"
LABELS = "|".join([ZONE, STATION, PARAMETER, UNIT, QUALITY, "sequence", "currency", "timezone"])


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.casefold()))


def plain(name: str) -> str:
    """A name's words with spaces between them, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_|-(?=\w)", " ", name)
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced).casefold())


def wildcard(text: str) -> str:
    """A pattern in which only `*` is special, and letter case does not count."""
    return "(?is)" + ".*".join(map(re.escape, re.split(r"\*+", text)))


def is_time_word(name: str) -> bool:
    return re.fullmatch(TIME, key(name)) is not None


def is_comment(row: list[str]) -> bool:
    """Neither `#1`, which is a name, nor a spreadsheet's `#N/A` or `#####` before other cells starts a comment."""
    first = row[0].lstrip()
    if not first.startswith(("#", "//", "```")):
        return False
    return not (re.fullmatch(r"#\d.*|#[A-Z/0]+[!?]?|#+", first) and any(row[1:]))


def listed(names: Iterable[object], most: int = 20) -> str:
    return some((repr(str(name)[:60]) for name in names), most)
