"""Inputs as series in the Hermite polynomials of their normal scores.

If x = sum c_n h_n(z) and y = sum d_n h_n(w), and the scores z and w have the correlation r,
then Cov(x, y) = sum c_n d_n r^n (Mehler). That turns the copula's integrals into sums.
"""

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.uncertainty.marginals import SCORES, STANDARD_NORMAL, Marginal, Quadrature

ORDERS = 120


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
