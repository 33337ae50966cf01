"""Everything that touches files, terminals and clusters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from runners.documents import read_day
    from runners.plugins import load_plugins
    from runners.study.run import run_study

__all__ = ["load_plugins", "read_day", "run_study"]

# Imported on first use, so that `bips --help` waits for none of them.
_MODULES = {"load_plugins": "runners.plugins", "read_day": "runners.documents", "run_study": "runners.study.run"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'runners' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)
