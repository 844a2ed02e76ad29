"""Inputs that were measured together, and are drawn together: one row at a time."""

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from plf_core.arrays import FloatArray, IntArray


class JointRows:
    """`history_of` gives each input's column in the (rows, histories) `measured`."""

    def __init__(self, columns: IntArray, history_of: IntArray, measured: FloatArray) -> None:
        scores = ndtri((rankdata(measured, axis=0) - 0.5) / len(measured))
        self.columns = columns
        # Rows in the order of their total, so that a stratified design stays one.
        self._scores = scores[np.lexsort([*scores.T, scores.sum(axis=1)])]
        self._history_of = history_of

    @property
    def row_scores(self) -> FloatArray:
        """(rows, inputs): the scores that give each row's values."""
        return self._scores[:, self._history_of]

    def correlate(self, scores: FloatArray) -> None:
        count = len(self._scores)
        rows = np.minimum(ndtr(scores[:, self.columns[0]]) * count, count - 1).astype(int)
        scores[:, self.columns] = self._scores[rows][:, self._history_of]
