"""Checks a fast method against a small sample."""

import numpy as np

from plf_core import Flows
from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.distributions.binomial import lower_bound, upper_bound
from plf_core.distributions.moments import Moments
from plf_core.methods.estimate import Estimate
from plf_core.methods.tallies import MomentTally, ViolationTally

_CONFIDENCE = 0.9999  # thousands of outputs are tested, and few should be flagged by chance
_STANDARD_ERRORS = 4.0
_MEAN_TOLERANCE_IN_STD, _STD_TOLERANCE = 0.1, 0.05
_TAIL = 1e-3  # the thinnest tail that a small sample can judge
_PROBABILITY_FACTOR = 2.0


class AgreementTally:
    """Collects what is needed to say where an estimate and a sample disagree."""

    def __init__(self, estimate: Estimate, bounds: FloatArray, resolution: FloatArray) -> None:
        self._estimate, self._bounds, self._resolution = estimate, bounds, resolution
        self._moments = MomentTally(resolution.size)
        low, high = estimate.quantile(_TAIL), estimate.quantile(1 - _TAIL)
        self._beyond = ViolationTally(low - resolution, high + resolution)
        self._reaching = ViolationTally(low + resolution, high - resolution)
        self.violations = ViolationTally(*bounds)

    def add(self, flows: Flows, first_scenario: int) -> None:
        for tally in (self._moments, self._beyond, self._reaching, self.violations):
            tally.add(flows, first_scenario)

    def disagreements(self) -> dict[str, BoolArray]:
        """For each figure, the outputs where the gap is both large and more than noise."""
        solved = max(self._moments.solved, 1)
        mean, std = self._moment_gaps(self._estimate.moments, self._moments.moments, solved)
        beyond, reaching = self._beyond, self._reaching
        tails = _exceeds(np.maximum(beyond.below, beyond.above), solved, _TAIL)
        tails |= _falls_short(np.minimum(reaching.below, reaching.above), solved, _TAIL)
        claimed = self._estimate.probability_outside(*self._bounds)
        counted = self.violations.violations, self.violations.samples, claimed
        risk = (_exceeds(*counted) | _falls_short(*counted)) & np.isfinite(self._bounds).any(axis=0)
        return {"mean": mean, "std": std, "tails": tails, "violation_probability": risk}

    def _moment_gaps(self, fast: Moments, sampled: Moments, solved: int) -> list[BoolArray]:
        noise = _STANDARD_ERRORS / np.sqrt(solved)
        std_noise = noise * np.sqrt(np.maximum(sampled.kurtosis - 1, 0)) / 2
        return [
            np.abs(gap) > share * sampled.std + self._resolution
            for gap, share in (
                (fast.mean - sampled.mean, _MEAN_TOLERANCE_IN_STD + noise),
                (fast.std - sampled.std, _STD_TOLERANCE + std_noise),
            )
        ]


def _exceeds(count: IntArray, samples: int, claimed: FloatArray | float) -> BoolArray:
    return lower_bound(count, samples, _CONFIDENCE) > _PROBABILITY_FACTOR * claimed


def _falls_short(count: IntArray, samples: int, claimed: FloatArray | float) -> BoolArray:
    return upper_bound(count, samples, _CONFIDENCE) < claimed / _PROBABILITY_FACTOR
