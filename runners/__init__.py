"""Everything that touches files, terminals and clusters."""

from typing import TYPE_CHECKING

from runners.lazy import on_first_use

if TYPE_CHECKING:
    from runners.files.documents import read_day
    from runners.files.plugins import load_plugins
    from runners.run import run_study

__all__ = ["load_plugins", "read_day", "run_study"]

if not TYPE_CHECKING:
    __getattr__ = on_first_use(
        __name__, {"load_plugins": "files.plugins", "read_day": "files.documents", "run_study": "run"}
    )
