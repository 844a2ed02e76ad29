"""The Cornish-Fisher series, rearranged where it is not monotone.

The series gives an output as a polynomial w(Z) of a standard normal Z. Its quantile is
w(z_p) only while w rises. Here the distribution is that of w(Z) itself, which is the same
where the series is sound, and is always a proper distribution. Large cumulants make the series
shoot off, so its tails are also held to what any distribution with these moments allows.
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from plf_core.arrays import BoolArray, FloatArray
from plf_core.compiled import compiled, inlined
from plf_core.distributions.base import Standardised
from plf_core.distributions.moments import standardised

_Z_END, _Z_STEPS = 8.0, 128
_NEGLIGIBLE_FOLD = 1e-6  # of probability


class CornishFisher(Standardised):
    """The distributions of several outputs, from four or five cumulants (one row each)."""

    def __init__(self, cumulants: FloatArray) -> None:
        super().__init__(cumulants[0], np.sqrt(np.maximum(cumulants[1], 0)))
        g3, g4, *higher = standardised(cumulants[:5])
        self._kurtosis = np.maximum(g4 + 3, 1)
        # Each term of the series, with its coefficients of 1, z, z^2, z^3 and z^4.
        terms = [
            (np.ones_like(g3), (0, 1, 0, 0, 0)),
            (g3 / 6, (-1, 0, 1, 0, 0)),
            (g4 / 24, (0, -3, 0, 1, 0)),
            (-(g3**2) / 36, (0, -5, 0, 2, 0)),
        ]
        if higher:
            terms += [
                (higher[0] / 120, (3, 0, -6, 0, 1)),
                (-g3 * g4 / 24, (2, 0, -5, 0, 1)),
                (g3**3 / 324, (17, 0, -53, 0, 12)),
            ]
        self._series = np.sum([np.outer(weight, powers) for weight, powers in terms], axis=0)

    @property
    def repaired(self) -> BoolArray:
        z = np.linspace(-_Z_END, _Z_END, _Z_STEPS + 1)
        falls = np.diff(np.polynomial.polynomial.polyval(z, self._series.T), axis=1) < 0
        return np.sum(falls * np.diff(ndtr(z)), axis=1) > _NEGLIGIBLE_FOLD

    def _scores_at(self, levels: FloatArray) -> FloatArray:
        # The upper tail is the mirror image's lower tail, which keeps small probabilities exact.
        sign, tail = np.where(levels > 0.5, -1.0, 1.0), np.minimum(levels, 1 - levels).clip(1e-15)
        scores = np.empty(levels.size)
        _lower_quantiles(self._mirrored(sign), tail.ravel(), ndtri(tail).ravel(), scores)
        return sign * scores.reshape(levels.shape).clip(
            -self._furthest(tail), self._furthest(1 - tail)
        )

    def _tail(self, scores: FloatArray, upper: bool) -> FloatArray:
        sign = np.full(scores.shape, -1.0 if upper else 1.0)
        mass, most = np.empty(scores.shape), self._most_beyond(np.abs(scores))
        _lower_tails(self._mirrored(sign), (sign * scores).ravel(), mass.reshape(-1))
        return np.where(sign * scores < 0, np.minimum(mass, most), np.maximum(mass, 1 - most))

    def _mirrored(self, sign: FloatArray) -> FloatArray:
        """The series of sign * w(sign * z), one row for each entry of `sign`."""
        return (self._series * np.where(np.arange(5) % 2, 1, sign[..., None])).reshape(-1, 5)

    def _most_beyond(self, score: FloatArray) -> FloatArray:
        """Cantelli's and Markov's bounds: P(Z > s) <= 1 / (1 + s^2), and <= kurtosis / s^4."""
        return 1 / np.maximum(1 + score**2, score**4 / self._kurtosis)

    def _furthest(self, probability: FloatArray) -> FloatArray:
        """The inverse of `_most_beyond`."""
        return np.minimum(np.sqrt(1 / probability - 1), (self._kurtosis / probability) ** 0.25)


@inlined
def _polynomial(c: FloatArray, z: float) -> float:
    return c[0] + z * (c[1] + z * (c[2] + z * (c[3] + z * c[4])))


@inlined
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@compiled
def _mass_below(series: FloatArray, score: float) -> float:
    """P(w(Z) <= score), summed over the stretches of z between crossings."""
    below, mass = _polynomial(series, -_Z_END) <= score, 0.0
    width = 2 * _Z_END / _Z_STEPS
    for step in range(_Z_STEPS):
        left = -_Z_END + step * width
        right = left + width
        if (_polynomial(series, right) <= score) != below:
            for _ in range(36):
                middle = (left + right) / 2
                if (_polynomial(series, middle) <= score) == below:
                    left = middle
                else:
                    right = middle
            mass += _normal_cdf(left) if below else -_normal_cdf(left)
            below = not below
    return mass + below


@compiled
def _lower_tails(series: FloatArray, scores: FloatArray, probabilities: FloatArray) -> None:
    for output in range(scores.size):
        probabilities[output] = _mass_below(series[output], scores[output])


@compiled
def _lower_quantiles(
    series: FloatArray, levels: FloatArray, z: FloatArray, scores: FloatArray
) -> None:
    for output in range(levels.size):
        own, level = series[output], levels[output]
        scores[output] = _polynomial(own, z[output])
        if abs(_mass_below(own, scores[output]) - level) > 1e-6 * level:
            reach = 0.0
            for power in range(5):
                reach += abs(own[power]) * _Z_END**power
            low, high = -reach, reach
            for _ in range(44):
                middle = (low + high) / 2
                if _mass_below(own, middle) < level:
                    low = middle
                else:
                    high = middle
            scores[output] = high
