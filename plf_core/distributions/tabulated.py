"""Densities given as masses in cells. Negative masses are cut away, and flagged."""

from typing import Self

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.compiled import compiled
from plf_core.distributions.base import Standardised

EDGES = np.linspace(-10, 10, 1001)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
_NEGLIGIBLE_MASS = 1e-6


class Tabulated(Standardised):
    """`masses` is (outputs, cells), spread evenly between the scores in `edges`."""

    def __init__(
        self, mean: FloatArray, std: FloatArray, edges: FloatArray, masses: FloatArray
    ) -> None:
        super().__init__(mean, std)
        kept = np.nan_to_num(masses).clip(0)
        total = np.maximum(kept.sum(axis=1, keepdims=True), 1e-300)
        self._repaired = -masses.clip(None, 0).sum(axis=1) > _NEGLIGIBLE_MASS * total[:, 0]
        self._edges, self._below = edges, np.zeros((len(masses), edges.size))
        self._below[:, 1:] = np.cumsum(kept, axis=1) / total

    @classmethod
    def of_density(cls, cumulants: FloatArray, density: FloatArray) -> Self:
        """From each standardised output's density at MIDDLES."""
        return cls(cumulants[0], np.sqrt(np.maximum(cumulants[1], 0)), EDGES, density)

    @property
    def repaired(self) -> BoolArray:
        return self._repaired

    def _tail(self, scores: FloatArray, upper: bool) -> FloatArray:
        place = np.interp(scores, self._edges, np.arange(self._edges.size))
        cell = np.minimum(place.astype(int), self._edges.size - 2)
        outputs = np.arange(len(self._below))
        left, right = self._below[outputs, cell], self._below[outputs, cell + 1]
        below = (left + (place - cell) * (right - left)).clip(0, 1)
        return 1 - below if upper else below

    def _scores_at(self, levels: FloatArray) -> FloatArray:
        places = np.empty(levels.shape)
        _find_places(self._below, levels, places)
        return np.interp(places, np.arange(self._edges.size), self._edges)


@compiled
def _find_places(below: FloatArray, levels: FloatArray, places: FloatArray) -> None:
    """The fractional cell in which each output's probability reaches each level."""
    for output in range(below.shape[0]):
        for row in range(levels.shape[0]):
            level = max(levels[row, output], 1e-300)
            left, right = 0, below.shape[1] - 1
            while right - left > 1:
                middle = (left + right) // 2
                left, right = (middle, right) if below[output, middle] < level else (left, middle)
            mass = below[output, right] - below[output, left]
            places[row, output] = left + (
                min((level - below[output, left]) / mass, 1) if mass else 0
            )
