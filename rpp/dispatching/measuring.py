"""A strategy's cost and risks on full AC samples."""

import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from plf_core import Flows
from plf_core.arrays import FloatArray
from plf_core.methods.histogram import HistogramTally
from plf_core.methods.sample import Chunk
from plf_core.powerflow.drives import Target
from plf_core.powerflow.outputs import resolution
from rpp.dispatching.scope import Decision, Scope
from rpp.verification.survey import Survey, draw, survey


class CostTally:
    """The cost of the units of a scope, over the solved scenarios."""

    def __init__(self, scope: Scope) -> None:
        self._curves = [scope.curves[unit] for unit in scope.units.tolist()]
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
    survey: Survey
    expected_cost: float
    cost_standard_error: float
    histogram: HistogramTally


def measure(
    scope: Scope, decision: Decision, samples: int, purpose: tuple[str | int, ...], name: str
) -> Measurement:
    setup = scope.under(decision)
    costs, histogram = (
        CostTally(scope),
        HistogramTally(1e3 * resolution(setup.case, setup.limits.watched)),
    )
    seen = survey(
        setup, draw(setup, samples, *purpose), f"Measuring {name}", tallies=[costs, histogram]
    )
    return Measurement(
        decision, seen, costs.mean + _other_costs(scope), costs.standard_error, histogram
    )


def _other_costs(scope: Scope) -> float:
    """Of the units that the dispatch cannot move: random ones, and those of other islands."""
    model = scope.setup.model
    source, rows, _ = model.drives.onto(Target.GENERATOR)
    random = {
        int(row): model.inputs[column].marginal.quadrature
        for column, row in zip(source, rows, strict=True)
    }
    total = 0.0
    for unit in sorted(set(scope.curves) - set(scope.units.tolist())):
        p_mw: FloatArray = (
            random[unit].values if unit in random else model.mean_network.generators.p_mw[[unit]]
        )
        total += float(
            np.sum(scope.curves[unit](p_mw) * (random[unit].weights if unit in random else 1))
        )
    return total
