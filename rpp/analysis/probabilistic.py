"""The probabilistic load flow of a study."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from experiments import stream
from plf_core.arrays import BoolArray, FloatArray
from plf_core.distributions.binomial import upper_bound
from plf_core.distributions.moments import Moments
from plf_core.errors import InputError
from plf_core.methods.histogram import HistogramTally
from plf_core.methods.point_estimate import POINT_COUNTS, PointScheme
from plf_core.methods.sample import Sample, Tally
from plf_core.methods.tails import TailTally
from plf_core.methods.tallies import MomentTally, ViolationTally
from plf_core.powerflow.outputs import Outputs, resolution
from rpp.analysis.agreement import AgreementTally
from rpp.analysis.plf_result import PlfResult
from rpp.progress import Progress
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.setup import Setup, prepare

QUANTILES = {"q0001": 1e-4, "q10": 0.1, "q90": 0.9, "q9999": 1 - 1e-4}
_MONTE_CARLO_SAMPLES, _CHECK_SAMPLES = 1_000_000, 20_000


def plf(
    study: Study | str | os.PathLike[str],
    method: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PlfResult:
    """The distribution of every output. The arguments default to the study's.

    For a fast method, `samples` is the size of the sample that checks it, and 0 skips the check.
    """
    given = {
        key: value for key, value in (("method", method), ("samples", samples)) if value is not None
    }
    setup = prepare(as_study(study, seed).replace(plf=given), threads, progress)
    analysis, options = _Analysis.of(setup), setup.study.plf
    if options.method in POINT_COUNTS:
        return analysis.estimated(_CHECK_SAMPLES if options.samples is None else options.samples)
    if options.samples == 0:
        raise InputError(f"samples is 0; {options.method} needs at least 1")
    return analysis.sampled(options.samples or _MONTE_CARLO_SAMPLES)


@dataclass(frozen=True, eq=False)
class _Analysis:
    setup: Setup
    outputs: Outputs
    limited: np.ndarray  # the column of each of the study's limits

    @classmethod
    def of(cls, setup: Setup) -> "_Analysis":
        topology = setup.flow.topology
        buses, branches = (
            np.flatnonzero(topology.live_buses),
            np.flatnonzero(topology.live_branches),
        )
        units = np.flatnonzero(topology.live_generators)
        rows = {
            "vm_pu": buses,
            "va_degree": buses,
            "p_from_mw": branches,
            "q_from_mvar": branches,
            "loading_percent": branches[np.isfinite(setup.case.branches.rating_mva[branches])],
            "p_gen_mw": units,
            "q_gen_mvar": units,
            "loss_mw": np.zeros(1, dtype=int),
        }
        outputs = Outputs(rows)
        limited = [
            outputs.columns(name).start + np.searchsorted(rows[name], wanted)
            for name, wanted in setup.limits.outputs.rows.items()
        ]
        return cls(setup, outputs, np.concatenate([np.zeros(0, dtype=int), *limited]))

    def estimated(self, check_samples: int) -> PlfResult:
        setup = self.setup
        setup.progress("Solving the points", 0, None)
        scheme = PointScheme(setup.model, POINT_COUNTS[setup.study.plf.method])
        estimate = scheme.estimate(setup.meter(self.outputs), setup.threads)
        table = self._table(
            estimate.moments,
            {name: estimate.quantile(level) for name, level in QUANTILES.items()},
            estimate.probability_outside(*self._bounds),
        )
        flags = {"rearranged": estimate.rearranged & (table["std"].to_numpy() > self._resolution)}
        violations = None
        if check_samples and not estimate.unsolved:
            check = AgreementTally(estimate, self._bounds, self._resolution)
            self._sweep(check_samples, [check], "Checking on")
            violations, disagreements = check.violations, check.disagreements()
            table["disagrees"] = np.any(list(disagreements.values()), axis=0)
            self._add_counts(table, violations)
            flags |= disagreements
        table["flags"] = _joined(flags)
        return self._result(table, estimate.load_flows, estimate.unsolved, violations)

    def sampled(self, samples: int) -> PlfResult:
        count, tail = len(self.outputs), QUANTILES["q0001"]
        moments, histogram = MomentTally(count), HistogramTally(count)
        tails, violations = (
            TailTally(count, math.ceil(tail * samples) + 1),
            ViolationTally(*self._bounds),
        )
        self._sweep(samples, [moments, histogram, tails, violations], "Solving")
        low, high = tails.band(tail)
        q10, q90 = (histogram.quantile(QUANTILES[name]) for name in ("q10", "q90"))
        quantiles = dict(zip(QUANTILES, (low, q10, q90, high), strict=True))
        table = self._table(moments.moments, quantiles, violations.violations / samples)
        self._add_counts(table, violations)
        return self._result(table, samples, violations.unsolved, violations)

    @property
    def _bounds(self) -> FloatArray:
        bounds = np.tile([[-np.inf], [np.inf]], len(self.outputs))
        bounds[:, self.limited] = self.setup.limits.bounds
        return bounds

    @property
    def _resolution(self) -> FloatArray:
        return resolution(self.setup.case, self.outputs)

    def _for_limited(self, values: FloatArray) -> FloatArray:
        """One value per limit, spread over all outputs with NaN for the rest."""
        column = np.full(len(self.outputs), np.nan)
        column[self.limited] = values
        return column

    def _sweep(self, samples: int, tallies: Sequence[Tally], verb: str) -> None:
        setup, stage = self.setup, f"{verb} {samples:,} samples"
        Sample(setup.model, samples, stream(setup.study.seed, "plf")).sweep(
            setup.meter(self.outputs),
            tallies,
            setup.threads,
            lambda done: setup.progress(stage, done, samples),
        )

    def _table(
        self, moments: Moments, quantiles: dict[str, FloatArray], outside: FloatArray
    ) -> pd.DataFrame:
        varies = moments.std > self._resolution  # a constant has no shape
        columns: dict[str, Any] = {
            "quantity": self.outputs.quantity,
            "element": self.outputs.element(self.setup.case),
            "mean": moments.mean,
            "std": moments.std,
            "skewness": np.where(varies, moments.skewness, np.nan),
            "kurtosis": np.where(varies, moments.kurtosis, np.nan),
            **quantiles,
            "violation_probability": self._for_limited(outside[self.limited]),
            "lower_limit": self._for_limited(self.setup.limits.lower),
            "upper_limit": self._for_limited(self.setup.limits.upper),
        }
        return pd.DataFrame(columns)

    def _add_counts(self, table: pd.DataFrame, tally: ViolationTally) -> None:
        counts = tally.violations[self.limited]
        table["sampled_probability"] = self._for_limited(counts / tally.samples)
        table["sampled_probability_upper"] = self._for_limited(
            upper_bound(counts, tally.samples, 0.95)
        )

    def _result(
        self, table: pd.DataFrame, load_flows: int, unsolved: int, tally: ViolationTally | None
    ) -> PlfResult:
        counted = tally is not None and self.limited.size
        return PlfResult(
            study=self.setup.study,
            case=self.setup.case,
            outputs=table,
            inputs=len(self.setup.model.inputs),
            load_flows=load_flows,
            unsolved=unsolved,
            samples=tally.samples if tally else 0,
            unsolved_samples=tally.unsolved if tally else 0,
            any_violation_probability=tally.any_violation / tally.samples
            if tally and counted
            else math.nan,
            notes=self.setup.notes,
        )


def _joined(flags: dict[str, BoolArray]) -> list[str]:
    names = np.array(list(flags))
    return [" ".join(names[raised]) for raised in np.transpose(list(flags.values()))]
