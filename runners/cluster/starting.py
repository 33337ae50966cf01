"""Start a Ray instance that talks to loopback only, or join a cluster that the user names."""

import logging
import os
import secrets
import signal
import site
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from bips import InputError
from runners.cluster import watchdog

_SECONDS_TO_JOIN = 22
_JOIN = "import sys, ray; ray.init(address=sys.argv[1], log_to_driver=False, logging_level='ERROR'); ray.shutdown()"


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


@contextmanager
def loopback_environment() -> Iterator[None]:
    """The environment in which a local Ray must be imported and started. Its processes inherit it."""
    constants = sys.modules.get("ray._private.ray_constants")
    if constants is not None and constants.ENABLE_RAY_CLUSTER:
        raise InputError(
            "Ray was imported before BiPS could bind it to loopback. Call ray.init yourself first, or set "
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 before importing Ray, or use one worker"
        )
    os.environ.update(RAY_USAGE_STATS_ENABLED="0", RAY_AUTH_MODE="token")
    before = dict(os.environ)
    temporary = {
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "HOME": _private_home().name,
        # What workers would have found through the real HOME:
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": before.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
    }
    os.environ.update(temporary)
    try:
        yield
    finally:
        for name in temporary:
            del os.environ[name]
        os.environ.update({name: before[name] for name in temporary if name in before})


def _init(**options: Any) -> None:
    """Start or join Ray quietly, and take back SIGTERM: under Ray's handler it can abort the driver."""
    import ray

    handler = signal.getsignal(signal.SIGTERM)
    ray.init(log_to_driver=False, logging_level=logging.ERROR, **options)
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)


@contextmanager
def local_ray(workers: int) -> Iterator[None]:
    """A Ray of this many workers, none of whose processes outlives the block or this process."""
    before = set(psutil.Process().children())
    with ExitStack() as stack:
        with loopback_environment():
            import ray

            stack.callback(ray.shutdown)
            _init(address="local", num_cpus=workers, num_gpus=0, object_store_memory=2**29, include_dashboard=False)
        started = [str(child.pid) for child in psutil.Process().children() if child not in before]
        command = [sys.executable, "-P", watchdog.__file__, *started]
        stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True))
        stack.callback(ray.shutdown)  # Again here, so that Ray ends in good order before the watchdog acts.
        yield


def _check_reachable(address: str) -> None:
    """Ray retries a dead address for minutes, and cannot be interrupted; so try it from a process that can be."""
    problem = f"cannot join the Ray cluster at {address}"
    if address != "auto":
        host, _, port = address.removeprefix("ray://").rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535 or "/" in host:
            raise InputError(f"{problem}: write it as HOST:PORT, ray://HOST:PORT or auto")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=4).close()
        except OSError as error:
            raise InputError(f"{problem}: {error.strerror or error}. Is its head node running?") from None
    try:
        tried = subprocess.run([sys.executable, "-c", _JOIN, address], capture_output=True, timeout=_SECONDS_TO_JOIN)
    except subprocess.TimeoutExpired:
        raise InputError(f"{problem}: no Ray head answered within {_SECONDS_TO_JOIN} s") from None
    if tried.returncode:
        # The exception's own text follows the traceback's last indented line that quotes code.
        lines = tried.stderr.decode(errors="replace").splitlines()
        last_frame = max((at for at, line in enumerate(lines) if line.startswith('  File "')), default=0)
        start = next((at for at in range(last_frame, len(lines)) if not lines[at].startswith(" ")), 0)
        raise InputError(f"{problem}: {' '.join(line.strip() for line in lines[start:])}")


@contextmanager
def joined(address: str) -> Iterator[None]:
    """Neither HOME nor the binding is changed: the cluster is the user's."""
    _check_reachable(address)
    import ray

    try:
        _init(address=address)
        yield
    finally:
        ray.shutdown()
