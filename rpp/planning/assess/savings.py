"""What a plan saves, as the difference of two grids in the same scenarios."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from plf_core.arrays import FloatArray
from plf_core.methods.limits import LOSS
from plf_core.methods.steps.unseen import blocks_of
from rpp.risk.statistics import SampleStatistics, paired_size

# If the plan changes the share of solved scenarios by more, its losses cannot be compared.
_UNLIKE_SHARE = 0.01


class Savings(NamedTuple):
    """Means over the whole time. `scores` has the fall of each score."""

    scores: FloatArray
    standard_errors: FloatArray
    money: float  # what those are worth at the given prices
    money_error: float
    unsolved_share_before: float
    unsolved_share: float

    @classmethod
    def of(
        cls,
        before: Sequence[SampleStatistics],
        after: Sequence[SampleStatistics],
        prices: Mapping[int, float],
    ) -> Self:
        timed = [(old, new) for old, new in zip(before, after, strict=True) if new.setup.weight]
        weights = np.array([[new.setup.weight] for _, new in timed])
        gains = [_paired_means(old) - _paired_means(new) for old, new in timed]
        unit = max(prices.values()) or 1
        shares = {score: price / unit for score, price in prices.items()}
        errors = [_standard_errors(old, new, shares) for old, new in timed]
        old, new = (
            sum(seen.setup.weight * seen.shown.unsolved_share for seen in statistics)
            for statistics in (before, after)
        )
        *error, money_error = (math.hypot(*each) for each in (weights * errors).T)
        scores = np.sum(weights * gains, axis=0)
        money = float(sum(price * scores[score] for score, price in prices.items()))
        money_error *= max(prices.values())
        return cls(scores, np.array(error), money, money_error, old, new)

    @property
    def compares_like_things(self) -> bool:
        return abs(self.unsolved_share_before - self.unsolved_share) <= _UNLIKE_SHARE


def compared_size(seen: SampleStatistics) -> int:
    """A smaller sample is the start of a larger one, unless it is sorted by outage state."""
    return seen.sample.size if seen.setup.outages else paired_size(seen.sample)


def _is_compared_whole(seen: SampleStatistics) -> bool:
    return seen.setup.sample_size(compared_size(seen)) == seen.sample.plain


def _paired_means(seen: SampleStatistics) -> FloatArray:
    if _is_compared_whole(seen):
        return seen.scores.means
    solved = (first := seen.scores.first)[~np.isnan(first[:, LOSS])]
    return solved.sum(axis=0) / (len(solved) or np.nan)


def _standard_errors(
    before: SampleStatistics, after: SampleStatistics, shares: Mapping[int, float]
) -> FloatArray:
    """Of each score's fall, and then of a weighted sum of those."""
    gaps = before.scores.first - after.scores.first
    gaps = np.c_[gaps, sum(share * gaps[:, score] for score, share in shares.items())]
    if not (both := ~np.isnan(gaps[:, LOSS])).any():
        return np.full(gaps.shape[1], np.nan)
    gaps, steps, order = gaps[both], after.setup.model.steps, after.sample.order
    if steps is not None and order is not None:
        blocks = blocks_of(steps.times, steps.demand_mw)[order.steps(np.flatnonzero(both))]
        sums = [np.bincount(blocks, each - each.mean()) for each in gaps.T]  # steps hang together
        return np.linalg.norm(sums, axis=1) / len(gaps)
    solved = before.counts.samples - before.counts.unsolved
    return gaps.std(axis=0) / math.sqrt(solved if _is_compared_whole(before) else len(gaps))
