"""What a solver sees of a problem."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
_UNKNOWN_EXCESS = 1e9  # beyond any real excess, and still finite in a sum
_ROUNDING_STEPS = 1e-9


class SetupError(ValueError):
    """A problem, solver or option that cannot be used. The message says how to mend it."""


class SearchSpace:
    """A box. A variable takes the values lower + k step, or any value if its step is 0.

    >>> SearchSpace([0.9], [1.1], [0.01]).snap(np.array([[0.978], [1.3]])).tolist()
    [[0.98], [1.1]]

    Args:
        lower, upper, step: (variables,) each, or one number for all. `upper` is lowered to the
            last step that fits.

    Raises:
        SetupError: The lengths differ, a bound is not finite, or a range or step is negative.
    """

    lower: FloatArray
    upper: FloatArray
    step: FloatArray

    def __init__(self, lower: ArrayLike, upper: ArrayLike, step: ArrayLike = 0.0) -> None:
        try:
            box = np.array(np.broadcast_arrays(lower, upper, step), dtype=float).reshape(3, -1)
        except ValueError:
            raise SetupError("lower, upper and step differ in length; make them agree") from None
        lowest, highest, steps = box
        if not (np.isfinite(box).all() and (lowest <= highest).all() and (steps >= 0).all()):
            raise SetupError("the search space needs finite lower <= upper, and step >= 0")
        stepped = steps > 0
        counts = np.floor((highest - lowest)[stepped] / steps[stepped] + _ROUNDING_STEPS)
        highest[stepped] = _tidy(lowest[stepped] + counts * steps[stepped])
        box.flags.writeable = False
        self.lower, self.upper, self.step = box

    def __len__(self) -> int:
        return self.lower.size

    def snap(self, points: FloatArray) -> FloatArray:
        """The nearest allowed points to (..., variables) ones."""
        inside = np.clip(points, self.lower, self.upper)
        steps = np.round((inside - self.lower) / np.where(self.step > 0, self.step, 1))
        return np.where(self.step > 0, _tidy(self.lower + steps * self.step), inside)

    def from_unit(self, points: FloatArray) -> FloatArray:
        """Points of the unit cube, stretched over the box."""
        return self.lower + points * (self.upper - self.lower)

    def to_unit(self, points: FloatArray) -> FloatArray:
        """The inverse of `from_unit`."""
        return (points - self.lower) / np.where(self.upper > self.lower, self.upper - self.lower, 1)


def _tidy(values: FloatArray) -> FloatArray:
    """0.9 + 7 * 0.01 should be 0.97, and zero should have no sign."""
    return np.round(values, 12) + 0.0


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The scores of n candidates. Infinity marks a value that could not be computed.

    Args:
        objective: (n,), to be minimised.
        constraints: (n, m), where m may be 0. Each holds where its value is 0 or less.
    """

    objective: FloatArray
    constraints: FloatArray

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """All their candidates, in order."""
        return cls(
            np.concatenate([part.objective for part in parts]),
            np.concatenate([part.constraints for part in parts]),
        )

    def take(self, rows: ArrayLike) -> Self:
        """Only the candidates in these rows."""
        index = np.atleast_1d(rows)
        return type(self)(self.objective[index], self.constraints[index])

    @cached_property
    def violation(self) -> FloatArray:
        """The sum of the constraints' excesses. An infinite one does not drown out the others."""
        return np.where(self.constraints == np.inf, _UNKNOWN_EXCESS, self.constraints.clip(0)).sum(
            axis=1
        )

    def order(self) -> NDArray[np.intp]:
        """Rows from best to worst: by violation first, so any feasible one beats all others."""
        return np.lexsort((self.objective, self.violation))

    def merit(self, row: int = 0) -> tuple[float, float]:
        """A key that sorts as `order` does."""
        return float(self.violation[row]), float(self.objective[row])


class Problem(Protocol):
    """Minimise an objective over a box of stepped or continuous variables."""

    @property
    def space(self) -> SearchSpace:
        """The variables' ranges and steps."""

    def evaluate(self, candidates: FloatArray) -> Evaluation:
        """Score (n, variables) candidates, which lie on the steps of `space`."""
