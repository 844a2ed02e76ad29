"""The loop that turns the points' load flows into cumulants."""

from math import comb

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled

ORDERS = 8
_BINOMIALS = np.array([[comb(n, k) for k in range(ORDERS)] for n in range(ORDERS)], dtype=float)


@compiled
def add_factors(
    values: FloatArray,
    start: IntArray,
    deviation: FloatArray,
    weight: FloatArray,
    own_cumulants: FloatArray,
    matched: int,
    raw: bool,
    total: FloatArray,
    moments: FloatArray,
    cumulants: FloatArray,
    slope: FloatArray,
    term: FloatArray,
) -> None:
    """Add each factor's cumulants of the deviation from the centre, which is row 0 of `values`."""
    outputs = values.shape[1]
    for factor in range(start.size - 1):
        for output in range(outputs):
            slope[output] = 0.0
        for order in range(matched):
            for output in range(outputs):
                moments[order, output] = 0.0
        variance = 0.0
        for point in range(start[factor], start[factor + 1]):
            variance += weight[point] * deviation[point] ** 2
            for output in range(outputs):
                term[output] = weight[point] * (values[1 + point, output] - values[0, output])
                slope[output] += term[output] * deviation[point]
            for order in range(matched):
                for output in range(outputs):
                    moments[order, output] += term[output]
                    term[output] *= values[1 + point, output] - values[0, output]
        _add_cumulants(moments, matched, raw, total, cumulants)
        for output in range(outputs):
            slope[output] /= variance
            term[output] = 1.0
        for order in range(total.shape[0]):
            for output in range(outputs):
                term[output] *= slope[output]
                if order >= matched:
                    total[order, output] += own_cumulants[factor, order] * term[output]


@compiled
def _add_cumulants(
    moments: FloatArray, matched: int, raw: bool, total: FloatArray, cumulants: FloatArray
) -> None:
    """`cumulants_from_moments`, added to `total`; or, if `raw`, the moments as they are."""
    for order in range(matched):
        for output in range(total.shape[1]):
            cumulants[order, output] = moments[order, output]
        for lower in range(0 if raw else order):
            for output in range(total.shape[1]):
                product = cumulants[lower, output] * moments[order - 1 - lower, output]
                cumulants[order, output] -= _BINOMIALS[order, lower] * product
        for output in range(total.shape[1]):
            total[order, output] += cumulants[order, output]
