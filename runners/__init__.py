"""Everything that touches files, terminals and clusters."""

from typing import TYPE_CHECKING

from runners.lazy import on_first_use

if TYPE_CHECKING:
    from runners.documents import read_day
    from runners.plugins import load_plugins
    from runners.study.run import run_study

__all__ = ["load_plugins", "read_day", "run_study"]

if not TYPE_CHECKING:
    __getattr__ = on_first_use(__name__, {"load_plugins": "plugins", "read_day": "documents", "run_study": "study.run"})
