"""The distribution that a tail sample is drawn from, over the independent normal scores."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

from plf_core.arrays import FloatArray, IntArray

_LARGEST_EXPONENT = 600.0  # short of overflow; the weight is nil by then
_DRAWS_IN_CACHE = 192


@dataclass(frozen=True, eq=False)
class ShiftMixture:
    """First `plain` draws as they are, then `counts[k]` that are moved by row k of `shifts`."""

    plain: int
    shifts: csr_array
    counts: IntArray

    @classmethod
    def of(cls, plain: int, shifts: FloatArray, shares: FloatArray, shifted: int) -> Self:
        """With `shifted` draws in these proportions. They are plain too if there is no shift."""
        if not shares.any():
            return cls(plain + shifted, csr_array(shifts[:0]), np.zeros(0, dtype=int))
        ends = np.round(np.cumsum(shares) / shares.sum() * shifted).astype(int)
        counts = np.diff(ends, prepend=0)
        return cls(plain, csr_array(shifts[counts > 0]), counts[counts > 0])

    def joined(self, other: Self) -> Self:
        """For weighing the draws of both together."""
        shifts = csr_array(vstack([self.shifts, other.shifts]))
        return type(self)(self.plain + other.plain, shifts, np.r_[self.counts, other.counts])

    @cached_property
    def size(self) -> int:
        return self.plain + int(self.counts.sum())

    def move(self, scores: FloatArray, first: int) -> FloatArray:
        """Shift in place the scores of the draws from number `first` on."""
        places = first - self.plain + np.arange(len(scores))
        if (places := places[places >= 0]).size:
            rows = np.searchsorted(np.cumsum(self.counts), places, side="right")
            scores[-places.size :] += self.shifts[rows[0] : rows[-1] + 1].toarray()[rows - rows[0]]
        return scores

    def weights(self, scores: FloatArray) -> FloatArray:
        """The probability that each of these draws stands for. None exceeds 1 / plain."""
        firsts = range(0, max(len(scores), 1), _DRAWS_IN_CACHE)
        return np.concatenate([self._weights(scores[n : n + _DRAWS_IN_CACHE]) for n in firsts])

    def _weights(self, scores: FloatArray) -> FloatArray:
        exponents = self.shifts @ scores.T
        exponents += self._offsets[:, None]
        np.minimum(exponents, _LARGEST_EXPONENT, out=exponents)
        return 1 / (self.plain + np.exp(exponents, out=exponents).sum(axis=0))

    @cached_property
    def _offsets(self) -> FloatArray:
        return np.log(self.counts) - self.shifts.multiply(self.shifts).sum(axis=1) / 2
