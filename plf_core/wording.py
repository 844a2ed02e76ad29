"""Phrases that notes and reports share."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def situation(labels: Mapping[str, Any]) -> str:
    """' in peak after branch 5', from a row that may name a period and a contingency."""
    period, outage = labels.get("period"), labels.get("contingency")
    return f" in {period}" * bool(period) + f" after {outage}" * (outage not in (None, "intact"))


def share(value: float) -> str:
    """
    >>> [share(p) for p in (0.2, 0.96123, 0.99999, 1, 3e-6)]
    ['20 %', '96.1 %', 'over 99.9 %', '100 %', '0.0003 %']
    """
    if 0.999 < value < 1:
        return "over 99.9 %"
    return np.format_float_positional(100 * value, 3, fractional=False, trim="-") + " %"


def unsettled_note(count: int, samples: int, where: str = "") -> str:
    return (
        f"In {count:,} of {samples:,} scenarios{where}, a tap or a bank never settles. They are "
        "among those with no solution: widen its deadband."
    )
