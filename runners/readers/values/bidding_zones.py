"""Bidding zones, by one code whatever a publisher calls them."""

import re

from runners.readers.words import key

# Patterns for keys, as in `words`. A trailing digit of the name is kept.
_CODES = {
    "DK": r"dk|d.{0,2}nemark|denmark",
    "SE": r"se|schweden|sweden",
    "NO": r"no|norwegen|norway",
    "DE-LU": r"de|delu|ger|(deutschland|germany)(luxemb.*)?",
    "DE-AT-LU": r"deatlu",
    "AT": r"at|.{0,2}sterreich|austria",
    "BE": r"be|belgien|belgium",
    "CH": r"ch|schweiz|switzerland",
    "CZ": r"cz|tschechien|czech.*",
    "FR": r"fr|fre|frankreich|france",
    "HU": r"hu|ungarn|hungary",
    "IT-NORTH": r"itnorth|italiennord|northernitaly|italynorth",
    "NL": r"nl|niederlande|netherlands",
    "PL": r"pl|polen|poland",
    "SI": r"si|slowenien|slovenia",
    "FI": r"fi|finland",
    "EE": r"ee|estonia",
    "LV": r"lv|latvia",
    "LT": r"lt|lithuania",
    "SYS": r"sys|system",
}


def zone_code(name: str) -> str:
    bare = re.sub(r"(?i)^(bzn|mba|cta)\W", "", name.strip())
    return _known(bare) or bare.upper()


def header_zone(header: str, always: bool) -> str | None:
    """The zone in a price column's name. With `always`, the publisher names such columns by their zones."""
    name = re.split(r"(?i)\[|[ _]price|[ _]\((?!nor)", header)[0].strip()
    if always:
        return zone_code(name)
    numbered = re.search(r"(?i)(?<![a-z])(dk|se|no)\d(?!\d)", header)
    return _known(numbered[0] if numbered else name)


def _known(name: str) -> str | None:
    for code, pattern in _CODES.items():
        if match := re.fullmatch(rf"(?:{pattern})(?P<number>\d?)", key(name)):
            return code + match["number"]
    return None
