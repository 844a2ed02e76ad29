"""Gupta's density (3.2): the cubic spline that has the output's first eight moments.

The spline and its first two derivatives vanish at both ends of an interval, so it is a sum of
B-splines, one for each moment and one for the total mass. Of many intervals, the one on which
the spline is least negative is taken, and of equally good ones the widest.
"""

from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from plf_core.arrays import FloatArray
from plf_core.distributions.moments import standard_moments
from plf_core.distributions.tabulated import MIDDLES, Tabulated

_PIECES = 9
_REACHES = np.geomspace(0.6, 9.5, 30)  # from the mean to an end, in deviations
_EQUALLY_GOOD = 1e-6


def spline(cumulants: FloatArray) -> Tabulated:
    moments = np.nan_to_num(standard_moments(cumulants[: _PIECES - 1]))
    coarse = _b_splines(np.linspace(0, 1, 37))
    least, weights = np.full(moments.shape[1], np.inf), np.zeros_like(moments)
    ends = np.zeros((2, moments.shape[1]))
    for low, high, solver in _intervals():
        trial = np.einsum("ij,jo->io", solver, moments)
        negative = -np.einsum("ki,io->ko", coarse, trial).clip(None, 0).mean(axis=0) * (high - low)
        better = negative < least - _EQUALLY_GOOD
        least[better], weights[:, better] = negative[better], trial[:, better]
        ends[:, better] = [[low], [high]]
    places = (MIDDLES - ends[0, :, None]) / (ends[1] - ends[0])[:, None]
    density = sum(weights[n, :, None] * _bump(places, n) for n in range(_PIECES))
    return Tabulated.of_density(cumulants, np.asarray(density))


def _bump(places: FloatArray, piece: int) -> FloatArray:
    """One of the B-splines on the unit interval."""
    element = BSpline.basis_element(np.arange(5.0), extrapolate=False)
    return np.nan_to_num(element(places * (_PIECES + 3) - piece))


def _b_splines(places: FloatArray) -> FloatArray:
    return np.column_stack([_bump(places, piece) for piece in range(_PIECES)])


@cache
def _intervals() -> list[tuple[float, float, FloatArray]]:
    """Each interval with the matrix from moments to B-spline weights, widest first."""
    nodes, weights = np.polynomial.legendre.leggauss(6)  # exact on each cubic piece
    places = ((np.arange(_PIECES + 3)[:, None] + (nodes + 1) / 2) / (_PIECES + 3)).ravel()
    weighted = _b_splines(places) * np.tile(weights, _PIECES + 3)[:, None] / (2 * _PIECES + 6)
    intervals = []
    for low, high in sorted(
        ((-a, b) for a in _REACHES for b in _REACHES if a * b > 1.5), key=np.diff, reverse=True
    ):
        powers = (low + (high - low) * places) ** np.arange(_PIECES)[:, None]
        intervals.append(
            (low, high, np.linalg.inv((high - low) * np.einsum("nk,ki->ni", powers, weighted)))
        )
    return intervals
