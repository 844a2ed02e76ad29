"""Moments and cumulants."""

from dataclasses import dataclass
from math import comb
from typing import Self

import numpy as np

from plf_core.arrays import FloatArray


def cumulants_from_moments(moments: FloatArray) -> FloatArray:
    """Row r holds order r + 1.  k_n = m_n - sum_j C(n - 1, j - 1) k_j m_(n - j)  (Wind 2.39)
    >>> cumulants_from_moments(np.array([0.0, 1.0, 0.0, 3.0])).tolist()
    [0.0, 1.0, 0.0, 0.0]
    """
    cumulants = np.array(moments, dtype=float)
    for n in range(1, len(moments)):
        for j in range(n):
            cumulants[n] -= comb(n, j) * cumulants[j] * moments[n - 1 - j]
    return cumulants


def moments_from_cumulants(cumulants: FloatArray) -> FloatArray:
    """The inverse of `cumulants_from_moments`."""
    moments = np.array(cumulants, dtype=float)
    for n in range(1, len(cumulants)):
        for j in range(n):
            moments[n] += comb(n, j) * cumulants[j] * moments[n - 1 - j]
    return moments


def standard_moments(cumulants: FloatArray) -> FloatArray:
    """The moments of the standardised outputs, from order zero."""
    ones = np.ones_like(cumulants[:1])
    standard = np.concatenate([0 * ones, ones, standardised(cumulants)])
    return np.concatenate([ones, moments_from_cumulants(standard)])


def standardised(cumulants: FloatArray) -> FloatArray:
    """Cumulants from the third up, over that power of the deviation. Zero for a constant."""
    std = np.sqrt(np.maximum(cumulants[1], 0))
    powers = std ** np.arange(3, len(cumulants) + 1)[:, None]
    return np.divide(cumulants[2:], powers, out=np.zeros_like(powers), where=powers > 0)


@dataclass(frozen=True, eq=False)
class Moments:
    """One entry per output. A normal output has a kurtosis of 3."""

    mean: FloatArray
    std: FloatArray
    skewness: FloatArray
    kurtosis: FloatArray

    @classmethod
    def from_cumulants(cls, cumulants: FloatArray) -> Self:
        skewness, excess = standardised(cumulants[:4])
        return cls(cumulants[0], np.sqrt(np.maximum(cumulants[1], 0)), skewness, excess + 3)
