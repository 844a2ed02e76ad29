"""A PV plant's output (Fan 4-6): irradiance times a temperature factor."""

import numpy as np
from scipy.special import ndtr, ndtri

from plf_core.arrays import FloatArray
from plf_core.uncertainty.marginals import SCORES, Continuous, Marginal, Quadrature

_LEVELS, _FACTORS = 1500, 161


def solar_output(irradiance: Marginal, factor_std: float) -> Marginal:
    """The distribution of R T, with T normal about one and independent of R."""
    if factor_std == 0 or irradiance.support[1] <= 0:
        return irradiance
    scores = np.linspace(-6, 6, _FACTORS)
    factors = Quadrature.over_scores(np.maximum(1 + factor_std * scores, 1e-6), scores)
    table = irradiance.at_scores(SCORES)
    low = (table[0] * factors.values).min()
    high = table[-1] * factors.values[-1]
    outputs = np.union1d(np.linspace(low, high, _LEVELS), table[::8] * factors.values[0])
    below = _weighted(outputs, factors, table, ndtr(SCORES))
    above = _weighted(outputs, factors, table, ndtr(-SCORES))
    output_scores = np.where(below < 0.5, ndtri(below), -ndtri(above))
    return Continuous(np.interp(SCORES, np.maximum.accumulate(output_scores), outputs), (low, high))


def _weighted(
    outputs: FloatArray, factors: Quadrature, table: FloatArray, tail: FloatArray
) -> FloatArray:
    """The mean over T of R's tail probability at output / T."""
    each = np.interp(outputs[:, None] / factors.values, table, tail)
    return np.sum(each * factors.weights, axis=1).clip(1e-300, 1)
