"""Exact confidence bounds on a probability that was counted in a sample (Clopper-Pearson)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from plf_core.arrays import FloatArray


def upper_bound(count: ArrayLike, samples: int, confidence: float) -> FloatArray:
    """The one-sided upper bound.

    >>> round(float(upper_bound(0, 1000, 0.95)), 5)  # the rule of three
    0.00299
    """
    hits = np.asarray(count)
    bound = betaincinv(hits + 1, np.maximum(samples - hits, 1), confidence)
    return np.where(hits < samples, bound, 1.0)


def lower_bound(count: ArrayLike, samples: int, confidence: float) -> FloatArray:
    """The one-sided lower bound."""
    return 1 - upper_bound(samples - np.asarray(count), samples, confidence)
