"""Units and currencies as headers and flags spell them, and the way to prices per kWh, kW and degrees Celsius."""

import re
import unicodedata
from dataclasses import dataclass, field

from runners.readers.options import Kind
from runners.readers.words import CURRENCIES, key

EXAMPLES = {
    "price": "EUR/MWh, DKK/kWh or ct/kWh",
    "temperature": "C, F or K",
    "pv": "kW, W or kWh (per interval)",
    "load": "kW, W or kWh (per interval)",
}
_SYMBOLS = {"€": "EUR", "£": "GBP", "euro": "EUR"}
_HUNDREDTHS = r"(?<![a-z])(øre|öre|ore|oere|cts?|(euro?)?cents?|c|¢|p|pence|rp|gr|snt)[ _./]*(per|pr)?[ _./]*[km]wh"
_PREFIXES = {"": ("", 1e-3), "k": ("k", 1.0), "m": ("M", 1e3)}


@dataclass(frozen=True)
class Unit:
    """A value in the product's unit is (value + shift) * scale, and for an energy that divided by the hours."""

    name: str = field(compare=False)
    scale: float = 1.0
    shift: float = 0.0
    energy: bool = False


def find_unit(text: str, kind: Kind) -> Unit | None:
    """The unit that a header or a flag names. A lone letter counts only where it cannot be part of a home's name."""
    lower = text.lower().strip()
    if kind == "temperature":
        # A wrong code page turns the degree sign into any letter outside ASCII.
        letter = r"(?:^|[°º]|[(\[][^ -~]*|deg(?:rees?)?[ _]?|temp\w*[ _]|\bin )\s*{}(?![a-z])"
        if re.search(letter.format("f") + "|fahrenheit", lower):
            return Unit("°F", 5 / 9, -32)
        if re.search(letter.format("k") + "|kelvin", lower):
            return Unit("K", 1, -273.15)
        return Unit("°C") if re.search(letter.format("c") + "|celsius|℃", lower) else None
    if kind == "price":
        match = re.search(r"([km])wh[er]?(?![a-z])", lower)
        if match is None:
            return None
        prefix, kwh = _PREFIXES[match[1]]
        if re.search(_HUNDREDTHS, lower):
            return Unit(f"hundredths per {prefix}Wh", 0.01 / kwh)
        return Unit(f"per {prefix}Wh", 1 / kwh)
    words = re.sub(r"(?<=[a-z]{2})(?=[kKM]W)", " ", unicodedata.normalize("NFKC", text)).lower().strip()
    words = re.sub(r"(?<![a-z])k(ilo)?[ _-]?(?=w)", "k", words)
    match = re.search(r"(?<![a-z])([km]?)(?:w|watts?)(h|[ -]?hours?)?(/h\b)?(?![a-z])", words)
    if match is None:
        return None
    lead = r"(^|[(\[]|\bin |(power|load|pv|\bp|ac|production|consumption|value|\d)[ _,/]+)$"
    placed_as_unit = re.search(lead, words[: match.start()]) and re.match(r"$|[)\]/]", words[match.end() :])
    if match[0] == "w" and not placed_as_unit:
        return None
    prefix, scale = _PREFIXES[match[1]]
    energy = bool(match[2]) and not match[3]
    return Unit(f"{prefix}Wh per interval" if energy else f"{prefix}W", scale, energy=energy)


def find_currency(text: str) -> str | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    match = re.search(rf"(?<![a-z])({CURRENCIES})(?![a-z])", words) or re.search(rf"price({CURRENCIES})$", key(text))
    return match[1].upper() if match else next((code for sign, code in _SYMBOLS.items() if sign in words), None)


def currency_code(text: str) -> str:
    return _SYMBOLS.get(text.strip().lower(), text.strip().upper())
