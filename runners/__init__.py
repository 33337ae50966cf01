"""Everything that touches files, terminals and clusters."""

from typing import TYPE_CHECKING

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

if not TYPE_CHECKING:
    __getattr__ = on_first_use(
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
