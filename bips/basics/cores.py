"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Those that it may run on, or fewer where a container or a scheduler grants only a quota of their time."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *map(math.ceil, _quotas())])


def _quotas() -> Iterator[float]:
    """In cores, for this process's Linux control group and each group above it."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in memberships:
        if not controllers:  # Version 2, with one tree for all controllers.
            tree, files = _GROUPS, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            tree, files = _GROUPS / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        for level in own, *own.parents:
            with suppress(OSError, ValueError):  # No quota is a missing file, "max" or -1.
                quota, period = (int(word) for name in files for word in (tree / level / name).read_text().split())
                if quota > 0:
                    yield quota / period
