"""Running moments and counts of a sample. A scenario with no solution never enters a mean."""

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.distributions.moments import Moments, cumulants_from_moments
from plf_core.powerflow.flows import Flows


class MomentTally:
    """The first four moments of the solved scenarios."""

    def __init__(self, outputs: int) -> None:
        self.solved = 0
        self._origin = np.full(outputs, np.nan)
        self._sums = np.zeros((4, outputs))

    def add(self, flows: Flows, first_scenario: int) -> None:
        converged = flows.converged
        if self.solved == 0 and converged.any():  # powers about a typical value lose no digits
            self._origin = flows.values[converged.argmax()].copy()
        self.solved += int(converged.sum())
        _add_powers(flows.values, flows.status, self._origin, self._sums)

    @property
    def moments(self) -> Moments:
        cumulants = cumulants_from_moments(self._sums / (self.solved or np.nan))
        cumulants[0] += self._origin
        return Moments.from_cumulants(cumulants)

    @property
    def standard_errors(self) -> FloatArray:
        """Of the means and of the standard deviations, for independent scenarios."""
        found = self.moments
        of_mean = found.std / np.sqrt(self.solved or np.nan)
        return np.array([of_mean, of_mean * np.sqrt(np.maximum(found.kurtosis - 1, 0)) / 2])


class ViolationTally:
    """How often each output is outside its limits. No solution violates every limit."""

    def __init__(self, lower: FloatArray, upper: FloatArray) -> None:
        self._lower, self._upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
        self.below = np.zeros(lower.size, dtype=np.int64)
        self.above = np.zeros(lower.size, dtype=np.int64)
        self.samples = self.unsolved = self.any_violation = 0

    def add(self, flows: Flows, first_scenario: int) -> None:
        unsolved = int(np.count_nonzero(flows.status))
        self.samples += flows.status.size
        self.unsolved += unsolved
        self.any_violation += unsolved + _count_outside(
            flows.values, self._lower, self._upper, self.below, self.above
        )

    @property
    def violations(self) -> IntArray:
        return self.below + self.above + self.unsolved


@compiled
def _add_powers(values: FloatArray, status: IntArray, origin: FloatArray, sums: FloatArray) -> None:
    for scenario in range(status.size):
        if status[scenario] == 0:
            for output in range(origin.size):
                deviation = values[scenario, output] - origin[output]
                square = deviation * deviation
                sums[0, output] += deviation
                sums[1, output] += square
                sums[2, output] += square * deviation
                sums[3, output] += square * square


@compiled
def _count_outside(
    values: FloatArray, lower: FloatArray, upper: FloatArray, below: IntArray, above: IntArray
) -> int:
    """Count the first columns against their limits. Returns the scenarios with any violation."""
    violating = 0
    for scenario in range(values.shape[0]):
        outside = 0
        for output in range(lower.size):
            low = values[scenario, output] < lower[output]
            high = values[scenario, output] > upper[output]
            below[output] += low
            above[output] += high
            outside += low + high
        violating += outside > 0
    return violating
