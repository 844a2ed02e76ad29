"""The values that a plan may give one element, and their prices."""

from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import FloatArray


class Prices(NamedTuple):
    """`per_site` is for any change at all. `catalogue` has rising sizes, and their costs."""

    per_unit: float
    per_site: float
    catalogue: FloatArray | None = None


class Range(NamedTuple):
    """Values from `lower` to `upper` in even steps; or else the `levels`, which rise unevenly."""

    row: int
    present: float
    lower: float
    upper: float
    step: float
    levels: FloatArray | None = None
    prices: Prices | None = None

    @classmethod
    def among(cls, row: int, present: float, levels: FloatArray) -> Self:
        step = np.ptp(levels) / max(levels.size - 1, 1)
        even = np.allclose(np.diff(levels), step, rtol=1e-10, atol=0)
        return cls(row, present, levels[0], levels[-1], step, None if even else levels)

    @property
    def allowed(self) -> FloatArray | None:
        """Every value. None if it is continuous."""
        if self.levels is not None or (not self.step and self.lower < self.upper):
            return self.levels
        steps = int((self.upper - self.lower) / (self.step or 1) + 1e-9)
        return (self.lower + self.step * np.arange(steps + 1)).round(12)
