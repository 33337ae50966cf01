"""From a scenario file or a built-in name, and the flags over it, to the variants that a study runs."""

import copy
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from itertools import product
from pathlib import Path
from typing import Any

from bips import InputError
from bips.basics import limits
from bips.basics.errors import located, shown, unknown
from runners.files.documents import parse_toml
from runners.readers import read_text
from runners.readers.text.decoding import WESTERN, decode, read_bytes
from runners.scenario.model import Scenario
from runners.scenario.spelling import refuse_misspelt

FORMAT = 1
Table = dict[str, Any]
_BUILT_IN = files("runners.scenario") / "built_in"
_MONEY = ("tax", "import_tariff", "export_tariff", "penalty")
_NAMED_LISTS = ("rules", "assets")
_NOT_SWEPT = ("format", "description", "days", "seeds", "plugins", "sweep")


@dataclass(frozen=True)
class Study:
    """A scenario, and one variant of it for each combination in its sweep. Without a sweep the one label is empty."""

    scenario: Scenario
    sweep: dict[str, list[Any]]
    variants: dict[str, Scenario]


def built_in_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _BUILT_IN.iterdir() if file.name.endswith(".toml"))


def scenario_text(name: str | Path) -> str:
    if isinstance(name, str) and name in built_in_names():
        return (_BUILT_IN / f"{name}.toml").read_text(encoding="utf-8")
    if not Path(name).exists() and not Path(name).suffix:
        raise InputError(f"{unknown('scenario', str(name), built_in_names())}; or give a TOML file")
    return read_text(Path(name))


def encoding_doubts(name: str | Path) -> list[str]:
    """A few letters of another script can fit several code pages, and a wrong one garbles names."""
    guess = None if name in built_in_names() or not Path(name).is_file() else decode(read_bytes(Path(name)), "")[1]
    advice = "if its names look wrong, save it as UTF-8"
    return [] if guess in (None, WESTERN) else [f"{name} is not UTF-8, and was read as {guess}; {advice}"]


def _merged(base: Table, changes: Mapping[str, Any], path: tuple[str, ...] = ()) -> Table:
    """Tables merge, except a signature's fields: a new recipe replaces the old one."""
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        is_field = len(path) == 2 and path[0] in ("signatures", *_NAMED_LISTS)
        if not path and key in _NAMED_LISTS and isinstance(value, dict) and isinstance(base.get(key), list):
            merged[key] = _with_entries_changed(key, base[key], value)
        else:
            merged[key] = _merged(base[key], value, (*path, key)) if both_tables and not is_field else value
    return merged


def _with_entries_changed(key: str, entries: list[Any], changes: Table) -> list[Any]:
    """A setting such as `assets.store.weight` reaches the entries of that name, or of that type if they have none."""
    names = [str(entry.get("name", entry.get("type"))) if isinstance(entry, dict) else "" for entry in entries]
    for name, fields in changes.items():
        if name not in names:
            raise InputError(f"{key}: {unknown(key.removesuffix('s'), name, names)}")
        if not isinstance(fields, dict):
            raise InputError(f"{key}.{name}: name one of its fields, as in {key}.{name}.FIELD")
    return [
        _merged(entry, changes[name], (key, name)) if name in changes else entry
        for name, entry in zip(names, entries, strict=True)
    ]


def _with_paths(table: Table, folder: Path) -> Table:
    """Spell every input as a table, and take every path from `folder`."""

    def paths(names: Any) -> Any:
        names = [names] if isinstance(names, str | Path) else names
        if not isinstance(names, list | tuple):
            return names
        return [str(folder / Path(name).expanduser()) if isinstance(name, str | Path) else name for name in names]

    table = copy.deepcopy(table)
    if "plugins" in table:
        table["plugins"] = paths(table["plugins"])
    for name, source in table["inputs"].items() if isinstance(table.get("inputs"), dict) else ():
        table["inputs"][name] = source = source if isinstance(source, dict) else {"files": source}
        if "files" in source:
            source["files"] = paths(source["files"])
    return table


def _with_setting(table: Table, key: str, value: Any, folder: Path) -> Table:
    for part in reversed(key.split(".")):
        value = {part: value}
    return _merged(table, _with_paths(value, folder))


def _flat(table: Table, prefix: str = "") -> Table:
    """TOML reads an unquoted dotted key as nested tables; a sweep means the same by both spellings."""
    flat: Table = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _with_likes(signatures: Table) -> Table:
    resolved: Table = {}
    for name, spec in signatures.items():
        if isinstance(spec, dict) and "like" in spec:
            spec = dict(spec)
            like = str(spec.pop("like"))
            if not isinstance(resolved.get(like), dict):
                raise InputError(f"signatures.{name}.like: {unknown('earlier signature', like, resolved)}")
            spec = {key: value for key, value in resolved[like].items() if key != "enabled"} | spec
        resolved[name] = spec
    return resolved


def _resolved(stated: Table, defaults: Table) -> Scenario:
    table = _merged(defaults, stated)
    if isinstance(table["signatures"], dict):
        table["signatures"] = _with_likes(table["signatures"])
    refuse_misspelt(table, defaults["signatures"])
    scenario = Scenario.model_validate(table)
    missing = [name for name in _MONEY if name not in stated.get("market", {})]
    if scenario.market.currency != defaults["market"]["currency"] and missing:
        raise InputError(
            f"market: the defaults of {', '.join(missing)} are in DKK, so state them in {scenario.market.currency}; "
            "or keep DKK and give --exchange-rate"
        )
    return scenario


def _label(settings: Mapping[str, Any]) -> str:
    words = {
        key: value if isinstance(value, str) else json.dumps(value, default=str) for key, value in settings.items()
    }
    return ", ".join(f"{key}={word}" for key, word in words.items())


def load_study(scenario: str | Path = "default", settings: Mapping[str, Any] | None = None) -> Study:
    """`settings` override the file, by dotted names such as `change.day`. One that is swept ends that sweep."""
    folder, text = Path() if scenario in built_in_names() else Path(scenario).parent, scenario_text(scenario)
    defaults = parse_toml(scenario_text("default"))
    del defaults["sweep"]
    with located(f"scenario {scenario}"):
        # The default tariffs must not count as stated, for a flag may change the currency.
        stated = (
            _with_paths(parse_toml(text), folder) if scenario != "default" else {"description": defaults["description"]}
        )
        if not stated:
            raise InputError("the file states no setting")
        if stated.get("format", FORMAT) != FORMAT:
            raise InputError(f"format: this release reads scenarios of format {FORMAT}, not {shown(stated['format'])}")
        if not isinstance(swept := stated.pop("sweep", {}), dict):
            raise InputError("sweep: must be a table of settings and their values")
        sweep = {key: (values, folder) for key, values in _flat(swept).items()}
        plugins = stated.get("plugins", [])
        for key, value in (settings or {}).items():
            if key.startswith("sweep."):
                sweep[key.removeprefix("sweep.")] = (value, Path())
            else:
                ended = {name.removesuffix(".files") for name in _flat({key: value})}
                sweep = {name: own for name, own in sweep.items() if name.removesuffix(".files") not in ended}
                stated = _with_setting(stated, key, value, Path())
        if isinstance(plugins, list) and isinstance(stated.get("plugins"), list):
            stated["plugins"] = plugins + [path for path in stated["plugins"] if path not in plugins]
        return _expanded({"description": "", **stated}, defaults, sweep)


def _expanded(stated: Table, defaults: Table, sweep: dict[str, tuple[Any, Path]]) -> Study:
    for key, (values, _) in sweep.items():
        if key.split(".")[0] in _NOT_SWEPT:
            raise InputError(f"sweep: {key} cannot be swept")
        if not isinstance(values, list) or not values or len(set(map(repr, values))) < len(values):
            raise InputError(f"sweep: {key} needs a list of different values, not {shown(values)}")
    if (count := math.prod(len(values) for values, _ in sweep.values())) > limits.VARIANTS:
        raise InputError(f"sweep: makes {count:,} variants; the limit is {limits.VARIANTS:,}")
    variants = {}
    for combination in product(*(values for values, _ in sweep.values())):
        table, settings = stated, dict(zip(sweep, combination, strict=True))
        for key, value in settings.items():
            table = _with_setting(table, key, value, sweep[key][1])
        variants[_label(settings)] = _resolved(table, defaults)
    return Study(next(iter(variants.values())), {key: values for key, (values, _) in sweep.items()}, variants)
