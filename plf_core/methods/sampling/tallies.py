"""Running moments and counts of a sample. A scenario with no solution never enters a mean."""

import copy
from typing import Protocol, Self

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.compiled import compiled
from plf_core.distributions.binomial import lower_bound, upper_bound
from plf_core.distributions.moments import Moments, cumulants_from_moments
from plf_core.methods.sampling.ordered_sums import OrderedSums
from plf_core.methods.sampling.sample import Chunk
from plf_core.powerflow.flows import Flows, Status


class MomentTally:
    """The first four moments of each output, over the scenarios in which it has a value."""

    def __init__(self, outputs: int) -> None:
        self._origin: FloatArray | None = None
        self._sums = OrderedSums((5, outputs))  # of powers 0 to 4

    def add(self, flows: Flows, chunk: Chunk) -> None:
        if self._origin is None:  # powers about a typical value lose no digits
            self._origin = np.nan_to_num(flows.values[flows.converged.argmax()])
        sums = np.zeros_like(self._sums.total)
        _add_powers(flows.values, self._origin, sums)
        self._sums.add(sums)

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._sums = self._sums.fork()
        return fork

    def merge(self, later: Self) -> None:
        self._sums.merge(later._sums)

    @property
    def counts(self) -> FloatArray:
        return np.where(self._sums.total[0] > 0, self._sums.total[0], np.nan)

    @property
    def moments(self) -> Moments:
        cumulants = cumulants_from_moments(self._sums.total[1:] / self.counts)
        cumulants[0] += self._origin
        return Moments.from_cumulants(cumulants)

    @property
    def standard_errors(self) -> FloatArray:
        """Of the means and of the standard deviations, for independent scenarios."""
        found = self.moments
        of_mean = found.std / np.sqrt(self.counts)
        return np.array([of_mean, of_mean * np.sqrt(np.maximum(found.kurtosis - 1, 0)) / 2])


class Risks(Protocol):
    """What a sample, plain or weighted, shows of each limit's risk."""

    @property
    def samples(self) -> int: ...

    @property
    def unsolved(self) -> int: ...

    @property
    def violations(self) -> IntArray: ...

    @property
    def risks(self) -> FloatArray: ...

    @property
    def any_violation_share(self) -> float: ...

    @property
    def unsolved_share(self) -> float: ...

    @property
    def unsettled(self) -> int: ...

    @property
    def errors(self) -> FloatArray: ...

    def upper(self, confidence: float) -> FloatArray:
        """One-sided bounds."""

    def lower(self, confidence: float) -> FloatArray: ...


class ViolationTally:
    """How often each output is outside its limits. No solution violates every limit.

    The `unsettled` scenarios are among the `unsolved`.
    """

    def __init__(self, lower: FloatArray, upper: FloatArray) -> None:
        self._lower = np.array(lower, dtype=float)
        self._upper = np.array(upper, dtype=float)
        self.below = np.zeros(lower.size, dtype=np.int64)
        self.above = np.zeros(lower.size, dtype=np.int64)
        self.samples = self.unsolved = self.unsettled = self.any_violation = 0

    def add(self, flows: Flows, chunk: Chunk) -> None:
        unsolved = int(np.count_nonzero(flows.status))
        self.samples += flows.status.size
        self.unsolved += unsolved
        self.unsettled += int(np.count_nonzero(flows.status == Status.UNSETTLED))
        self.any_violation += unsolved + _count_outside(
            *flows._extremes, self._lower, self._upper, self.below, self.above
        )

    def fork(self) -> Self:
        return type(self)(self._lower, self._upper)

    def merge(self, later: Self) -> None:
        self.below += later.below
        self.above += later.above
        self.samples += later.samples
        self.unsolved += later.unsolved
        self.unsettled += later.unsettled
        self.any_violation += later.any_violation

    @property
    def violations(self) -> IntArray:
        return self.below + self.above + self.unsolved

    @property
    def risks(self) -> FloatArray:
        return self.violations / self.samples

    @property
    def any_violation_share(self) -> float:
        return self.any_violation / self.samples

    @property
    def unsolved_share(self) -> float:
        return self.unsolved / self.samples

    @property
    def errors(self) -> FloatArray:
        return np.sqrt(self.risks * (1 - self.risks) / self.samples)

    def upper(self, confidence: float) -> FloatArray:
        return upper_bound(self.violations, self.samples, confidence)

    def lower(self, confidence: float) -> FloatArray:
        return lower_bound(self.violations, self.samples, confidence)


@compiled
def _add_powers(values: FloatArray, origin: FloatArray, sums: FloatArray) -> None:
    for scenario in range(values.shape[0]):
        for output in range(origin.size):
            deviation = values[scenario, output] - origin[output]
            known = deviation == deviation
            deviation = deviation if known else 0.0
            square = deviation * deviation
            sums[0, output] += known
            sums[1, output] += deviation
            sums[2, output] += square
            sums[3, output] += square * deviation
            sums[4, output] += square * square


@compiled
def _count_outside(
    lowest: FloatArray,
    highest: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    below: IntArray,
    above: IntArray,
) -> int:
    """Count the first columns against their limits. Returns the scenarios with any violation."""
    violating = 0
    for scenario in range(lowest.shape[0]):
        outside = 0
        for output in range(lower.size):
            low = lowest[scenario, output] < lower[output]
            counted = low & (lower[output] <= upper[output])  # once, though two sides break it
            high = (highest[scenario, output] > upper[output]) & (not counted)
            below[output] += low
            above[output] += high
            outside += low + high
        violating += outside > 0
    return violating
