"""Carry Ctrl-C and SIGTERM through a solver's native code.

Python runs a signal's handler only when it gets control, which during a solve is inside the solver's callback. An
exception raised there is lost: HiGHS reports a solve error, and SCIP prints it and goes on.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType


@contextmanager
def held_interrupts() -> Iterator[Callable[[], bool]]:
    """Hold back what the signals' handlers raise until the block ends. Yields a test of whether to stop."""
    held: list[BaseException] = []

    def hold(handler: Callable[[int, FrameType | None], object], number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as error:
            held.append(error)

    try:
        with ExitStack() as undo:
            if threading.current_thread() is threading.main_thread():  # No other thread hears a signal.
                for number in signal.SIGINT, signal.SIGTERM:
                    if callable(handler := signal.getsignal(number)):
                        undo.callback(signal.signal, number, handler)
                        signal.signal(number, partial(hold, handler))
            yield lambda: bool(held)
    finally:
        if held:
            raise held[0]
