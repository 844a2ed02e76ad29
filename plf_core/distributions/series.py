"""Series about a reference density: Gram-Charlier and Edgeworth."""

from math import factorial

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import gamma

from plf_core.arrays import FloatArray
from plf_core.distributions.moments import moments_from_cumulants, standard_moments, standardised
from plf_core.distributions.tabulated import MIDDLES, Tabulated

_WEIBULL_ORDERS = 6


def gram_charlier(cumulants: FloatArray) -> Tabulated:
    """f = phi (1 + sum c_n He_n) (Gupta 2.45).

    n! c_n are the moments that the cumulants from the third up would give alone.
    """
    excess = np.concatenate([np.zeros_like(cumulants[:2]), standardised(cumulants)])
    factorials = [factorial(order) for order in range(1, len(cumulants) + 1)]
    return _about_normal(cumulants, moments_from_cumulants(excess) / np.c_[factorials])


def edgeworth(cumulants: FloatArray) -> Tabulated:
    """The same terms grouped by their order in a sum of many inputs, up to the third (Fan 2-58)."""
    g3, g4, *higher = standardised(cumulants[:5])
    terms = np.zeros((9, g3.size))  # row n - 1 goes with He_n
    terms[[2, 3, 5]] = g3 / 6, g4 / 24, g3**2 / 72
    if higher:
        terms[[4, 6, 8]] = higher[0] / 120, g3 * g4 / 144, g3**3 / 1296
    return _about_normal(cumulants, terms)


def _about_normal(cumulants: FloatArray, terms: FloatArray) -> Tabulated:
    series = hermite_e.hermeval(MIDDLES, np.concatenate([np.ones_like(terms[:1]), terms]))
    return Tabulated.of_density(cumulants, np.exp(-(MIDDLES**2) / 2) * series)


def gram_charlier_weibull(cumulants: FloatArray) -> Tabulated:
    """A Weibull with the output's first three moments, times the polynomial that fits the rest.

    The reference is shifted and scaled, and mirrored for a negative skewness.
    """
    moments = np.nan_to_num(standard_moments(cumulants[:_WEIBULL_ORDERS]))
    reference = _weibull_density(moments[3])
    orders = len(moments)
    # Hermite polynomials span the same space as powers, and keep the system well conditioned.
    to_powers = np.array(
        [np.pad(hermite_e.herme2poly(row), (0, orders))[:orders] for row in np.eye(orders)]
    )
    basis = hermite_e.hermevander(MIDDLES, orders - 1)
    gram = np.einsum("ok,kij->oij", reference, basis[:, :, None] * basis[:, None, :])
    terms = np.linalg.solve(gram, np.einsum("ij,jo->oi", to_powers, moments)[..., None])[..., 0]
    return Tabulated.of_density(cumulants, reference * np.einsum("oi,ki->ok", terms, basis))


def _weibull_density(skewness: FloatArray) -> FloatArray:
    """Standardised Weibull masses at MIDDLES. A skewness beyond 2 gets the exponential."""
    shapes = np.linspace(3.61, 1, 200)  # their skewness rises from 0 to 2
    _, _, skewnesses = _weibull_moments(shapes)
    shape = np.interp(np.abs(skewness), skewnesses, shapes)[:, None]
    mean, std, _ = _weibull_moments(shape)
    speed = np.maximum(mean + std * np.where(skewness[:, None] < 0, -MIDDLES, MIDDLES), 0)
    density = np.where(speed > 0, speed ** (shape - 1) * np.exp(-(speed**shape)), 0)
    return density / density.sum(axis=1, keepdims=True)


def _weibull_moments(shape: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    first, second, third = (gamma(1 + order / shape) for order in (1, 2, 3))
    std = np.sqrt(second - first**2)
    return first, std, (third - 3 * first * second + 2 * first**3) / std**3
