"""Distributions fitted to measurements."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr

from plf_core.arrays import FloatArray
from plf_core.errors import InputError
from plf_core.uncertainty.marginals import SCORES, Continuous, Marginal, from_scipy

FITS = ("weibull", "beta", "normal")


class Fit(NamedTuple):
    """`distance` is the largest gap between the fitted CDF and the measurements' (Kolmogorov)."""

    marginal: Marginal
    words: str
    distance: float


def fitted(values: FloatArray, family: str) -> Fit:
    """Weibull by maximum likelihood, the others by moments. Calms and nights stay exactly 0."""
    if family == "normal":
        if values.std() == 0:
            raise InputError("the values are all the same; use them without a fit")
        normal = stats.norm(values.mean(), values.std(ddof=1))
        words = f"normal, mean {normal.mean():.4g}, deviation {normal.std():.4g}"
        return Fit(from_scipy(normal), words, stats.ks_1samp(values, normal.cdf).statistic)
    positive = values[values > 0]
    if values.min() < 0 or np.unique(positive).size < 3:
        raise InputError(f"a {family} fit needs several positive values, and no negative one")
    frozen, words = _weibull(positive) if family == "weibull" else _beta(positive)
    share = positive.size / values.size
    table = frozen.isf(np.minimum(ndtr(-SCORES) / share, 1))
    return Fit(
        Continuous(table, (0.0, float(frozen.support()[1]))),
        words + f"; {1 - share:.1%} at zero" * (share < 1),
        share * stats.ks_1samp(positive, frozen.cdf).statistic,
    )


def _weibull(values: FloatArray) -> tuple[Any, str]:
    shape, _, scale = stats.weibull_min.fit(values, floc=0)
    return stats.weibull_min(shape, scale=scale), f"Weibull, shape {shape:.3f}, scale {scale:.4g}"


def _beta(values: FloatArray) -> tuple[Any, str]:
    shares = values / values.max()
    size = shares.mean() * (1 - shares.mean()) / shares.var() - 1
    a, b = shares.mean() * size, (1 - shares.mean()) * size
    words = f"beta, a {a:.3f}, b {b:.3f}, up to {values.max():.4g}"
    return stats.beta(a, b, scale=values.max()), words
