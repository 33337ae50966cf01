"""Everything that touches files, terminals and clusters."""

from importlib.machinery import PathFinder
from typing import TYPE_CHECKING, Any

from runners.lazy import on_first_use

if TYPE_CHECKING:
    from runners.comparison.in_memory import compare_methods
    from runners.files.documents import read_day
    from runners.files.plugins import load_plugins
    from runners.report.one_day import plot_day
    from runners.run import run_study
    from runners.scenario.single_day import build_day
    from runners.study.opening import Study, open_study

__all__ = ["Study", "build_day", "compare_methods", "load_plugins", "open_study", "plot_day", "read_day", "run_study"]

if not TYPE_CHECKING:  # A type checker that saw `__getattr__` would accept any name.
    _own_name = on_first_use(
        __name__,
        {
            "Study": "study.opening",
            "build_day": "scenario.single_day",
            "compare_methods": "comparison.in_memory",
            "load_plugins": "files.plugins",
            "open_study": "study.opening",
            "plot_day": "report.one_day",
            "read_day": "files.documents",
            "run_study": "run",
        },
    )

    def __getattr__(name: str) -> Any:
        # Python also asks for submodules that it has yet to import, and for special names. Those do not wait for bips.
        if name in __all__ or name.startswith("_") or PathFinder.find_spec(name, __path__):
            return _own_name(name)
        from bips.basics.public_names import not_exported

        raise not_exported(__name__, name)
