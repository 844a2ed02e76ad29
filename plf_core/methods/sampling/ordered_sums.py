"""Sums over chunks that are the same to the last bit, wherever the chunks were solved."""

from typing import Self

import numpy as np

from plf_core.arrays import FloatArray


class OrderedSums:
    """A fork keeps its terms apart, so that `merge` can add them one by one."""

    def __init__(self, shape: tuple[int, ...], is_fork: bool = False) -> None:
        self.total, self._is_fork = np.zeros(shape), is_fork
        self._terms: list[FloatArray] = []

    def add(self, term: FloatArray) -> None:
        if self._is_fork:
            self._terms.append(term)
        else:
            self.total += term

    def fork(self) -> Self:
        return type(self)(self.total.shape, is_fork=True)

    def merge(self, later: Self) -> None:
        for term in later._terms:
            self.add(term)
