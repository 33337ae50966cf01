"""The environment that keeps a local Ray on loopback, and the releases of Ray on which that was checked."""

import os
import secrets
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from bips import InputError

CHECKED_RELEASES = ("2.61",)  # docs/architecture.md says how to check another.
_SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")
_FOLDER_BYTES = 24  # A socket's path has at most 103 bytes on macOS and 107 on Linux. Ray needs the rest.
# Under `uv run`, Ray would copy the working folder and let uv install the workers' packages anew, from the network.
_UV_SWITCH = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"


def unchecked_release() -> str | None:
    """Why no local Ray may be started, if that is so."""
    installed = version("ray")
    if ".".join(installed.split(".")[:2]) in CHECKED_RELEASES:
        return None
    return (
        f"BiPS starts its own Ray only on a release known to stay on loopback, and {installed} is not one. Install "
        f"'ray=={CHECKED_RELEASES[-1]}.*', name your own cluster with --ray-address, or use --workers 1"
    )


def _session_parent() -> str:
    """Where Ray keeps its folder `ray`, with logs and sockets: the first place that is short enough and writable."""
    candidates = list(dict.fromkeys([os.environ.get("RAY_TMPDIR") or tempfile.gettempdir(), *_SHORT_FOLDERS]))
    for parent in (Path(candidate).absolute() for candidate in candidates):
        if sys.platform == "win32" or len(os.fsencode(parent)) <= _FOLDER_BYTES:  # On Windows, sockets are not files.
            with suppress(OSError):
                (parent / "ray").mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=parent / "ray").close()
                return str(parent)
    raise InputError(
        f"Ray needs a writable folder with a path of at most {_FOLDER_BYTES} characters, and none of "
        f"{', '.join(candidates)} is one. Name one in RAY_TMPDIR, or use --workers 1"
    )


@cache
def _private_home() -> tempfile.TemporaryDirectory[str]:
    """One for the process, because Ray remembers the token that it found there."""
    home = tempfile.TemporaryDirectory(prefix="bips-ray-")
    # Without this file Ray's head asks cloud metadata addresses at every start, even with statistics off.
    Path(home.name, "ray_bootstrap_config.yaml").write_text("{}\n")
    # Ray would make a token itself, but announce it on every run.
    token = Path(home.name, ".ray", "auth_token")
    token.parent.mkdir(mode=0o700)
    token.touch(mode=0o600)
    token.write_text(secrets.token_hex(32))
    return home


def _user_cache() -> str:
    try:
        return str(Path.home() / ".cache")
    except RuntimeError:  # A container's user may have no home at all.
        return str(Path(_private_home().name, ".cache"))


@contextmanager
def loopback_environment() -> Iterator[None]:
    """The environment in which a local Ray must be imported and started. Its processes inherit it."""
    constants = sys.modules.get("ray._private.ray_constants")
    if constants is not None and constants.ENABLE_RAY_CLUSTER:
        raise InputError(
            "Ray was imported before BiPS could bind it to loopback. Call ray.init yourself first, or set "
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 before importing Ray, or use one worker"
        )
    if constants is not None:
        vars(constants)[_UV_SWITCH] = False  # Ray reads its variable on import.
    os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_AUTH_MODE="token")
    before = dict(os.environ)
    temporary = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        _UV_SWITCH: "0",
        "HOME": _private_home().name,
        "USERPROFILE": _private_home().name,  # The home on Windows.
        "RAY_TMPDIR": _session_parent(),
        # What workers would have found through the real HOME:
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": before.get("XDG_CACHE_HOME", _user_cache()),
    }
    os.environ.update(temporary)
    try:
        yield
    finally:
        for name in temporary:
            del os.environ[name]
        os.environ.update({name: before[name] for name in temporary if name in before})
