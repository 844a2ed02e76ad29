"""One pass over a sample: violations, tails and losses."""

import math
from dataclasses import dataclass

import numpy as np

from plf_core import Flows, PowerFlow
from plf_core.arrays import FloatArray
from plf_core.methods.sample import Sample
from plf_core.methods.tails import TailTally
from plf_core.methods.tallies import ViolationTally
from rpp.study.setup import Setup

TAIL_RESERVE = 16  # scenarios kept beyond those that the risk allows
_LOSSES_KEPT = 100_000


class LossTally:
    """The mean loss of the solved scenarios, and the first ones' losses for paired comparison."""

    def __init__(self) -> None:
        self.first_mw: FloatArray = np.zeros(0)
        self._total_mw, self._solved = 0.0, 0

    def add(self, flows: Flows, first_scenario: int) -> None:
        loss_mw = flows["loss_mw"][:, 0]
        self._total_mw += float(loss_mw[flows.converged].sum())
        self._solved += int(flows.converged.sum())
        if first_scenario < _LOSSES_KEPT:
            self.first_mw = np.r_[self.first_mw, loss_mw]

    @property
    def mean_mw(self) -> float:
        return self._total_mw / self._solved if self._solved else math.nan


@dataclass(frozen=True, eq=False)
class Survey:
    sample: Sample
    counts: ViolationTally
    tails: TailTally
    loss: LossTally


def survey(setup: Setup, flow: PowerFlow, sample: Sample, stage: str) -> Survey:
    limits = setup.limits
    depth = math.ceil(limits.risk * sample.size) + TAIL_RESERVE
    counts, tails, loss = ViolationTally(*limits.bounds), TailTally(len(limits), depth), LossTally()
    sample.sweep(
        setup.meter(limits.watched, flow),
        [counts, tails, loss],
        setup.threads,
        lambda done: setup.progress(stage, done, sample.size),
    )
    return Survey(sample, counts, tails, loss)
