"""A folder goes on with the settings that its built-in scenario had when it was begun."""

from pathlib import Path
from typing import Any

from runners.study.store import stored_identity

# The values that each built-in scenario had in earlier releases, for the settings that have changed since.
_EARLIER: dict[str, dict[str, Any]] = {"feeders": {"community.seed": 0}}


def _value(settings: Any, dotted_name: str) -> Any:
    for name in dotted_name.split("."):
        settings = settings[name]
    return settings


def earlier_settings(folder: Path, scenario: str | Path) -> dict[str, Any]:
    """Those of the scenario's earlier settings that the study in this folder has."""
    if not isinstance(scenario, str) or scenario not in _EARLIER or (identity := stored_identity(folder)) is None:
        return {}
    return {
        name: value
        for name, value in _EARLIER[scenario].items()
        if all(_value(variant, name) == value for variant in identity["settings"])
    }
