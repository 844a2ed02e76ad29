"""Where a sample shows each limit's tails to lie.

Arrays of shape (2, limits) hold the lower side, then the upper side.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import FloatArray, IntArray
from plf_core.methods.limits import SIDES, LimitSet
from rpp.risk.budget import ViolationBudget
from rpp.risk.sampling import drawn
from rpp.risk.statistics import SampleStatistics, sample_statistics
from rpp.study.setup import Setup

COLLAPSE_SCALE = 0.01  # this probability of collapse counts as a violation of one
_COLLAPSE_SHARE = 0.75  # of the allowed violations: the rest is left for the tails themselves
_UNKNOWN_EXCESS = 1e9


def excess(limits: LimitSet, quantiles: FloatArray) -> FloatArray:
    """How far each side's quantile is beyond its limit, scaled. NaN if it is unknown."""
    return SIDES * (quantiles - limits.bounds) / limits.scale


@dataclass(frozen=True, eq=False)
class SampledTails:
    """Each limit's two quantiles in a sample, with `allowed` scenarios beyond them in all."""

    ranks: IntArray
    quantiles: FloatArray
    tolerated_collapses: int
    violation: float

    @classmethod
    def of(cls, statistics: SampleStatistics, allowed: int) -> Self:
        limits, unsolved = statistics.setup.limits, statistics.tails.unsolved
        tolerated = min(unsolved, int(_COLLAPSE_SHARE * allowed))
        budget = allowed - tolerated
        # Row k of `splits` leaves k scenarios below and the rest of the budget above.
        low, high = statistics.tails.lowest.values, statistics.tails.highest.values
        splits = np.stack([low[:, : budget + 1].T, high[:, budget::-1].T], axis=1)
        excesses = np.nan_to_num(excess(limits, splits), nan=_UNKNOWN_EXCESS)
        excesses[:, np.isinf(limits.bounds)] = -np.inf  # known or not, it breaks nothing
        failure = excesses.clip(0).sum(axis=1)
        best = np.argmin(
            np.where(failure > 0, failure + _too_wide(limits, splits), excesses.max(axis=1)), axis=0
        )
        every = np.arange(len(limits))
        collapse = (unsolved - tolerated) / statistics.sample.nominal / COLLAPSE_SCALE
        violation = float(failure.min(axis=0).sum() + collapse)
        return cls(np.array([best, budget - best]), splits[best, :, every].T, tolerated, violation)


class Correction(NamedTuple):
    """What a search learns from its own sample of one candidate. That sample proves nothing."""

    statistics: SampleStatistics
    tails: SampledTails  # at the budget's target
    violation: float  # 0 if every limit is within the budget


def sampled_correction(
    setup: Setup, budget: ViolationBudget, stage: str, *purpose: str | int
) -> Correction:
    sample, _ = drawn(setup, budget.draws, *purpose, wary=True)
    statistics = sample_statistics(setup, sample, stage)
    violation = SampledTails.of(statistics, budget.accepted).violation
    return Correction(statistics, SampledTails.of(statistics, budget.target), violation)


def _too_wide(limits: LimitSet, splits: FloatArray) -> FloatArray:
    """Infinite for a split so lopsided that no shift could bring both its sides within limits."""
    widths = splits[:, 1] - splits[:, 0]
    narrowest = widths.min(axis=0)
    widest = np.maximum(narrowest, (narrowest + limits.upper - limits.lower) / 2)
    return np.where(widths > widest, np.inf, 0)
