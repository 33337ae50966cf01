"""While many objects are built to last, the garbage collector would walk them again and again, and free nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Unlike Pyomo's `PauseGC`, threads may leave it in any order."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
