"""The distribution of one input, as sampling and point estimates each need it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.errors import InputError

# Tables over the normal score stand in for quantile functions, which can be very slow.
_SCORE_END, _SCORE_STEPS = 8.0, 8192
SCORES = np.linspace(-_SCORE_END, _SCORE_END, _SCORE_STEPS + 1)


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Values with probabilities that stand for a distribution in any smooth expectation."""

    values: FloatArray
    weights: FloatArray

    @classmethod
    def over_scores(cls, values: FloatArray, scores: FloatArray) -> Self:
        """`values` belong to evenly spaced standard normal scores."""
        density = np.exp(-(scores**2) / 2)
        return cls(values, density / density.sum())

    @cached_property
    def mean(self) -> float:
        return float(np.sum(self.weights * self.values))

    @cached_property
    def std(self) -> float:
        return float(np.sqrt(np.sum(self.weights * (self.values - self.mean) ** 2)))

    @property
    def is_constant(self) -> bool:
        return self.std <= 1e-12 * abs(self.mean)


class Marginal(ABC):
    @property
    @abstractmethod
    def quadrature(self) -> Quadrature:
        """Fine enough to carry the first fourteen moments, and within the support."""

    @abstractmethod
    def at_scores(self, scores: FloatArray) -> FloatArray:
        """The values that standard normal scores map to."""

    @property
    def support(self) -> tuple[float, float]:
        values = self.quadrature.values[self.quadrature.weights > 0]
        return float(values.min()), float(values.max())

    @property
    def cause(self) -> "Marginal":
        """The quantity that a correlation refers to, such as a turbine's wind speed."""
        return self

    def at_least(self, floor: float) -> "Marginal":
        if self.support[0] >= floor:
            return self
        return Continuous(np.maximum(self.at_scores(SCORES), floor), (floor, self.support[1]))


class StandardNormal(Marginal):
    @cached_property
    def quadrature(self) -> Quadrature:
        values, weights = np.polynomial.hermite_e.hermegauss(24)
        return Quadrature(values, weights / weights.sum())

    def at_scores(self, scores: FloatArray) -> FloatArray:
        return scores

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def __reduce__(self) -> str:
        return "STANDARD_NORMAL"  # it stays the one instance in another process


STANDARD_NORMAL = StandardNormal()


class Continuous(Marginal):
    """`table` holds the quantile at each of SCORES."""

    def __init__(self, table: FloatArray, support: tuple[float, float]) -> None:
        self.table, self._support = table, support

    @cached_property
    def quadrature(self) -> Quadrature:
        return Quadrature.over_scores(self.table[::8], SCORES[::8])

    def at_scores(self, scores: FloatArray) -> FloatArray:
        values = np.empty(np.shape(scores))
        _interpolate(self.table, np.ravel(scores), values.reshape(-1))
        return values

    @property
    def support(self) -> tuple[float, float]:
        return self._support


class Discrete(Marginal):
    """States with probabilities; with none given, a sample whose values are equally likely."""

    def __init__(self, values: ArrayLike, probabilities: ArrayLike | None = None) -> None:
        given = np.ravel(values).astype(float)
        weights = np.ones(given.size) if probabilities is None else np.ravel(probabilities)
        states, state_of = np.unique(given[weights > 0], return_inverse=True)
        totals = np.bincount(state_of, weights[weights > 0])
        self._quadrature = Quadrature(states, totals / totals.sum())
        self._edges = np.r_[ndtri(np.cumsum(self._quadrature.weights)[:-1].clip(0, 1)), np.inf]
        self._first_state = np.r_[0, np.searchsorted(self._edges, SCORES[1:])]

    @property
    def quadrature(self) -> Quadrature:
        return self._quadrature

    def at_scores(self, scores: FloatArray) -> FloatArray:
        values = np.empty(np.shape(scores))
        states = self._quadrature.values
        _pick_states(states, self._edges, self._first_state, np.ravel(scores), values.reshape(-1))
        return values


class Reciprocal(Marginal):
    """One over a positive quantity, such as the admittance of an uncertain impedance."""

    def __init__(self, of: Marginal) -> None:
        self._of = of

    @cached_property
    def quadrature(self) -> Quadrature:
        return Quadrature(1 / self._of.quadrature.values, self._of.quadrature.weights)

    def at_scores(self, scores: FloatArray) -> FloatArray:
        return 1 / self._of.at_scores(scores)

    @property
    def cause(self) -> Marginal:
        return self._of


def from_scipy(frozen: Any) -> Marginal:
    """Any frozen scipy.stats distribution of one variable that has a variance."""
    with np.errstate(all="ignore"):
        variance = frozen.var()
        if np.ndim(variance) or not np.isfinite(variance):
            raise InputError("this has no finite variance; check its parameters, or choose another")
        if hasattr(frozen, "pmf"):
            return _scipy_states(frozen)
        table = np.where(SCORES < 0, frozen.ppf(ndtr(SCORES)), frozen.isf(ndtr(-SCORES)))
    known = np.isfinite(table)
    low, high = frozen.support()
    return Continuous(np.interp(SCORES, SCORES[known], table[known]), (float(low), float(high)))


def _scipy_states(frozen: Any) -> Discrete:
    if hasattr(frozen.dist, "xk"):
        return Discrete(frozen.dist.xk + frozen.support()[0] - frozen.dist.a, frozen.dist.pk)
    first, last = frozen.ppf(1e-13), frozen.isf(1e-13)
    if not last - first < 1e6:
        raise InputError("this has over a million states; use a continuous distribution")
    states = np.arange(first, last + 1)
    return Discrete(states, frozen.pmf(states))


@compiled
def _interpolate(table: FloatArray, scores: FloatArray, values: FloatArray) -> None:
    for index in range(scores.size):
        place = (scores[index] + _SCORE_END) * (_SCORE_STEPS / (2 * _SCORE_END))
        place = min(max(place, 0.0), _SCORE_STEPS - 1e-6)
        left = np.uint32(place)
        values[index] = table[left] + (place - left) * (table[left + 1] - table[left])


@compiled
def _pick_states(
    states: FloatArray, edges: FloatArray, first: IntArray, scores: FloatArray, values: FloatArray
) -> None:
    for index in range(scores.size):
        place = (scores[index] + _SCORE_END) * (_SCORE_STEPS / (2 * _SCORE_END))
        state = first[np.uint32(min(max(place, 0.0), _SCORE_STEPS))]
        while scores[index] > edges[state]:
            state += 1
        values[index] = states[state]
