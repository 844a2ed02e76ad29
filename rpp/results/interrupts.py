"""Ctrl-C waits while a result is being saved."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 10  # people press it several times, but a disk may also hang


@contextmanager
def interrupts_held() -> Iterator[list[float]]:
    """Collects the times at which Ctrl-C was pressed. One that comes long after the first acts."""
    pressed: list[float] = []

    def hold(*_: object) -> None:
        pressed.append(time.monotonic())
        if pressed[-1] - pressed[0] > _PATIENCE_SECONDS:
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed  # it never comes here, or it is held already, or the caller handles it
        return
    signal.signal(signal.SIGINT, hold)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
