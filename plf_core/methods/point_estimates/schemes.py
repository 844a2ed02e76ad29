"""The methods that move one factor at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from plf_core.methods.point_estimates.points import estimate_points, three_points, two_points
from plf_core.uncertainty.marginals import Quadrature


@dataclass(frozen=True)
class Scheme:
    """`points` gives a factor's deviations and weights, given the number of factors.

    The points yield the cumulants up to `matched`. Higher ones come from the output's slope.
    """

    points: Callable[[Quadrature, int], Quadrature]
    matched: int
    series_orders: int  # how many cumulants are good enough for a series


def _nudge(quadrature: Quadrature, _: int) -> Quadrature:
    return Quadrature(np.array([quadrature.std]), np.ones(1))


SCHEMES = {
    "pem2": Scheme(two_points, 3, 4),
    "pem3": Scheme(lambda quadrature, _: estimate_points(quadrature, 3), 4, 4),
    "pem3n": Scheme(three_points, 4, 4),
    "pem5": Scheme(lambda quadrature, _: estimate_points(quadrature, 5), 8, 8),
    "pem7": Scheme(lambda quadrature, _: estimate_points(quadrature, 7), 8, 8),
    "cumulant": Scheme(_nudge, 0, 8),
}
