"""Independent random streams from one seed."""

import hashlib
import json

import numpy as np


def stream(seed: int, *purpose: str | int) -> np.random.Generator:
    """The stream for one purpose. It does not depend on which others are used, or in what order.

    >>> stream(1, "search", 0).random() == stream(1, "search", 0).random()
    True
    >>> stream(1, "search", 0).random() == stream(1, "verification", 0).random()
    False

    Args:
        seed: A whole number, 0 or more.
        purpose: Any words and whole numbers.

    Returns:
        A new generator, at the start of that stream.
    """
    digest = hashlib.sha256(json.dumps(purpose).encode()).digest()
    key = np.frombuffer(digest[:16], dtype="<u4").tolist()
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
