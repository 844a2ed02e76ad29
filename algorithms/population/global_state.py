"""Lets libraries that use global state run from our generator, and leaves no trace of it."""

import os
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

_LOCK = threading.RLock()  # runs may share a process, as threads of one worker


@contextmanager
def seeded_globals(rng: np.random.Generator) -> Iterator[None]:
    """Seed `random` and `np.random` from `rng`, and put their states back afterwards."""
    seed = int(rng.integers(2**32))
    with _LOCK:
        states = random.getstate(), np.random.get_state()  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            random.setstate(states[0])
            np.random.set_state(states[1])  # noqa: NPY002


@contextmanager
def logging_kept() -> Iterator[None]:
    """Without this setting, pyswarms writes report.log and replaces the root logger's handlers."""
    with _LOCK:
        before = os.environ.get("LOG_CFG")
        os.environ["LOG_CFG"] = str(Path(__file__).with_name("keep_logging.yaml"))
        try:
            yield
        finally:
            del os.environ["LOG_CFG"]
            os.environ.update({} if before is None else {"LOG_CFG": before})
