"""The cumulants that a fast method gives, and the distributions that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.distributions.base import Distributions, Roots
from plf_core.distributions.cornish_fisher import CornishFisher
from plf_core.distributions.moments import Moments, cumulants_from_moments
from plf_core.distributions.series import edgeworth, gram_charlier, gram_charlier_weibull
from plf_core.distributions.spline import spline
from plf_core.powerflow.outputs import Outputs

DENSITIES = {
    "cornish-fisher": CornishFisher,
    "gram-charlier": gram_charlier,
    "gram-charlier-weibull": gram_charlier_weibull,
    "edgeworth": edgeworth,
    "spline": spline,
}


def squared_columns(outputs: Outputs) -> BoolArray:
    """A flow's magnitude has a kink at zero, so its square is estimated instead."""
    return np.isin(outputs.quantity, ("loading_percent", "current_pu", "s_from_mva", "s_to_mva"))


@dataclass(frozen=True, eq=False)
class Estimate:
    """`cumulants` has one row per order. For a squared column they are those of the square."""

    outputs: Outputs
    cumulants: FloatArray
    reliable_orders: int
    load_flows: int
    unsolved: int

    @cached_property
    def _squared(self) -> BoolArray:
        return squared_columns(self.outputs)

    def distributions(
        self, density: str = "cornish-fisher", columns: slice | IntArray = slice(None)
    ) -> Distributions:
        orders = len(self.cumulants) if density == "spline" else self.reliable_orders
        return Roots(DENSITIES[density](self.cumulants[:orders, columns]), self._squared[columns])

    @cached_property
    def moments(self) -> Moments:
        cumulants = self.cumulants[:4].copy()
        squares = self.distributions(columns=np.flatnonzero(self._squared))
        cumulants[:, self._squared] = _integrated_cumulants(squares)
        return Moments.from_cumulants(cumulants)


def _integrated_cumulants(distributions: Distributions) -> FloatArray:
    """Four cumulants, by integrating over the normal score."""
    scores = np.linspace(-5, 5, 41)  # even steps converge fast under a normal weight
    weights = np.exp(-(scores**2) / 2)
    values = distributions.at_scores(scores)
    mean = np.average(values, axis=0, weights=weights)
    powers = np.cumprod(np.broadcast_to(values - mean, (4, *values.shape)), axis=0)
    cumulants = cumulants_from_moments(np.average(powers, axis=1, weights=weights))
    cumulants[0] = mean
    return cumulants
