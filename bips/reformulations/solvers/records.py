"""The logs that solvers' runs leave."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from tempfile import TemporaryDirectory

_LOGS: ContextVar[list[str] | None] = ContextVar("logs", default=None)


@contextmanager
def kept_logs() -> Iterator[list[str]]:
    """The log of each search that this thread runs within the block, whichever method asks for it."""
    logs: list[str] = []
    token = _LOGS.set(logs)
    try:
        yield logs
    finally:
        _LOGS.reset(token)


@contextmanager
def log_file() -> Iterator[Path | None]:
    """A file for a solver to write to, or None outside `kept_logs`. What it holds is kept even if the solver fails."""
    logs = _LOGS.get()
    if logs is None:
        yield None
        return
    with TemporaryDirectory(prefix="bips-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "solver.log")
        path.touch()
        try:
            yield path
        finally:
            logs.append(path.read_text(encoding="utf-8", errors="replace"))
