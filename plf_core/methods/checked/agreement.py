"""Checks a fast method against a small sample."""

from typing import NamedTuple

import numpy as np

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.distributions.base import Distributions
from plf_core.distributions.binomial import lower_bound, upper_bound
from plf_core.distributions.moments import Moments
from plf_core.methods.sampling.sample import Tally
from plf_core.methods.sampling.tallies import MomentTally, ViolationTally

_CONFIDENCE = 0.9999  # thousands of outputs are tested, and few should be flagged by chance
_RISK_CONFIDENCE = 0.999  # a violation probability gets no tolerance beyond the noise
_STANDARD_ERRORS = 4.0  # the same level, for a mean or a deviation
# Smaller gaps than these would change no decision, however large the sample that shows them.
_MEAN_TOLERANCE_IN_STD, _STD_TOLERANCE, _PROBABILITY_FACTOR = 0.1, 0.05, 2.0
CHECKED_TAIL = 1e-3  # the thinnest tail that a small sample can judge
_ERROR_POINTS = 50


class Claims(NamedTuple):
    """What a fast method says of each output."""

    moments: Moments
    tails: FloatArray  # the quantiles at CHECKED_TAIL from each end
    outside: FloatArray


class AgreementTally:
    """Collects what is needed to say where an estimate and a sample disagree."""

    def __init__(self, claims: Claims, bounds: FloatArray, resolution: FloatArray) -> None:
        self._claims, self._bounds, self._resolution = claims, bounds, resolution
        self._moments = MomentTally(resolution.size)
        low, high = claims.tails
        self._beyond = ViolationTally(low - resolution, high + resolution)
        self._reaching = ViolationTally(low + resolution, high - resolution)
        self.violations = ViolationTally(*bounds)

        self.tallies: list[Tally] = [self._moments, self._beyond, self._reaching, self.violations]

    def disagreements(self) -> dict[str, BoolArray]:
        """For each figure, the outputs where the gap is both large and more than noise."""
        solved = max(self.violations.samples - self.violations.unsolved, 1)
        mean, std = self._moment_gaps(self._claims.moments, self._moments.moments, solved)
        beyond, reaching = self._beyond, self._reaching
        tails = _exceeds(np.maximum(beyond.below, beyond.above), solved, CHECKED_TAIL)
        tails |= _falls_short(np.minimum(reaching.below, reaching.above), solved, CHECKED_TAIL)
        counts, samples = self.violations.violations, self.violations.samples
        least, most = (
            bound(counts, samples, _RISK_CONFIDENCE) for bound in (lower_bound, upper_bound)
        )
        risk = (self._claims.outside < least) | (self._claims.outside > most)
        risk &= np.isfinite(self._bounds).any(axis=0)
        return {"mean": mean, "std": std, "tails": tails, "violation_probability": risk}

    def _moment_gaps(self, fast: Moments, sampled: Moments, solved: int) -> list[BoolArray]:
        noise = _STANDARD_ERRORS / np.sqrt(solved)
        # A sampled deviation has a relative standard error of sqrt((kurtosis - 1) / 4n).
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


def cdf_errors(fast: Distributions, sampled: Distributions) -> FloatArray:
    """The root mean square (ARMS, Fan 3-14) and the largest gap between two CDFs.

    The points are spread evenly between the sample's 0.1 % and 99.9 % quantiles.
    """
    low, high = sampled.quantile([[CHECKED_TAIL], [1 - CHECKED_TAIL]])
    points = low + (high - low) * (np.arange(_ERROR_POINTS)[:, None] + 0.5) / _ERROR_POINTS
    gaps = np.abs(fast.cdf(points) - sampled.cdf(points))
    return np.array([np.sqrt(np.mean(gaps**2, axis=0)), gaps.max(axis=0)])
