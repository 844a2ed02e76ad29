"""Where a search stops: after a time, or at the same place as in an earlier run."""

import math
import time
from numbers import Real

from plf_core import InputError


class OutOfTimeError(Exception):
    """The search must end with what it has."""


class Deadline:
    """A search passes the same checkpoints on every run, so their count says where it stopped."""

    def __init__(self, time_limit_s: float | None = None, stop_at: int = 0) -> None:
        if time_limit_s is not None and not (isinstance(time_limit_s, Real) and time_limit_s > 0):
            raise InputError(f"time_limit is {time_limit_s!r}; give a positive number of seconds")
        self._end = time.monotonic() + (time_limit_s or math.inf)
        self._stop_at, self._passed = stop_at, 0
        self.stopped_at = 0  # the checkpoint; 0 if it has not

    def check(self) -> None:
        self._passed += 1
        if self.stopped_at or self._passed == self._stop_at or time.monotonic() > self._end:
            self.stopped_at = self.stopped_at or self._passed
            raise OutOfTimeError
