"""The empirical distribution of a sample, in fixed memory."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled, inlined
from plf_core.distributions.tabulated import Tabulated
from plf_core.methods.sampling.sample import Chunk
from plf_core.powerflow.flows import Flows

_BINS = 1024
_SCALE_IN_STD = 2.0  # half of the bins lie within so many deviations of the centre
_LEAST_STD_IN_RESOLUTIONS = 1e3  # keeps a histogram useful for an output that seldom moves


class HistogramTally:
    """Bins of u / (1 + |u|), with u the distance from the first chunk's median.

    They cover every real number, and near the middle they are 0.004 deviations wide.
    """

    def __init__(self, least_std: FloatArray) -> None:
        self._least_std = least_std
        self._counts: np.ndarray = np.zeros((least_std.size, _BINS), dtype=np.uint32)
        self._centre, self._std = np.full(least_std.size, np.nan), least_std
        self._range = np.tile([[np.inf], [-np.inf]], least_std.size)
        self._started = False

    @classmethod
    def for_resolution(cls, resolution: FloatArray) -> Self:
        """For outputs that two load flows can tell apart down to `resolution`."""
        return cls(_LEAST_STD_IN_RESOLUTIONS * resolution)

    def add(self, flows: Flows, chunk: Chunk) -> None:
        if not self._started:
            pilot = np.nan_to_num(flows.values[flows.converged if flows.converged.any() else [0]])
            pilot = pilot[:, : self._least_std.size]
            self.centre_on(np.median(pilot[:512], axis=0), pilot.std(axis=0))
        bins = self._centre, self._gain, self._counts, self._range
        _add_to_bins(flows.values, chunk.counts, *bins)

    def centre_on(self, centre: FloatArray, std: FloatArray) -> None:
        self._centre = centre
        self._std = np.fmax(std, self._least_std)
        self._started = True

    def add_curves(self, values: FloatArray, masses: FloatArray) -> None:
        """Spread masses[k] evenly between rows k and k + 1 of (points, outputs) values."""
        if self._counts.dtype != float:
            self._counts = self._counts.astype(float)
        curves = np.ascontiguousarray(values.T)
        _spread_over_bins(curves, masses, self._centre, self._gain, self._counts, self._range)

    def fork(self) -> Self:
        fork = type(self)(self._least_std)
        fork.centre_on(self._centre, self._std)
        return fork

    def merge(self, later: Self) -> None:
        self._counts += later._counts
        self._range[0] = np.minimum(self._range[0], later._range[0])
        self._range[1] = np.maximum(self._range[1], later._range[1])

    @property
    def _gain(self) -> FloatArray:
        return 1 / (_SCALE_IN_STD * self._std)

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
        inside = np.clip(super().quantile(probability), self._ends[0], self._ends[1])
        return np.where(self._ends[0] <= self._ends[1], inside, np.nan)


@inlined
def _place(u: float) -> float:
    return min((u / (1 + abs(u)) + 1) * (_BINS / 2), _BINS - 1e-6)


@compiled
def _add_to_bins(
    values: FloatArray,
    copies: IntArray,
    centre: FloatArray,
    gain: FloatArray,
    counts: IntArray,
    ends: FloatArray,
) -> None:
    for first in range(0, centre.size, 8):  # a few outputs at a time keep their bins in cache
        for scenario in range(values.shape[0]):
            for output in range(first, min(first + 8, centre.size)):
                value = values[scenario, output]
                u = (value - centre[output]) * gain[output]
                if np.isfinite(u):
                    counts[output, np.uint32(_place(u))] += copies[scenario]
                    ends[0, output] = min(ends[0, output], value)
                    ends[1, output] = max(ends[1, output], value)


@compiled
def _spread_over_bins(
    curves: FloatArray,
    masses: FloatArray,
    centre: FloatArray,
    gain: FloatArray,
    counts: FloatArray,
    ends: FloatArray,
) -> None:
    for output in range(centre.size):
        if not np.isfinite(curves[output, 0] * gain[output] + centre[output]):
            continue
        here = 0.0
        for point in range(curves.shape[1]):
            value = curves[output, point]
            ends[0, output], ends[1, output] = (
                min(ends[0, output], value),
                max(ends[1, output], value),
            )
            before, here = here, _place((value - centre[output]) * gain[output])
            if point:
                left, right = min(before, here), max(before, here) + 1e-9
                density = masses[point - 1] / (right - left)
                for index in range(np.uint32(left), np.uint32(right) + 1):
                    counts[output, index] += density * (min(right, index + 1) - max(left, index))
