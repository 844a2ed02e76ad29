"""The interface of every density."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from plf_core.arrays import BoolArray, FloatArray


class Distributions(ABC):
    """The distributions of several outputs. An argument's last axis runs over the outputs."""

    @abstractmethod
    def pdf(self, value: ArrayLike) -> FloatArray: ...

    @abstractmethod
    def cdf(self, value: ArrayLike) -> FloatArray: ...

    @abstractmethod
    def sf(self, value: ArrayLike) -> FloatArray:
        """The probability above `value`."""

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> FloatArray: ...

    @property
    @abstractmethod
    def repaired(self) -> BoolArray:
        """The outputs whose density went negative, or whose quantiles were not monotone."""

    def at_scores(self, scores: FloatArray) -> FloatArray:
        """(scores, outputs) values that normal scores map to, in any order."""
        return self.quantile(ndtr(scores)[:, None])

    def outside(self, lower: ArrayLike, upper: ArrayLike) -> FloatArray:
        return self.cdf(lower) + self.sf(upper)


class Standardised(Distributions):
    """A density given on scores (value - mean) / std. A subclass takes (n, outputs) arrays."""

    def __init__(self, mean: FloatArray, std: FloatArray) -> None:
        self._mean, self._std = mean, std

    @abstractmethod
    def _tail(self, scores: FloatArray, upper: bool) -> FloatArray: ...

    @abstractmethod
    def _scores_at(self, levels: FloatArray) -> FloatArray: ...

    def pdf(self, value: ArrayLike) -> FloatArray:
        step = 0.01 * self._std
        rise = self.cdf(np.add(value, step)) - self.cdf(np.subtract(value, step))
        return np.divide(rise.clip(0), 2 * step, out=0 * rise, where=step > 0)

    def cdf(self, value: ArrayLike) -> FloatArray:
        return self._probability(value, upper=False)

    def sf(self, value: ArrayLike) -> FloatArray:
        return self._probability(value, upper=True)

    def quantile(self, probability: ArrayLike) -> FloatArray:
        levels = np.add(probability, np.zeros(self._mean.size))
        return self._mean + self._std * self._scores_at(self._rows(levels)).reshape(levels.shape)

    def _probability(self, value: ArrayLike, upper: bool) -> FloatArray:
        gap = np.asarray(value, dtype=float) - self._mean
        constant = np.where(gap >= 0, np.inf, -np.inf)
        scores = np.divide(gap, self._std, out=constant, where=self._std > 0)
        tail = self._tail(self._rows(np.nan_to_num(scores).clip(-1e50, 1e50)), upper)
        certain = np.where(np.isinf(scores), (scores > 0) != upper, tail.reshape(gap.shape))
        return np.where(np.isnan(gap + self._std), np.nan, certain)

    def _rows(self, values: FloatArray) -> FloatArray:
        return values.reshape(int(np.prod(values.shape[:-1])), self._mean.size)


class Roots(Distributions):
    """The square roots of the outputs marked `squared`, and the others as they are."""

    def __init__(self, inner: Distributions, squared: BoolArray) -> None:
        self._inner, self._squared = inner, squared

    def pdf(self, value: ArrayLike) -> FloatArray:
        return self._inner.pdf(self._square(value)) * np.where(
            self._squared, 2 * np.maximum(value, 0), 1
        )

    def cdf(self, value: ArrayLike) -> FloatArray:
        return self._inner.cdf(self._square(value))

    def sf(self, value: ArrayLike) -> FloatArray:
        return self._inner.sf(self._square(value))

    def quantile(self, probability: ArrayLike) -> FloatArray:
        return self._root(self._inner.quantile(probability))

    def at_scores(self, scores: FloatArray) -> FloatArray:
        return self._root(self._inner.at_scores(scores))

    def _root(self, values: FloatArray) -> FloatArray:
        return np.where(self._squared, np.sqrt(np.maximum(values, 0)), values)

    @property
    def repaired(self) -> BoolArray:
        return self._inner.repaired

    def _square(self, value: ArrayLike) -> FloatArray:
        given = np.asarray(value, dtype=float)
        return np.where(self._squared, np.where(given < 0, -np.inf, given**2), given)


class Distribution:
    """The distribution of one output. Each method takes a number or an array of any shape."""

    def __init__(self, only: Distributions) -> None:
        self._only = only

    def pdf(self, value: ArrayLike) -> FloatArray:
        """The density at `value`, per unit of the output."""
        return self._only.pdf(np.expand_dims(value, -1))[..., 0][()]

    def cdf(self, value: ArrayLike) -> FloatArray:
        """The probability of `value` or less, in the output's unit."""
        return self._only.cdf(np.expand_dims(value, -1))[..., 0][()]

    def quantile(self, probability: ArrayLike) -> FloatArray:
        """The value that the output stays under with this probability. NaN outside 0 to 1."""
        levels = np.asarray(probability, dtype=float)
        possible = (levels >= 0) & (levels <= 1)
        values = self._only.quantile(np.where(possible, levels, 0.5)[..., None])[..., 0]
        return np.where(possible, values, np.nan)[()]

    @property
    def repaired(self) -> bool:
        """Whether the density went negative, or its quantiles were not monotone."""
        return bool(self._only.repaired[0])
