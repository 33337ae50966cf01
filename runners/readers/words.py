"""The words that headers use, in a spelling that ignores case, accents, spaces and punctuation."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

# Patterns for whole keys. `.{0,2}` stands where a wrong code page may have mangled a letter.
TIME = (
    r"(utc|local|interval|period|delivery|settlement|start|end|unix)*"
    r"(date|dato|datum|time|tid|zeit|uhrzeit|hour|stunde|mtu|epoch|observed|start|fradato|anfang)"
    r"(date|time|stamp|utc|gmt|local|ces?t|ees?t|dk|start|end|ending|beginning|ofday|von|punkt|unix|m?s|h|hhmm)*"
    r"|t|ts|ds|dt|utc|from|fra|von|clock|klokke.*"
)
END = (
    r"(?!.*(start|begin))(.*(ending|end(time|date)?(utc|cet|cest|local)*)|end.*|(to|til|bis)(dato|time|utc)?|datumbis)"
)
HOME = (
    r"m.{0,2}lepunkts?(id)?|(home|house|household|meter|meteringpoint|prosumer|customer|consumer|user|building|lcl)"
    r"(id|name|no|nr|number)?|id|name"
)
ZONE = r"(price|bidding|delivery|map)?(area|zone|code)(code|name)?|bzn|prisomr.{0,2}de"
STATION = r"(properties)?(station|location)(id|name)?"
PARAMETER = r"(properties)?parameter(id)?"
UNIT = r"units?|m.{0,2}leenhed|enhed|einheit"
QUALITY = r"kvalitet|quality"
COUNTER = r"|unnamed\d*|index|row|no|nr|year|month|day|weekday|week|hour|minute|step"
LABELS = "|".join([ZONE, STATION, PARAMETER, UNIT, QUALITY, "sequence", "currency", "timezone"])
VALUES = {
    "price": r".*(price|pris|preis|prix|spot).*",
    "temperature": r"(?!.*(apparent|soil|dew|min|max)).*temp.*|t2m",
    "pv": r".*(pv|solar|production|generation|electricity|power).*",
    "load": r".*(load|consumption|demand|power|energy|forbrug|verbrauch|kw).*",
}


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name.casefold()))


def is_time_word(name: str) -> bool:
    return re.fullmatch(TIME, key(name)) is not None


def is_comment(row: list[str]) -> bool:
    """Neither `#1`, which is a name, nor a spreadsheet's `#N/A` or `#####` before other cells starts a comment."""
    first = row[0].lstrip()
    if not first.startswith(("#", "//", "```")):
        return False
    return not (re.fullmatch(r"#\d.*|#[A-Z/0]+[!?]?|#+", first) and any(row[1:]))


def listed(names: Iterable[object], most: int = 20) -> str:
    shown = [repr(str(name)[:60]) for name in names]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most} more" if len(shown) > most else "")
