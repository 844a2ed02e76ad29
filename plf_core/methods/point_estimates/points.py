"""The points and weights of one input in a point estimate. docs/method.md names the sources."""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from plf_core.arrays import FloatArray
from plf_core.uncertainty.marginals import Quadrature

_AT_MEAN = 1e-9  # standard deviations


def estimate_points(quadrature: Quadrature, count: int) -> Quadrature:
    """Deviations from the mean, and their weights. The weight left over belongs to the mean.

    With the mean as one of `count` points, 2 count - 2 moments are matched. If that would put
    a point outside the input's range, the Gauss rule takes its place: it stays inside, matches
    one moment more, and costs one more load flow. An input with few states gets those states.
    """
    if quadrature.is_constant:
        return Quadrature(np.zeros(0), np.zeros(0))
    possible = quadrature.weights > 0
    scores = (quadrature.values[possible] - quadrature.mean) / quadrature.std
    diagonal, beside = _recurrence(scores, quadrature.weights[possible], count + 1)
    rule = _rule(diagonal[:count], beside[: count - 1])
    if diagonal.size > count:
        centred = _rule_through_mean(diagonal[:count], beside[: count - 1])
        if centred and scores.min() <= centred.values[0] and centred.values[-1] <= scores.max():
            rule = centred
    apart = np.abs(rule.values) > _AT_MEAN
    return Quadrature(rule.values[apart] * quadrature.std, rule.weights[apart])


def _recurrence(
    scores: FloatArray, weights: FloatArray, size: int
) -> tuple[FloatArray, FloatArray]:
    """The Jacobi matrix of the orthogonal polynomials, by Lanczos; smaller if the states run out.

    This gives the points of Gupta 2.23 to 2.40 without their ill-conditioned systems of moments.
    """
    basis = [np.sqrt(weights)]
    diagonal = list[float]()
    beside = list[float]()
    while True:
        following = scores * basis[-1]
        diagonal.append(np.sum(following * basis[-1]))
        for earlier in basis * 2:  # twice, to stay orthogonal in floating point
            following -= np.sum(following * earlier) * earlier
        length = np.sqrt(np.sum(following**2))
        if len(diagonal) == size or length < 1e-8:
            return np.array(diagonal), np.array(beside)
        beside.append(length)
        basis.append(following / length)


def _rule(diagonal: FloatArray, beside: FloatArray) -> Quadrature:
    values, vectors = eigh_tridiagonal(diagonal, beside)
    return Quadrature(values, vectors[0] ** 2)


def _rule_through_mean(diagonal: FloatArray, beside: FloatArray) -> Quadrature | None:
    """Change the last diagonal entry so that zero is an eigenvalue, if that can be done."""
    older, old = 1.0, -diagonal[0]  # the monic polynomials at zero
    for degree in range(1, diagonal.size - 1):
        older, old = old, -diagonal[degree] * old - beside[degree - 1] ** 2 * older
    if abs(old) <= 1e-9 * abs(older):
        return None
    return _rule(np.r_[diagonal[:-1], -(beside[-1] ** 2) * older / old], beside)


def two_points(quadrature: Quadrature, inputs: int) -> Quadrature:
    """Hong's 2n scheme: three moments, with weights that add up to 1 / inputs."""
    skewness = _standard_moments(quadrature, 3)[3]
    scores = skewness / 2 + np.array([-1, 1]) * np.sqrt(inputs + skewness**2 / 4)  # Wind 2.12
    weights = np.abs(scores[::-1]) / (inputs * np.ptp(scores))  # Wind 2.15
    return Quadrature(scores * quadrature.std, weights)


def three_points(quadrature: Quadrature, inputs: int) -> Quadrature:
    """Hong's 3n scheme (Wind 2.21 to 2.23): five moments, with weights that add up to 1 / inputs.

    Where no such real points exist, the 2n + 1 scheme's take their place.
    """
    moments = _standard_moments(quadrature, 5)
    moments[0] = 1 / inputs
    hankel = moments[np.add.outer(np.arange(3), np.arange(3))]
    if np.linalg.cond(hankel) < 1e8:
        scores = np.roots([1, *np.linalg.solve(hankel, -moments[3:])[::-1]])
        if np.isreal(scores).all() and np.diff(np.sort(scores.real)).min() > 1e-3:
            weights = np.linalg.solve(np.vander(scores.real, increasing=True).T, moments[:3])
            return Quadrature(scores.real * quadrature.std, weights)
    return estimate_points(quadrature, 3)


def _standard_moments(quadrature: Quadrature, highest: int) -> FloatArray:
    scores = (quadrature.values - quadrature.mean) / quadrature.std
    return np.array([np.sum(quadrature.weights * scores**order) for order in range(highest + 1)])
