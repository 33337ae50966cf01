"""A process that ends a local Ray's processes when its standard input closes, as it does when the driver is killed.

Ray's agents would otherwise linger for a minute, trying to report the death to a head that is gone.
Run as `python watchdog.py PID...`, with the processes that the driver started for Ray.
"""

import sys
import threading
from contextlib import suppress

import psutil


def watch(pids: list[int]) -> None:
    family: set[psutil.Process] = set()
    for pid in pids:
        with suppress(psutil.Error):
            family.add(psutil.Process(pid))
    driver = threading.Thread(target=sys.stdin.read)
    driver.start()
    roots = list(family)
    while driver.is_alive():
        for root in roots:
            with suppress(psutil.Error):
                family.update(root.children(recursive=True))
        driver.join(timeout=2)
    for process in family:
        with suppress(psutil.Error):
            process.kill()  # psutil checks that the id has not passed to another process.


if __name__ == "__main__":
    watch([int(pid) for pid in sys.argv[1:]])
