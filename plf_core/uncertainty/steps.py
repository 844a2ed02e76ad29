"""Inputs that take their values together, from one measured step of time after another."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from plf_core.arrays import FloatArray, IntArray
from plf_core.uncertainty.histories.times import Times
from plf_core.uncertainty.marginals import Marginal, Quadrature

_VALUES_AT_ONCE = 1 << 20


class StepValues(NamedTuple):
    """At step n, input `columns[k]` lies values[rows[n], source[k]] - means[k] from its mean."""

    values: np.ndarray
    rows: IntArray
    columns: IntArray
    source: IntArray
    means: FloatArray


class LoadScaling(NamedTuple):
    """These inputs are shares of a load, which is 1 + `by_input` @ deviations times its mean."""

    columns: IntArray
    by_input: csr_array


@dataclass(frozen=True, eq=False)
class Steps:
    """`demand_mw` has each step's net demand, less its mean. `details` are for its table."""

    times: Times
    parts: tuple[StepValues, ...]
    demand_mw: FloatArray
    scaling: LoadScaling | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.times.count

    @cached_property
    def columns(self) -> IntArray:
        return np.concatenate([part.columns for part in self.parts])

    @cached_property
    def by_demand(self) -> IntArray:
        return np.argsort(self.demand_mw, kind="stable")

    def at_scores(self, scores: FloatArray) -> IntArray:
        """The steps that normal scores pick: by demand, so that a stratified design stays one."""
        return self.by_demand[np.minimum(ndtr(scores) * len(self), len(self) - 1).astype(int)]

    def deviations(self, steps: IntArray) -> FloatArray:
        """(steps, `columns`)"""
        return np.hstack(
            [part.values[part.rows[steps]][:, part.source] - part.means for part in self.parts]
        )

    def fill(self, deviations: FloatArray, steps: IntArray) -> FloatArray:
        """Put these steps into (scenarios, all inputs) deviations."""
        deviations[:, self.columns] = self.deviations(steps)
        if self.scaling is not None:
            columns, by_input = self.scaling
            deviations[:, columns] *= 1 + (by_input @ deviations[:, : by_input.shape[1]].T).T
        return deviations

    def chunks(self) -> Iterator[FloatArray]:
        """The deviations of all steps, a few at a time."""
        size = max(_VALUES_AT_ONCE // self.columns.size, 1)
        for first in range(0, len(self), size):
            yield self.deviations(np.arange(first, min(first + size, len(self))))

    def totals(self, weights: FloatArray) -> FloatArray:
        """(steps, n) sums of the deviations, with (all inputs, n) weights."""
        own = weights[self.columns]
        return np.concatenate([np.einsum("si,in->sn", each, own) for each in self.chunks()])

    def covariance_times(self, slopes: FloatArray) -> FloatArray:
        """For (`columns`, n) slopes."""
        products = (
            np.einsum("si,sn->in", x, np.einsum("si,in->sn", x, slopes)) for x in self.chunks()
        )
        return sum(products, np.zeros_like(slopes)) / len(self)


class Centred(Marginal):
    """A column of `Steps`, about its mean. They keep its values, so this has only two moments."""

    def __init__(self, std: float, support: tuple[float, float]) -> None:
        self._quadrature, self._support = (
            Quadrature(np.array([-std, std]), np.full(2, 0.5)),
            support,
        )

    @classmethod
    def of(cls, values: np.ndarray) -> "Centred":
        mean = values.mean()
        low, high = float(values.min() - mean), float(values.max() - mean)
        return cls(float(values.std()) * (high > low), (low, high))

    @property
    def quadrature(self) -> Quadrature:
        return self._quadrature

    @property
    def support(self) -> tuple[float, float]:
        return self._support

    def at_scores(self, scores: FloatArray) -> FloatArray:
        return np.copysign(self._quadrature.std, scores)
