"""The probabilistic load flow of a study."""

import math
import os
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from experiments import stream
from plf_core.arrays import BoolArray
from plf_core.errors import InputError, listing
from plf_core.methods.estimate import Estimate
from plf_core.methods.histogram import HistogramTally
from plf_core.methods.point_estimate import PointScheme
from plf_core.methods.sample import Sample, Tally
from plf_core.methods.schemes import SCHEMES
from plf_core.methods.tails import TailTally
from plf_core.methods.tallies import MomentTally, ViolationTally
from rpp.analysis.agreement import CHECKED_TAIL, AgreementTally, Claims, cdf_errors
from rpp.analysis.contributions import contributions
from rpp.analysis.plf_result import PlfResult
from rpp.analysis.sheet import QUANTILES, Sheet
from rpp.progress import Progress
from rpp.study.loading import as_study
from rpp.study.schema import Study
from rpp.study.setup import prepare, warn

_SAMPLES, _MOST_SAMPLES, _CHECK_SAMPLES = 1_000_000, 20_000_000, 20_000


def plf(
    study: Study | str | os.PathLike[str],
    method: str | None = None,
    samples: int | None = None,
    seed: int | None = None,
    *,
    density: str | None = None,
    precision: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> PlfResult:
    """The distribution of every output. The arguments default to the study's [plf] section.

    For a fast method, `samples` is the size of the sample that checks it, and 0 skips the check.
    """
    arguments = {"method": method, "samples": samples, "density": density, "precision": precision}
    given = {key: value for key, value in arguments.items() if value is not None}
    setup = prepare(as_study(study, seed).replace(plf=given), threads, progress)
    options = setup.study.plf
    sheet = Sheet.of(setup, options.quantities)
    if options.method in SCHEMES:
        if precision is not None:
            raise InputError(
                f"precision is for sampling; remove it, or use mc in place of {options.method}"
            )
        return _estimated(sheet, _CHECK_SAMPLES if options.samples is None else options.samples)
    if options.samples == 0:
        raise InputError(f"samples is 0; {options.method} needs at least 1")
    if density is not None:
        raise InputError(f"{options.method} gives the empirical density; remove density")
    return _sampled(sheet, options.samples or (_MOST_SAMPLES if options.precision else _SAMPLES))


def _estimated(sheet: Sheet, check_samples: int) -> PlfResult:
    setup, options = sheet.setup, sheet.setup.study.plf
    setup.progress("Solving the points", 0, None)
    scheme = PointScheme(setup.model, options.method)
    meter = setup.meter(sheet.outputs, small_changes=scheme.linearises)
    raw_moments = options.moments == "raw" and not scheme.linearises
    estimate = scheme.estimate(meter, setup.threads, raw_moments=raw_moments)
    levels, figures = np.c_[[*QUANTILES.values(), CHECKED_TAIL, 1 - CHECKED_TAIL]], []
    for block in sheet.blocks():
        fast = estimate.distributions(options.density, block)
        figures.append(
            np.vstack([fast.quantile(levels), fast.outside(*sheet.bounds[:, block]), fast.repaired])
        )
    *quantiles, low, high, outside, repaired = np.hstack(figures)
    table = sheet.table(estimate.moments, quantiles, outside)
    varies = table.skewness.notna().to_numpy()
    flags, violations, histogram = {"repaired": varies & (repaired > 0)}, None, None
    if check_samples and not estimate.unsolved:
        claims = Claims(estimate.moments, np.array([low, high]), outside)
        check, histogram = (
            AgreementTally(claims, sheet.bounds, sheet.resolution),
            HistogramTally(len(table)),
        )
        _sweep(sheet, "mc", check_samples, [check, histogram])
        violations, disagreements = check.violations, check.disagreements()
        sheet.add_counts(table, violations)
        errors = [
            cdf_errors(
                estimate.distributions(options.density, block), histogram.distributions(block)
            )
            for block in sheet.blocks()
        ]
        table["arms"], table["largest_cdf_error"] = np.where(varies, np.hstack(errors), np.nan)
        table["disagrees"] = np.any(list(disagreements.values()), axis=0)
        flags |= disagreements
    table["flags"] = _joined(flags)
    return _result(
        sheet, table, estimate, violations, histogram, _scheme_notes(scheme, raw_moments)
    )


def _scheme_notes(scheme: PointScheme, raw_moments: bool) -> list[str]:
    notes = []
    if scheme.outside_support:
        notes.append(
            f"Some points take {listing(scheme.outside_support)} beyond their possible values. "
            "The load flow is extrapolated there, so rely on the check by sampling."
        )
    if raw_moments:
        notes.append("Raw moments are summed as published: kurtosis and far tails are wrong.")
    return notes


def _sampled(sheet: Sheet, most_samples: int) -> PlfResult:
    options, count, tail = sheet.setup.study.plf, len(sheet.outputs), QUANTILES["q0001"]
    moments, histogram = MomentTally(count), HistogramTally(count)
    tails = TailTally(count, math.ceil(tail * most_samples) + 1)
    violations = ViolationTally(*sheet.bounds)

    def precise() -> bool:
        return bool(
            options.precision and _precision(sheet, moments, violations) <= options.precision
        )

    _sweep(sheet, options.method, most_samples, [moments, histogram, tails, violations], precise)
    levels = [[QUANTILES["q10"]], [QUANTILES["q90"]]]
    middle = np.hstack(
        [histogram.distributions(block).quantile(levels) for block in sheet.blocks()]
    )
    low, high = tails.band(tail)
    table = sheet.table(
        moments.moments, [low, *middle, high], violations.violations / violations.samples
    )
    sheet.add_counts(table, violations)
    table["mean_error"], table["std_error"] = moments.standard_errors
    risk = table.violation_probability
    table["violation_probability_error"] = np.sqrt(risk * (1 - risk) / violations.samples)
    notes = []
    if options.precision and not precise():
        notes.append(
            f"The precision of {options.precision:g} was not reached in {most_samples:,} samples; "
            "allow more samples."
        )
    return _result(sheet, table, None, violations, histogram, notes)


def _precision(sheet: Sheet, moments: MomentTally, violations: ViolationTally) -> float:
    """The largest relative standard error among the means and the worst violation probability."""
    found = moments.moments
    size = np.maximum(np.maximum(np.abs(found.mean), found.std), sheet.resolution)
    worst = float(np.max(moments.standard_errors[0] / size))
    if not sheet.limited.size:
        return worst
    count = violations.violations[sheet.limited].max()
    return max(worst, math.sqrt((1 - count / violations.samples) / count)) if count else math.inf


def _sweep(
    sheet: Sheet,
    method: str,
    samples: int,
    tallies: Sequence[Tally],
    enough: Callable[[], bool] = lambda: False,
) -> None:
    setup = sheet.setup

    def on_chunk(done: int) -> bool:
        setup.progress("Sampling", done, samples)
        return enough()

    sample = Sample(setup.model, samples, stream(setup.study.seed, "plf"), method)
    sample.sweep(setup.meter(sheet.outputs), tallies, setup.threads, on_chunk)


def _result(
    sheet: Sheet,
    table: pd.DataFrame,
    estimate: Estimate | None,
    counts: ViolationTally | None,
    histogram: HistogramTally | None,
    notes: list[str],
) -> PlfResult:
    warn(notes)
    samples, unsolved = (counts.samples, counts.unsolved) if counts else (0, 0)
    counted = counts.any_violation / samples if counts and sheet.limited.size else math.nan
    return PlfResult(
        study=sheet.setup.study,
        case=sheet.setup.case,
        outputs=table,
        inputs=len(sheet.setup.model.inputs),
        load_flows=estimate.load_flows if estimate else samples,
        unsolved=estimate.unsolved if estimate else unsolved,
        samples=samples,
        unsolved_samples=unsolved,
        any_violation_probability=counted,
        contributions=contributions(sheet, table),
        notes=(*sheet.setup.notes, *notes),
        _estimate=estimate,
        _histogram=histogram,
    )


def _joined(flags: dict[str, BoolArray]) -> list[str]:
    names = np.array(list(flags))
    return [" ".join(names[raised]) for raised in np.transpose(list(flags.values()))]
