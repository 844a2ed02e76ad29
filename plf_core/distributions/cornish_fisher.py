"""The Cornish-Fisher series (Gupta 2.46), rearranged where it is not monotone.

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

SERIES_ORDERS = 5  # of cumulants; w then has as many coefficients
_Z_END, _Z_STEPS = 8.0, 128  # 6e-16 of a normal lies beyond 8, which is a double's rounding
_TAIL_STARTS = 0.1  # inside this probability, the bounds on tails would cut into the body
_NEGLIGIBLE_FOLD = 1e-6  # of probability


class CornishFisher(Standardised):
    """The distributions of several outputs, from four or five cumulants (one row each)."""

    def __init__(self, cumulants: FloatArray) -> None:
        super().__init__(cumulants[0], np.sqrt(np.maximum(cumulants[1], 0)))
        g3, g4, *higher = standardised(cumulants[:SERIES_ORDERS])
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

    def at_scores(self, scores: FloatArray) -> FloatArray:
        reach = self._furthest(ndtr(-np.abs(scores))[:, None].clip(None, _TAIL_STARTS))
        series = np.polynomial.polynomial.polyval(scores, self._series.T).T
        return self._mean + self._std * series.clip(-reach, reach)

    def _scores_at(self, levels: FloatArray) -> FloatArray:
        # The upper tail is the mirror image's lower tail, which keeps small probabilities exact.
        sign = np.where(levels > 0.5, -1.0, 1.0)
        tail = np.minimum(levels, 1 - levels).clip(1e-15)  # a score of 7.9, within _Z_END
        scores = np.empty(levels.size)
        _lower_quantiles(
            self._mirrored(sign), tail.ravel(), ndtri(tail).ravel(), scores, np.empty(SERIES_ORDERS)
        )
        return sign * scores.reshape(levels.shape).clip(
            -self._furthest(tail), self._furthest(1 - tail)
        )

    def _tail(self, scores: FloatArray, upper: bool) -> FloatArray:
        sign = np.full(scores.shape, -1.0 if upper else 1.0)
        mass, most = np.empty(scores.shape), self._most_beyond(np.abs(scores))
        _lower_tails(
            self._mirrored(sign), (sign * scores).ravel(), mass.reshape(-1), np.empty(SERIES_ORDERS)
        )
        return np.where(sign * scores < 0, np.minimum(mass, most), np.maximum(mass, 1 - most))

    def _mirrored(self, sign: FloatArray) -> FloatArray:
        """The series of sign * w(sign * z), one row for each entry of `sign`."""
        return (self._series * np.where(np.arange(SERIES_ORDERS) % 2, 1, sign[..., None])).reshape(
            -1, SERIES_ORDERS
        )

    def _most_beyond(self, score: FloatArray) -> FloatArray:
        """Cantelli's and Markov's bounds: P(Z > s) <= 1 / (1 + s^2), and <= kurtosis / s^4."""
        return 1 / np.maximum(1 + score**2, score**4 / self._kurtosis)

    def _furthest(self, probability: FloatArray) -> FloatArray:
        """The inverse of `_most_beyond`."""
        return np.minimum(np.sqrt(1 / probability - 1), self._kurtosis**0.25 / probability**0.25)


@inlined
def _polynomial(c: FloatArray, z: float) -> float:
    return c[0] + z * (c[1] + z * (c[2] + z * (c[3] + z * c[4])))


@inlined
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2))


@inlined
def _slope(c: FloatArray, z: float) -> float:
    return c[1] + z * (2 * c[2] + z * (3 * c[3] + z * 4 * c[4]))


@compiled
def _find_turns(series: FloatArray, turns: FloatArray) -> int:
    """Fill `turns` with the ends of the stretches on which w is monotone, and count those."""
    turns[0] = -_Z_END
    stretches = 1
    width = 2 * _Z_END / _Z_STEPS
    rising = _slope(series, -_Z_END) > 0
    for step in range(1, _Z_STEPS + 1):
        right = -_Z_END + step * width
        if (_slope(series, right) > 0) != rising and stretches < turns.size - 1:
            left = right - width
            for _ in range(24):  # bisection, to under 1e-8
                middle = (left + right) / 2
                left, right = (
                    (middle, right) if (_slope(series, middle) > 0) == rising else (left, middle)
                )
            turns[stretches] = left
            stretches += 1
            rising = not rising
    turns[stretches] = _Z_END
    return stretches


@compiled
def _mass_below(series: FloatArray, turns: FloatArray, stretches: int, score: float) -> float:
    """P(w(Z) <= score). Each stretch crosses the score at most once."""
    below, mass = _polynomial(series, -_Z_END) <= score, 0.0
    for stretch in range(stretches):
        left, right = turns[stretch], turns[stretch + 1]
        if (_polynomial(series, right) <= score) != below:
            z = (left + right) / 2
            for _ in range(60):  # Newton's method, kept within its bracket
                gap = _polynomial(series, z) - score
                left, right = (z, right) if (gap <= 0) == below else (left, z)
                step = gap / _slope(series, z)
                if abs(step) < 1e-9:
                    break
                z = z - step if left < z - step < right else (left + right) / 2
            mass += _normal_cdf(z) if below else -_normal_cdf(z)
            below = not below
    return mass + below


@compiled
def _lower_tails(
    series: FloatArray, scores: FloatArray, masses: FloatArray, turns: FloatArray
) -> None:
    for output in range(scores.size):
        stretches = _find_turns(series[output], turns)
        masses[output] = _mass_below(series[output], turns, stretches, scores[output])


@compiled
def _lower_quantiles(
    series: FloatArray, levels: FloatArray, z: FloatArray, scores: FloatArray, turns: FloatArray
) -> None:
    for output in range(levels.size):
        own, level = series[output], levels[output]
        stretches = _find_turns(own, turns)
        scores[output] = _polynomial(own, z[output])
        if stretches == 1 and _slope(own, 0.0) > 0:
            continue
        low = high = scores[output]
        for end in range(stretches + 1):
            low = min(low, _polynomial(own, turns[end]))
            high = max(high, _polynomial(own, turns[end]))
        while high - low > 1e-7 * (1 + abs(scores[output])):
            surplus = _mass_below(own, turns, stretches, scores[output]) - level
            if abs(surplus) <= 1e-6 * level:
                break
            low, high = (scores[output], high) if surplus < 0 else (low, scores[output])
            scores[output] = (low + high) / 2
