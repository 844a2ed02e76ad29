"""Inputs as series in the Hermite polynomials of their normal scores.

If x = sum c_n h_n(z) and y = sum d_n h_n(w), and the scores z and w have the correlation r,
then Cov(x, y) = sum c_n d_n r^n (Mehler). That turns the copula's integrals into sums.
"""

import numpy as np
from scipy.fft import dct, idct

from plf_core.arrays import BoolArray, FloatArray
from plf_core.uncertainty.marginals import SCORES, STANDARD_NORMAL, Marginal, Quadrature

ORDERS = 120
_NEGLIGIBLE_CORRELATION = 1e-4


def polynomials(scores: FloatArray) -> FloatArray:
    """Row n - 1 holds the orthonormal Hermite polynomial of degree n."""
    rows = [np.ones_like(scores), scores]
    for degree in range(1, ORDERS + 1):
        rows.append((scores * rows[-1] - np.sqrt(degree) * rows[-2]) / np.sqrt(degree + 1))
    return np.array(rows[1:])


def coefficients(marginal: Marginal) -> FloatArray:
    """Those of the standardised input, from degree 1. The last stands for all higher degrees."""
    if marginal is STANDARD_NORMAL or marginal.quadrature.is_constant:
        return np.eye(ORDERS + 1)[0]
    sampled = Quadrature.over_scores(marginal.at_scores(SCORES), SCORES)
    weighted = sampled.weights * (sampled.values - sampled.mean) / (sampled.std or 1)
    series = np.einsum("nk,k->n", polynomials(SCORES), weighted)
    series[-1] = np.sqrt(max(1 - np.sum(series[:-1] ** 2), 0))
    return series


def correlation(first: FloatArray, second: FloatArray, of_scores: FloatArray) -> FloatArray:
    """Pearson's coefficient of two inputs, given their series along the last axis."""
    total = np.zeros(np.shape(of_scores))
    for degree in range(ORDERS, -1, -1):
        total = (total + first[..., degree] * second[..., degree]) * of_scores
    return total


def is_cut_short(first: FloatArray, second: FloatArray, of_scores: FloatArray) -> BoolArray:
    """Where the series' rest matters, as it does for two inputs with jumps and close scores."""
    rest = first[..., -1] * second[..., -1] * np.abs(of_scores) ** (ORDERS + 1)
    return rest > _NEGLIGIBLE_CORRELATION


def integrated(first: Marginal, second: Marginal, of_scores: float) -> float:
    """Pearson's coefficient with no series: the mean of x(z) E[y | z].

    E[y | z] is y, blurred by the normal part of its score that z leaves open, at r z.
    """
    x, y = (Quadrature.over_scores(each.at_scores(SCORES), SCORES) for each in (first, second))
    frequencies = np.pi * np.arange(SCORES.size) / (SCORES.size * (SCORES[1] - SCORES[0]))
    blurred = idct(dct(y.values) * np.exp(-(1 - of_scores**2) * frequencies**2 / 2))
    given_z = np.interp(of_scores * SCORES, SCORES, blurred)
    return float(np.sum(x.weights * (x.values - x.mean) * given_z) / (x.std * y.std))
