"""The empirical distribution of a sample, in fixed memory."""

import numpy as np
from numpy.typing import ArrayLike

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.distributions.tabulated import Tabulated
from plf_core.powerflow.flows import Flows

_BINS = 1024
_SCALE_IN_STD = 2.0


class HistogramTally:
    """Bins of u / (1 + |u|), with u the distance from the first chunk's median.

    They cover every real number, and near the middle they are 0.004 deviations wide.
    """

    def __init__(self, outputs: int) -> None:
        self._counts = np.zeros((outputs, _BINS), dtype=np.uint32)
        self._centre, self._std = np.full(outputs, np.nan), np.ones(outputs)
        self._range = np.array([np.full(outputs, np.inf), np.full(outputs, -np.inf)])
        self._started = False

    def add(self, flows: Flows, first_scenario: int) -> None:
        if not self._started and flows.converged.any():
            pilot, self._started = flows.values[flows.converged], True
            self._centre = np.median(pilot, axis=0)
            self._std = np.maximum(pilot.std(axis=0), 1e-9 * np.maximum(np.abs(self._centre), 1))
        gain = 1 / (_SCALE_IN_STD * self._std)
        _add_to_bins(flows.values, self._centre, gain, self._counts, self._range)

    def distributions(self, columns: slice | IntArray = slice(None)) -> "Empirical":
        warped = np.linspace(-1, 1, _BINS + 1).clip(1e-9 - 1, 1 - 1e-9)
        edges = _SCALE_IN_STD * warped / (1 - np.abs(warped))
        counts = self._counts[columns].astype(float)
        return Empirical(
            self._centre[columns], self._std[columns], edges, counts, self._range[:, columns]
        )


class Empirical(Tabulated):
    """A histogram that never reaches beyond the sample's own range."""

    def __init__(
        self,
        centre: FloatArray,
        std: FloatArray,
        edges: FloatArray,
        counts: FloatArray,
        ends: FloatArray,
    ) -> None:
        super().__init__(centre, std, edges, counts)
        self._ends = ends

    def cdf(self, value: ArrayLike) -> FloatArray:
        return np.where(
            np.greater_equal(value, self._ends[1]),
            1,
            super().cdf(value) * np.greater_equal(value, self._ends[0]),
        )

    def sf(self, value: ArrayLike) -> FloatArray:
        return 1 - self.cdf(value)

    def pdf(self, value: ArrayLike) -> FloatArray:
        step = 0.05 * self._std  # several bins, to smooth the counts
        return (self.cdf(np.add(value, step)) - self.cdf(np.subtract(value, step))) / (2 * step)

    def quantile(self, probability: ArrayLike) -> FloatArray:
        return np.clip(super().quantile(probability), self._ends[0], self._ends[1])


@compiled
def _add_to_bins(
    values: FloatArray, centre: FloatArray, gain: FloatArray, counts: IntArray, ends: FloatArray
) -> None:
    for first in range(0, centre.size, 8):  # a few outputs at a time keep their bins in cache
        for scenario in range(values.shape[0]):
            for output in range(first, min(first + 8, centre.size)):
                value = values[scenario, output]
                u = (value - centre[output]) * gain[output]
                if np.isfinite(u):
                    counts[output, min(int((u / (1 + abs(u)) + 1) * (_BINS / 2)), _BINS - 1)] += 1
                    ends[0, output] = min(ends[0, output], value)
                    ends[1, output] = max(ends[1, output], value)
