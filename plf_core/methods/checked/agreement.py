"""Checks an estimate against a sample, at one of two standards.

A method that the user has asked for is flagged only where a sample refutes it. The method "auto"
keeps an estimate only where a sample confirms it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from plf_core.arrays import BoolArray, FloatArray, IntArray
from plf_core.distributions.base import Distributions
from plf_core.distributions.binomial import lower_bound, upper_bound
from plf_core.distributions.moments import Moments
from plf_core.methods.limits import SIDES
from plf_core.methods.result import Density, ProbabilisticFlows
from plf_core.methods.sample_pass import WIDEST_FACTOR
from plf_core.methods.sampling.sample import Tally
from plf_core.methods.sampling.tallies import MomentTally, ViolationTally
from plf_core.methods.selection import FAR_TAIL

_CONFIDENCE = 0.9999  # thousands of outputs are tested, and few should be flagged by chance
_RISK_CONFIDENCE = 0.999  # a violation probability gets no tolerance beyond the noise
_STANDARD_ERRORS = 4.0  # the same level, for a mean or a deviation
CHECKED_TAIL = 1e-3  # the thinnest tail that a small sample can judge
_ERROR_POINTS = 50
_PROBABILITY_ERRORS = 2.0
_LEVELS = np.array([[1e-3], [1e-2], [0.1], [0.5]])
_LEVEL_FACTORS = np.array([[1.2], [1.1], [1.05], [1.03]])
_NEGLIGIBLE_RISK = 1e-7  # a tenth of the least that a study may allow


class _Standard(NamedTuple):
    """The gaps that are allowed beyond the sample's noise."""

    mean_in_std: float
    std_share: float
    probability_factor: float


_TO_REFUTE = _Standard(0.1, 0.05, 2.0)  # smaller gaps would change no decision
_TO_CONFIRM = _Standard(0.02, 0.02, 1.2)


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

    def refuted(self) -> dict[str, BoolArray]:
        """For each figure, the outputs where the gap is both large and more than noise."""
        solved = max(self.violations.samples - self.violations.unsolved, 1)
        claimed, seen = self._claims.moments, self._moments.moments
        mean_error = seen.std / np.sqrt(solved)
        # A sampled deviation has a relative standard error of sqrt((kurtosis - 1) / 4n).
        std_error = mean_error * np.sqrt(np.maximum(seen.kurtosis - 1, 0)) / 2
        rooms = _moment_room(
            _TO_REFUTE,
            (claimed.mean, claimed.std),
            (seen.mean, seen.std),
            (mean_error, std_error),
            self._resolution,
        )
        beyond, reaching = self._beyond, self._reaching
        tails = _exceeds(np.maximum(beyond.below, beyond.above), solved, CHECKED_TAIL)
        tails |= _falls_short(np.minimum(reaching.below, reaching.above), solved, CHECKED_TAIL)
        counts, samples = self.violations.violations, self.violations.samples
        least, most = (
            bound(counts, samples, _RISK_CONFIDENCE) for bound in (lower_bound, upper_bound)
        )
        risk = (self._claims.outside < least) | (self._claims.outside > most)
        risk &= np.isfinite(self._bounds).any(axis=0)
        return {name: room < 0 for name, room in rooms.items()} | {
            "tails": tails,
            "violation_probability": risk,
        }


def unconfirmed(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> dict[str, BoolArray]:
    """For each figure, the outputs where the sample does not confirm it. NaN confirms nothing."""
    selection, claimed, seen = estimate._selection, estimate.outputs, sample.outputs
    estimated, sampled = ([table["mean"], table["std"]] for table in (claimed, seen))
    errors = seen.mean_error, seen.std_error
    rooms = _moment_room(_TO_CONFIRM, estimated, sampled, errors, selection.resolution)
    gaps = {name: ~(room >= 0) for name, room in rooms.items()}
    gaps["tails"] = ~(_far_tails_agree(estimate, sample) & _shapes_agree(estimate, sample))
    risk = seen.violation_probability
    allowed = np.minimum(
        _PROBABILITY_ERRORS * seen.violation_probability_error,
        (_TO_CONFIRM.probability_factor - 1) * risk,
    )
    agrees = abs(claimed.violation_probability - risk) <= allowed + _NEGLIGIBLE_RISK
    gaps["violation_probability"] = risk.notna() & ~agrees & ~is_too_rare(estimate, sample)
    return {name: np.asarray(gap) for name, gap in gaps.items()}


def is_too_rare(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> BoolArray:
    """Estimated risks that a plain sample has not met, and cannot rule out. Its 0 says less."""
    seen, is_plain = sample.outputs, sample._plain_samples == sample.samples
    is_within = estimate.outputs["violation_probability"] <= seen.sampled_probability_upper
    return np.asarray((seen["violation_probability"] == 0) & is_within & is_plain)


def _far_tails_agree(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> BoolArray:
    tails, resolution = sample._tails, estimate._selection.resolution
    assert tails is not None
    draws = tails.effective_draws(FAR_TAIL)
    factors = np.exp(_PROBABILITY_ERRORS / np.sqrt(draws)).clip(
        _TO_CONFIRM.probability_factor, WIDEST_FACTOR
    )
    outward = SIDES[:, None] * np.array([tails.lowest.values, tails.highest.values])

    def at(levels: FloatArray) -> FloatArray:
        ranks = (levels * tails.solved).astype(int).clip(max=outward.shape[2] - 1)
        return np.take_along_axis(outward, ranks[..., None], axis=2)[..., 0]

    claimed = SIDES * estimate.outputs[["q0001", "q9999"]].to_numpy().T
    inside = (claimed <= at(FAR_TAIL / factors) + resolution) | (draws < factors)
    return (inside & (claimed >= at(FAR_TAIL * factors) - resolution)).all(axis=0)


def _shapes_agree(estimate: ProbabilisticFlows, sample: ProbabilisticFlows) -> BoolArray:
    """Whether the estimate's nearer quantiles, from both ends, lie at about their probabilities."""
    selection, found = estimate._selection, []
    noise = np.exp(_STANDARD_ERRORS / np.sqrt(_LEVELS * sample._plain_samples))
    factors = np.maximum(_LEVEL_FACTORS, noise)
    least, most = _LEVELS / factors, np.minimum(_LEVELS * factors, 1)
    for block in selection.blocks():
        claimed = estimate._densities[selection.options.density](block).quantile(
            np.r_[_LEVELS, 1 - _LEVELS]
        )
        seen, slack = sample._densities["empirical"](block), selection.resolution[block]
        low, high = seen.quantile(np.r_[least, 1 - most]), seen.quantile(np.r_[most, 1 - least])
        is_constant = sample.outputs["std"].to_numpy()[block] <= slack
        found.append(
            ((low - slack <= claimed) & (claimed <= high + slack)).all(axis=0) | is_constant
        )
    return np.concatenate(found)


def _moment_room(
    standard: _Standard,
    claimed: Sequence[FloatArray],
    seen: Sequence[FloatArray],
    errors: Sequence[FloatArray],
    resolution: FloatArray,
) -> dict[str, FloatArray]:
    """How much further each figure could be off. Each argument has the mean's, then the std's."""
    allowed = np.outer(standard[:2], seen[1]) + resolution + _STANDARD_ERRORS * np.array(errors)
    return dict(zip(("mean", "std"), allowed - np.abs(np.subtract(claimed, seen)), strict=True))


def _exceeds(count: IntArray, samples: int, claimed: FloatArray | float) -> BoolArray:
    return lower_bound(count, samples, _CONFIDENCE) > _TO_REFUTE.probability_factor * claimed


def _falls_short(count: IntArray, samples: int, claimed: FloatArray | float) -> BoolArray:
    return upper_bound(count, samples, _CONFIDENCE) < claimed / _TO_REFUTE.probability_factor


def add_cdf_errors(table: pd.DataFrame, estimate: ProbabilisticFlows, sampled: Density) -> None:
    selection = estimate._selection
    fast = estimate._densities[selection.options.density]
    errors = np.hstack([cdf_errors(fast(block), sampled(block)) for block in selection.blocks()])
    table["arms"], table["largest_cdf_error"] = np.where(table.skewness.notna(), errors, np.nan)


def flags_of(gaps: dict[str, BoolArray]) -> list[str]:
    """For each output, the figures that are off."""
    names = np.array(list(gaps))
    return [" ".join(names[raised]) for raised in np.transpose(list(gaps.values()))]


def cdf_errors(fast: Distributions, sampled: Distributions) -> FloatArray:
    """The root mean square (ARMS, Fan 3-14) and the largest gap between two CDFs.

    The points are spread evenly between the sample's 0.1 % and 99.9 % quantiles.
    """
    low, high = sampled.quantile([[CHECKED_TAIL], [1 - CHECKED_TAIL]])
    points = low + (high - low) * (np.arange(_ERROR_POINTS)[:, None] + 0.5) / _ERROR_POINTS
    gaps = np.abs(fast.cdf(points) - sampled.cdf(points))
    return np.array([np.sqrt(np.mean(gaps**2, axis=0)), gaps.max(axis=0)])
