"""The distributions that a fast method gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from plf_core.arrays import BoolArray, FloatArray
from plf_core.distributions.cornish_fisher import CornishFisher
from plf_core.distributions.moments import Moments, cumulants_from_moments
from plf_core.powerflow.outputs import Outputs


def squared_columns(outputs: Outputs) -> BoolArray:
    """A current's magnitude has a kink at zero flow, so its square is estimated instead."""
    return outputs.quantity == "loading_percent"


@dataclass(frozen=True, eq=False)
class Estimate:
    """`cumulants` has one row per order. For a squared column they are those of the square."""

    outputs: Outputs
    cumulants: FloatArray
    load_flows: int
    unsolved: int

    @cached_property
    def _series(self) -> CornishFisher:
        return CornishFisher(self.cumulants)

    @cached_property
    def _squared(self) -> BoolArray:
        return squared_columns(self.outputs)

    @property
    def rearranged(self) -> BoolArray:
        return self._series.rearranged

    @cached_property
    def moments(self) -> Moments:
        cumulants = self.cumulants[:4].copy()
        cumulants[:, self._squared] = _root_cumulants(self.cumulants[:, self._squared])
        return Moments.from_cumulants(cumulants)

    def quantile(self, probability: ArrayLike) -> FloatArray:
        values = self._series.quantile(probability)
        values[self._squared] = np.sqrt(np.maximum(values[self._squared], 0))
        return values

    def probability_outside(self, lower: FloatArray, upper: FloatArray) -> FloatArray:
        least, most = (
            np.where(self._squared, bound * abs(bound), bound) for bound in (lower, upper)
        )
        return self._series.cdf(least) + self._series.sf(most)


def _root_cumulants(cumulants_of_square: FloatArray) -> FloatArray:
    """Four cumulants of the square root, by integrating over the square's quantiles."""
    series = CornishFisher(cumulants_of_square)
    scores = np.linspace(-5, 5, 41)
    weights = np.exp(-(scores**2) / 2)
    roots = np.sqrt(np.maximum([series.quantile(level) for level in ndtr(scores)], 0))
    mean = np.average(roots, axis=0, weights=weights)
    central = [np.average((roots - mean) ** n, axis=0, weights=weights) for n in range(1, 5)]
    cumulants = cumulants_from_moments(np.array(central))
    cumulants[0] = mean
    return cumulants
