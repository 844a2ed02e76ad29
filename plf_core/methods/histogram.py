"""Quantiles of a sample in fixed memory."""

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.powerflow.flows import Flows

_BINS = 1024
_SCALE_IN_STD = 2.0


class HistogramTally:
    """Bins of u / (1 + |u|), with u the distance from the first chunk's median.

    They cover every real number, and near the middle they are 0.004 deviations wide.
    """

    def __init__(self, outputs: int) -> None:
        self._counts = np.zeros((outputs, _BINS), dtype=np.uint32)
        self._centre, self._scale = np.full(outputs, np.nan), np.ones(outputs)
        self._range = np.array([np.full(outputs, np.inf), np.full(outputs, -np.inf)])
        self._solved = 0

    def add(self, flows: Flows, first_scenario: int) -> None:
        if self._solved == 0 and flows.converged.any():
            pilot = flows.values[flows.converged]
            self._centre = np.median(pilot, axis=0)
            least = 1e-9 * np.maximum(np.abs(self._centre), 1)
            self._scale = np.maximum(_SCALE_IN_STD * pilot.std(axis=0), least)
        self._solved += int(flows.converged.sum())
        _add_to_bins(flows.values, self._centre, 1 / self._scale, self._counts, self._range)

    def quantile(self, probability: float) -> FloatArray:
        place = np.empty(self._centre.size)
        _find_places(self._counts, probability * self._solved, place)
        warped = np.clip(2 * place / _BINS - 1, 1e-12 - 1, 1 - 1e-12)
        values = self._centre + self._scale * warped / (1 - np.abs(warped))
        return np.clip(values, self._range[0], self._range[1])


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


@compiled
def _find_places(counts: IntArray, rank: float, place: FloatArray) -> None:
    """The fractional bin in which each output's count reaches `rank`."""
    for output in range(place.size):
        place[output], passed = np.nan, 0.0
        for index in range(_BINS):
            if counts[output, index] and passed + counts[output, index] >= rank:
                place[output] = index + (rank - passed) / counts[output, index]
                break
            passed += counts[output, index]
