"""Day files (JSON) and scenario files (TOML) as nested data, within the limits on size and nesting."""

import json
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bips import Day, InputError, day_from_dict
from bips.basics import limits
from bips.basics.errors import located
from runners.readers import read_text


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        names = [name for name, _ in pairs]
        twice = next(name for name in table if names.count(name) > 1)
        raise InputError(f"the field {twice!r} stands twice" + (f" in {table['name']!r}" if "name" in table else ""))
    return table


def _parsed(text: str, language: str, parse: Callable[[str], Any]) -> Any:
    too_deep = InputError(f"is nested too deeply; the limit is {limits.NESTING} levels")
    try:
        document = parse(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"is not valid {language}: {error}") from None
    level = [document]
    for _ in range(limits.NESTING + 1):
        inner = (item.values() if isinstance(item, dict) else item for item in level if isinstance(item, dict | list))
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return document


def parse_toml(text: str) -> dict[str, Any]:
    return dict(_parsed(text.replace("\r\n", "\n").replace("\r", "\n"), "TOML", tomllib.loads))


def read_json(path: Path) -> Any:
    text = read_text(path)
    with located(path):
        return _parsed(text, "JSON", lambda text: json.loads(text, object_pairs_hook=_without_repeats))


def read_day(path: str | Path) -> Day:
    """Read and check a day file."""
    data = read_json(Path(path))
    with located(path):
        return day_from_dict(data)
