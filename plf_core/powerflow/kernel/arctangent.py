"""The angle of a complex number, in lanes."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from plf_core.compiled import inlined
from plf_core.powerflow.kernel.lanes import (
    Lanes,
    absolute,
    larger,
    negative,
    select,
    smaller,
    splat,
)

# atan(t) / t in powers of t^2, up to t = tan(pi/8). Chebyshev's economisation halves the series.
_ARCTANGENT = (
    Polynomial([(-1) ** term / (2 * term + 1) for term in range(24)])
    .convert(domain=[0, np.tan(np.pi / 8) ** 2], kind=Chebyshev)
    .truncate(12)
    .convert(kind=Polynomial)
    .coef
)


@inlined
def angle(real: Lanes, imaginary: Lanes) -> Lanes:
    """atan2(imaginary, real), to rounding error."""
    low = smaller(absolute(real), absolute(imaginary))
    high = larger(absolute(real), absolute(imaginary))
    # atan(t) = pi/4 + atan((t - 1) / (t + 1)) keeps the series' argument below tan(pi/8).
    folded = low > high * (np.sqrt(2.0) - 1)
    ratio = select(folded, low - high, low) / select(folded, low + high, high)
    square = ratio * ratio
    fourth, even, odd = square * square, splat(_ARCTANGENT[-2]), splat(_ARCTANGENT[-1])
    for term in range(_ARCTANGENT.size - 4, -1, -2):  # two short chains run side by side
        even, odd = even * fourth + _ARCTANGENT[term], odd * fourth + _ARCTANGENT[term + 1]
    result = ratio * (even + square * odd) + select(folded, np.pi / 4, 0.0)
    result = select(absolute(imaginary) > absolute(real), np.pi / 2 - result, result)
    result = select(real < 0.0, np.pi - result, result)
    return select(imaginary < 0.0, negative(result), result)
