"""The distribution of one input, as sampling and point estimates each need it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from plf_core.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Values with probabilities that stand for a distribution in any smooth expectation."""

    values: FloatArray
    weights: FloatArray

    @property
    def mean(self) -> float:
        return float(np.sum(self.weights * self.values))

    @property
    def std(self) -> float:
        return float(np.sqrt(np.sum(self.weights * (self.values - self.mean) ** 2)))


class Marginal(Protocol):
    @property
    def quadrature(self) -> Quadrature:
        """Fine enough to carry the first fourteen moments, and within the support."""

    def at_scores(self, scores: FloatArray) -> FloatArray:
        """The values that standard normal scores map to."""


class StandardNormal:
    @cached_property
    def quadrature(self) -> Quadrature:
        values, weights = np.polynomial.hermite_e.hermegauss(24)
        return Quadrature(values, weights / weights.sum())

    def at_scores(self, scores: FloatArray) -> FloatArray:
        return scores


STANDARD_NORMAL = StandardNormal()
