"""What a single cell looks like: a number, a missing value, a date or a time."""

import re

MISSING = "(?i)(?:|[-\u2013\u2014]+|n/?[ae]|n[.]a[.]|nan|null|none|#n/a|#nv|#i/t|[?])"
SPACES = " '\u00a0\u202f\u2009\u2019"
OTHER_MARK = {".": ",", ",": "."}
_WHOLE = r"(?:\d+|[1-9]\d{{0,2}}(?:(?:[{other}]\d{{3}})+|(?:[{spaces}]\d{{3}})+))"
NUMBER_FORMS = {
    mark: rf"[-+]?(?:{_WHOLE.format(other=other, spaces=SPACES)}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    for mark, other in OTHER_MARK.items()
}
_NUMBER = re.compile("|".join(NUMBER_FORMS.values()))

MONTHS = {name: n for n, name in enumerate(["jan", "feb", "mar", "apr", "may", "jun"], start=1)}
MONTHS |= {name: n for n, name in enumerate(["jul", "aug", "sep", "oct", "nov", "dec"], start=7)}
MONTHS |= {"mär": 3, "mrz": 3, "mai": 5, "maj": 5, "okt": 10, "dez": 12, "des": 12, "mrt": 3, "mei": 5}
MONTHS |= {"fév": 2, "fev": 2, "avr": 4, "juin": 6, "juil": 7, "aoû": 8, "déc": 12, "ene": 1, "abr": 4, "ago": 8}
MONTHS |= {"dic": 12, "gen": 1, "mag": 5, "giu": 6, "lug": 7, "set": 9, "ott": 10, "out": 10}
MONTH = f"(?:{'|'.join(MONTHS)})[a-z]*"
HOURS_EAST = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
HOURS_EAST |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}

_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? )?"
    rf"(?P<a>\d{{1,4}}|{MONTH})(?:st|nd|rd|th)?(?P<mark>[-/., ]+)"
    rf"(?P<b>\d{{1,2}}|{MONTH})(?:st|nd|rd|th)?[-/., ]+(?P<c>\d{{4}}|\d\d?)\.?"
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d(?:\.\d+)?))?)?(?: ?(?P<half>[ap])\.?m\.?| uhr)?"
    rf" ?\(?(?P<name>{'|'.join(HOURS_EAST)}|[a-z]{{1,2}}[sd]t)?"
    r" ?(?:(?P<sign>[-+])(?P<east>\d\d?)(?::?(?P<east_minutes>\d\d))?)?\)?"
    r"(?:\[[a-z_/]+\])?"
)
STAMP = rf"^(?:{_DATE}(?:$|t|[ ,_:]+(?:kl\.? |at )?))?(?:{_CLOCK})?$"
COMPACT = r"^((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)[t:_ ]?(\d\d|$)"
NO_YEAR = rf"^((?:\d\d?|{MONTH})([-/. ]) ?(?:\d\d?|{MONTH}))[.,]? (\d\d?:\d\d)"
_UNTIL = " (?:[-\u2013]|to|till?|until|bis|tot) "
RANGE = rf"^(?P<start>.+?)(?:{_UNTIL}(?P<end>\d.*))?$"


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.replace("\u2212", "-")) is not None


def is_missing(cell: str) -> bool:
    return re.fullmatch(MISSING, cell) is not None


def shape(cell: str) -> str | None:
    """Whether a cell looks like a `date`, a `clock` time or a whole `stamp`. Bare numbers look like none."""
    text = " ".join(cell.lower().lstrip("'").split())
    if len(text) > 100:
        return None
    if re.fullmatch("\\d\\d?(:\\d\\d)?\\D?[-\u2013]\\D?\\d\\d?(:\\d\\d)?", text):
        return "clock"
    if not text.isdigit():
        text = re.sub(COMPACT, r"\1-\2-\3 \4", re.split(_UNTIL, text)[0])
    match = re.match(STAMP, re.sub(NO_YEAR, r"\1\g<2>2004 \3", text))
    if match and match["a"]:
        return "stamp" if match["hour"] else "date"
    return "clock" if match and (":" in text or match["half"]) else None
