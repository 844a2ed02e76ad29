"""Confidence bounds on a probability from weighted draws, by betting (Waudby-Smith and Ramdas).

Draw i gives x_i in [0, 1]. If their means average m, then for a stake s > -1 the product of
(1 + s x_i) / (1 + s m) has an expectation of at most 1, and so has a mix of such products. By
Markov's inequality it exceeds 1 / doubt with a probability under that doubt. The draws must be
independent, but need not be alike, and nothing else is assumed of them.
"""

import numpy as np
from scipy.special import logsumexp

from plf_core.arrays import FloatArray

# Against a high mean. Nearly all capital goes to the large stakes, which suit a handful of
# violations. The small ones serve where there are thousands.
_AGAINST: FloatArray = -np.array([0.9, 0.7, 0.4, 0.2, 0.08, 0.03, 0.01])
_AGAINST_SHARES = np.array([0.5, 0.3, 0.1, 0.04, 0.02, 0.02, 0.02])
_FOR = np.geomspace(1 / 64, 64, 7)
STAKES = np.r_[_AGAINST, _FOR]
_HALVINGS = 60


def log_gains(draws: FloatArray) -> FloatArray:
    """(draws, STAKES). The bounds take their sums, to which a draw of 0 adds nothing."""
    return np.log1p(np.outer(draws, STAKES))


def upper_mean(sums: FloatArray, draws: int, confidence: float) -> FloatArray:
    """The one-sided bound on each mean, from (means, STAKES) sums.

    >>> round(float(upper_mean(np.zeros((1, STAKES.size)), 1000, 0.95)[0]), 4)  # no hit at all
    0.0038
    """
    return _edge(sums[:, STAKES < 0], _AGAINST, _AGAINST_SHARES, draws, confidence)


def lower_mean(sums: FloatArray, draws: int, confidence: float) -> FloatArray:
    return _edge(sums[:, STAKES > 0], _FOR, np.full(_FOR.size, 1 / _FOR.size), draws, confidence)


def _edge(
    sums: FloatArray, stakes: FloatArray, shares: FloatArray, draws: int, confidence: float
) -> FloatArray:
    """The mean at which the capital reaches 1 / doubt, by bisection."""
    sums, places = np.unique(sums, axis=0, return_inverse=True)  # most limits are never broken
    rejected = np.full(len(sums), float(stakes[0] < 0))
    kept = 1 - rejected
    for _ in range(_HALVINGS):
        middle = (rejected + kept) / 2
        capital = logsumexp(sums - draws * np.log1p(np.outer(middle, stakes)), b=shares, axis=1)
        wins = capital >= -np.log1p(-confidence)
        rejected, kept = np.where(wins, middle, rejected), np.where(wins, kept, middle)
    return rejected[places.ravel()]
