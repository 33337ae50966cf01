"""What makes two studies the same, and which work two variants of one study can share."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from runners.files.plugins import Plugin
from runners.scenario.model import Scenario
from runners.scenario.world import World

_NOT_COUNTED = {"description", "days", "seeds", "plugins", "format"}
_OWN_METERS = {"meters": "own"}  # Settings leave that default out.
_ONLY_THE_MANAGER = {"method", "learner", "response", "learning", "detection", "options", "meters"}


def settings_of(world: World) -> dict[str, Any]:
    """Everything that decides a row. Files count by content, and the numbers of days and seeds do not count."""
    settings = world.scenario.model_dump(mode="json", exclude=_NOT_COUNTED)
    for name, record in world.inputs.records.items():
        if settings["inputs"][name] is not None:
            settings["inputs"][name]["files"] = record["sha256"]
    return {**settings, "signature_order": list(settings["signatures"])}


def study_identity(labels: Sequence[str], worlds: Sequence[World], plugins: Sequence[Plugin]) -> dict[str, Any]:
    return {
        "variants": list(labels),
        "settings": [settings_of(world) for world in worlds],
        "plugin_files": sorted({plugin.sha256 for plugin in plugins if not plugin.is_package}),
        "packages": {plugin.module: plugin.sha256 for plugin in plugins if plugin.is_package},
    }


def _differences(old: Any, new: Any, name: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif name in ("rules", "assets") and isinstance(old, list) and len(old) == len(new or ()):
        for number, (before, now) in enumerate(zip(old, new, strict=True), start=1):
            yield from _differences(before, now, f"{name}.{number}")
    elif old != new and name.endswith("files"):
        yield f"the content of {name} has changed"
    elif old != new and name.startswith("inputs.") and None in (old, new) and name.count(".") == 1:
        yield f"{name} was {'synthetic' if old is None else 'a file'}"
    elif old != new:
        yield f"{name} was {json.dumps(old)[:50]} and is now {json.dumps(new)[:50]}"


def _filled_in(stored: dict[str, Any]) -> dict[str, Any]:
    """Stored settings, with those that came in later releases at their defaults in `Scenario`.

    A new setting's default must therefore mean what studies did without it.
    """
    stated = {name: value for name, value in stored.items() if name != "signature_order"}
    try:
        scenario = Scenario.model_validate(
            stated | {"format": 1, "description": "", "days": 1, "seeds": 1, "plugins": []}
        )
    except ValidationError:
        return stored  # From a later release. Its unknown settings then show as differences.
    return scenario.model_dump(mode="json", exclude=_NOT_COUNTED) | {"signature_order": stored["signature_order"]}


def differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    found = [line for key in ("variants", "plugin_files") for line in _differences(old[key], new[key], key)]
    for before, now in zip(old["settings"], new["settings"], strict=False):
        found += _differences(_OWN_METERS | _filled_in(before), _OWN_METERS | now, "")
    changed = [name for name, digest in old["packages"].items() if new["packages"].get(name, digest) != digest]
    return list(dict.fromkeys(found + [f"the plug-in {name} has changed" for name in changed]))


def _digest(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()


def clairvoyants(worlds: Sequence[World]) -> list[tuple[int, int]]:
    """For each variant, the first variant that has its clairvoyant: before the change, and from the change on."""
    first: dict[str, int] = {}
    shared = []
    for variant, world in enumerate(worlds):
        community = {key: value for key, value in settings_of(world).items() if key not in _ONLY_THE_MANAGER}
        before = _digest({**community, "change": community["change"]["day"]})
        shared.append((first.setdefault(before, variant), first.setdefault(_digest(community), variant)))
    return shared


def leaders(worlds: Sequence[World]) -> list[int]:
    """For each variant, the first whose days before the change are the same, as long as no alarm sets them apart."""
    first: dict[str, int] = {}
    found = []
    for variant, world in enumerate(worlds):
        settings, day = settings_of(world), world.scenario.change.day
        settings |= {"change": day, "detection": {**settings["detection"], "reset": None}}
        found.append(variant if day in (None, 1) else first.setdefault(_digest(settings), variant))
    return found
