"""Load users' types, methods and learners: from files that they name, and from packages' `bips.plugins` entry points.

A plug-in travels to Ray workers as source text, so they need no shared disk and need not have the package.
"""

import hashlib
import importlib
import importlib.util
import sys
import tempfile
import traceback
import types
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from bips import InputError
from runners.readers import read_text


@dataclass(frozen=True)
class Plugin:
    """`sources` maps file names to text: one file, or every Python file of an entry point's package."""

    module: str
    sources: dict[str, str]
    is_package: bool = False

    @property
    def sha256(self) -> str:
        return hashlib.sha256("\0".join(self.sources.values()).encode()).hexdigest()

    def load(self) -> None:
        if self.module in sys.modules:
            return
        if self.is_package:
            if importlib.util.find_spec(self.module.partition(".")[0]) is None:
                self._unpack()
            with _blamed_on(self.module):
                importlib.import_module(self.module)
            return
        ((name, source),) = self.sources.items()
        sys.modules[self.module] = module = types.ModuleType(self.module)
        module.__file__ = name
        try:
            with _blamed_on(name):
                exec(compile(source, name, "exec"), vars(module))
        except BaseException:
            del sys.modules[self.module]
            raise

    def _unpack(self) -> None:
        folder = Path(_scratch().name)
        for name, source in self.sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(source, encoding="utf-8")
        sys.path.append(str(folder))
        importlib.invalidate_caches()


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="bips-plugins-")


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == name]
        where = f"{name}, line {lines[-1]}" if lines else name
        raise InputError(f"the plug-in {where} failed to load: {type(error).__name__}: {error}") from error


def _installed(module: str) -> Plugin:
    with _blamed_on(module):
        importlib.import_module(module)
    top = sys.modules[module.partition(".")[0]]
    folders = [Path(folder) for folder in getattr(top, "__path__", [])]
    found = {file: folder.parent for folder in folders for file in sorted(folder.rglob("*.py"))}
    if not folders and top.__file__ and top.__file__.endswith(".py"):
        found = {Path(top.__file__): Path(top.__file__).parent}
    return Plugin(module, {file.relative_to(root).as_posix(): read_text(file) for file, root in found.items()}, True)


def file_plugin(path: str | Path) -> Plugin:
    source = read_text(Path(path))
    return Plugin(f"bips_plugin_{hashlib.sha256(source.encode()).hexdigest()[:12]}", {str(path): source})


def load_plugins(paths: Iterable[str | Path] = ()) -> tuple[Plugin, ...]:
    """Run every installed plug-in and these files. Each runs once in a process, however often it is named."""
    plugins = [_installed(module) for module in sorted({point.module for point in entry_points(group="bips.plugins")})]
    for path in paths:
        plugins.append(file_plugin(path))
        plugins[-1].load()
    return tuple(plugins)
