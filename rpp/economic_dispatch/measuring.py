"""A strategy's cost and risks on full AC samples."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from plf_core import Flows
from plf_core.arrays import FloatArray
from plf_core.methods.sampling.histogram import HistogramTally
from plf_core.methods.sampling.sample import Chunk
from plf_core.powerflow.input_map import Target
from plf_core.powerflow.outputs import resolution
from rpp.economic_dispatch.units import Decision, DispatchUnits
from rpp.risk.sampling import Draws, drawn
from rpp.risk.statistics import SampleStatistics, sample_statistics
from rpp.risk.verdict import Verdict
from rpp.study.setup import Setup


class CostTally:
    """The cost of the dispatched units, over the solved scenarios."""

    def __init__(self, fleet: DispatchUnits) -> None:
        self._curves = [fleet.curves[unit] for unit in fleet.rows.tolist()]
        self._sums: list[list[float]] = []

    def add(self, flows: Flows, chunk: Chunk) -> None:
        p_mw = np.ascontiguousarray(flows["p_gen_mw"][flows.converged].T)
        costs = np.sum([curve(row) for curve, row in zip(self._curves, p_mw, strict=True)], axis=0)
        self._sums.append([costs.size, costs.sum(), costs.var() * costs.size if costs.size else 0])

    def fork(self) -> Self:
        fork = copy.copy(self)
        fork._sums = []
        return fork

    def merge(self, later: Self) -> None:
        self._sums += later._sums

    @property
    def mean(self) -> float:
        count, total, _ = np.sum(self._sums, axis=0)
        return float(total / (count or np.nan))

    @property
    def standard_error(self) -> float:
        """From the squares within each chunk, and those between the chunks."""
        counts, totals, within = np.transpose(self._sums)
        between = (totals - counts * self.mean) ** 2 / np.maximum(counts, 1)
        return float(np.sqrt(np.sum(within + between)) / (counts.sum() or np.nan))


@dataclass(frozen=True, eq=False)
class Measurement:
    decision: Decision
    statistics: SampleStatistics
    expected_cost: float
    cost_standard_error: float
    histogram: HistogramTally


def further_tallies(fleet: DispatchUnits, setup: Setup) -> tuple[CostTally, HistogramTally]:
    histogram = HistogramTally.for_resolution(resolution(setup.case, setup.limits.watched))
    return CostTally(fleet), histogram


def measurement(fleet: DispatchUnits, decision: Decision, seen: SampleStatistics) -> Measurement:
    """From a sample that has filled the `further_tallies`."""
    costs, histogram = seen.further
    expected_cost = costs.mean + _other_costs(fleet)
    return Measurement(decision, seen, expected_cost, costs.standard_error, histogram)


def measure_like(
    verdict: Verdict, fleet: DispatchUnits, decision: Decision, name: str
) -> Measurement:
    """Another strategy, on the verdict's own draws. Any shifts point to its own tails."""
    setup = fleet.under(decision)
    sample, _ = drawn(setup, Draws.like(verdict.statistics[0].sample), *verdict.purpose)
    seen = sample_statistics(
        setup, sample, f"Measuring {name}", tallies=further_tallies(fleet, setup), by_step=True
    )
    return measurement(fleet, decision, seen)


def _other_costs(fleet: DispatchUnits) -> float:
    """Of the units that the dispatch cannot move: random ones, and those of other islands."""
    model = fleet.setup.model
    source, rows, _ = model.input_map.onto(Target.GENERATOR)
    random = {
        int(row): model.inputs[column].marginal.quadrature
        for column, row in zip(source, rows, strict=True)
    }
    total = 0.0
    for unit in sorted(set(fleet.curves) - set(fleet.rows.tolist())):
        p_mw: FloatArray = (
            random[unit].values if unit in random else model.mean_network.generators.p_mw[[unit]]
        )
        total += float(
            np.sum(fleet.curves[unit](p_mw) * (random[unit].weights if unit in random else 1))
        )
    return total
