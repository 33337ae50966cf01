"""Start a Ray instance that talks to loopback only, or join a cluster that the user names."""

import logging
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

import psutil

from bips import InputError
from runners.cluster import watchdog
from runners.cluster.loopback import loopback_environment, unchecked_release

_SECONDS_TO_JOIN = 22
_JOIN = "import sys, ray; ray.init(address=sys.argv[1], log_to_driver=False, logging_level='ERROR'); ray.shutdown()"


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
    if reason := unchecked_release():
        raise InputError(reason)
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
        if address.startswith("ray://") and find_spec("grpc") is None:
            raise InputError(f"{problem}: ray:// needs Ray's client; run pip install 'bips-energy[client]'")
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
