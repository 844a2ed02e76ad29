"""One pass over a sample: violations, tails and losses."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from plf_core import Flows
from plf_core.arrays import FloatArray
from plf_core.methods.importance.sample import PlainDraws, TailSample, WeightedViolations
from plf_core.methods.sampling.sample import Chunk, Sample, Tally
from plf_core.methods.sampling.tails import TailTally
from plf_core.methods.sampling.tallies import Risks, ViolationTally
from plf_core.methods.steps.held_out import held_out_depth
from plf_core.methods.steps.tally import StepTally, step_quantities
from rpp.study.setup import Setup

TAIL_RESERVE = 16  # scenarios kept beyond those that the risk allows
# Enough for a saving's standard error, which pairing makes small.
_PAIRED_SAMPLES, _PAIRED_BESIDE_TAILS = 250_000, 100_000


def paired_size(sample: Sample) -> int:
    """How many of its first scenarios are solved without the plan too."""
    most = _PAIRED_BESIDE_TAILS if isinstance(sample, TailSample) else _PAIRED_SAMPLES
    return min(sample.plain, most)


class ScoreTally:
    """The outputs after the limited ones, such as the losses: their means over the solved
    scenarios, and the first scenarios' own values for a paired comparison.
    """

    def __init__(self, columns: slice, paired: int) -> None:
        self._columns, self._paired = columns, paired
        self._sums: list[FloatArray] = []
        self._first: list[FloatArray] = []

    def add(self, flows: Flows, chunk: Chunk) -> None:
        scores = flows.values[:, self._columns].copy()
        self._sums.append(np.r_[flows.converged.sum(), scores[flows.converged].sum(axis=0)])
        if chunk.first < self._paired:
            self._first.append(scores[: self._paired - chunk.first])

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._sums, fork._first = [], []
        return fork

    def merge(self, later: Self) -> None:
        self._sums += later._sums
        self._first += later._first

    @property
    def means(self) -> FloatArray:
        total = np.sum(self._sums, axis=0)
        return total[1:] / (total[0] or math.nan)

    @property
    def first(self) -> FloatArray:
        return np.concatenate(self._first)


@dataclass(frozen=True, eq=False)
class SampleStatistics:
    """`counts`, `scores` and `further` cover the plain draws, and `shown` and `tails` all."""

    setup: Setup
    sample: Sample
    counts: ViolationTally
    shown: Risks
    tails: TailTally
    scores: ScoreTally
    further: Sequence[Any]  # the caller's own tallies
    by_step: StepTally | None = None

    @property
    def risks(self) -> FloatArray:
        return self.shown.risks

    @property
    def shifted(self) -> int:
        return self.shown.samples - self.counts.samples


def sample_statistics(
    setup: Setup,
    sample: Sample,
    stage: str,
    enough: Callable[[ViolationTally], bool] = lambda _: False,
    tallies: Sequence[Tally] = (),
    by_step: bool = False,
) -> SampleStatistics:
    """`by_step` also keeps what a result says of measured steps."""
    limits, runtime, steps = setup.limits, setup.runtime, setup.model.steps
    outputs, depth = limits.watched, math.ceil(limits.risk * sample.nominal) + TAIL_RESERVE
    step_tally = None
    if by_step and steps is not None and sample.order is not None:
        outputs = outputs.joined(dict.fromkeys(step_quantities(setup), np.zeros(1, int)))
        step_tally = StepTally(steps.times, sample.order, np.arange(len(limits)), limits.bounds)
        depth += held_out_depth(setup, sample)
    tails, counts = TailTally(len(limits), depth), ViolationTally(*limits.bounds)
    scores = ScoreTally(limits.score_columns, setup.sample_size(paired_size(sample)))
    weighted = WeightedViolations(limits.bounds, sample) if sample.size > sample.plain else None
    plain = PlainDraws(sample, counts, scores, *tallies, *([step_tally] if step_tally else []))
    stage = ", ".join([stage, *setup.labels.values()])
    sample.sweep(
        setup.batch_flows(outputs, both_sides=True, bounds=limits.bounds),
        [plain, tails, *([weighted] if weighted else [])],
        runtime.threads,
        lambda done: runtime.progress(stage, done, sample.size),
        lambda: enough(counts),
        runtime.remote_map,
    )
    shown: Risks = weighted if weighted and weighted.is_complete else counts
    return SampleStatistics(setup, sample, counts, shown, tails, scores, tallies, step_tally)
