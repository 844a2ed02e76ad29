"""A fast method, and its check against a sample."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from plf_core.arrays import BoolArray, FloatArray
from plf_core.distributions.base import Distributions
from plf_core.distributions.moments import Moments
from plf_core.errors import listing, located
from plf_core.methods.estimate import DENSITIES
from plf_core.methods.point_estimate import PointScheme
from rpp.analysis.agreement import CHECKED_TAIL, AgreementTally, Claims, cdf_errors
from rpp.analysis.findings import Columns, Findings, new_histogram, sweep
from rpp.analysis.mixture import mix_states
from rpp.analysis.sheet import QUANTILES, Sheet
from rpp.study.outages import check_count

_CHECK_SAMPLES, _CHECK_SAMPLES_WITH_OUTAGES = 20_000, 200_000


def estimated(sheet: Sheet) -> Findings:
    setup, options = sheet.setup, sheet.setup.study.plf
    if setup.outages is not None:
        with located(setup.study.place):
            check_count(setup.outages, "sample them with the method mc")
    setup.runtime.progress("Solving the points", 0, None)
    scheme = PointScheme(setup.model, options.method)
    densities: dict[str, Callable[[Columns], Distributions]]
    if setup.outages is None:
        meter = setup.meter(sheet.outputs, small_changes=scheme.linearises)
        estimate = scheme.estimate(
            meter, setup.runtime.threads, raw_moments=options.moments == "raw"
        )
        densities = {name: partial(estimate.distributions, name) for name in DENSITIES}
        moments, load_flows, unsolved, report = (
            estimate.moments,
            estimate.load_flows,
            estimate.unsolved,
            None,
        )
    else:
        mixture = mix_states(sheet, scheme, setup.outages)
        densities = {options.density: mixture.histogram.distributions}
        moments, load_flows, unsolved, report = (
            mixture.moments,
            mixture.load_flows,
            0,
            mixture.report,
        )
    quantiles, tails, outside, repaired = _figures(sheet, densities[options.density])
    if report is not None:
        outside[sheet.limited] = report.risks
    table = sheet.table(moments, quantiles, outside)
    table["flags"] = np.where(table.skewness.notna() & repaired, "repaired", "")
    findings = Findings(
        sheet, table, densities, load_flows, unsolved, None, _notes(scheme, options.moments), report
    )
    default = _CHECK_SAMPLES if setup.outages is None else _CHECK_SAMPLES_WITH_OUTAGES
    samples = default if options.samples is None else options.samples
    return (
        _checked(findings, moments, tails, outside, samples)
        if samples and not unsolved
        else findings
    )


def _figures(
    sheet: Sheet, density: Callable[[Columns], Distributions]
) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
    levels, figures = np.c_[[*QUANTILES.values(), CHECKED_TAIL, 1 - CHECKED_TAIL]], []
    for block in sheet.blocks():
        fast = density(block)
        figures.append(
            np.vstack([fast.quantile(levels), fast.outside(*sheet.bounds[:, block]), fast.repaired])
        )
    rows = np.hstack(figures)
    return rows[:4], rows[4:6], rows[6], rows[7] > 0


def _checked(
    findings: Findings, moments: Moments, tails: FloatArray, outside: FloatArray, samples: int
) -> Findings:
    sheet, table = findings.sheet, findings.table
    check = AgreementTally(Claims(moments, tails, outside), sheet.bounds, sheet.resolution)
    histogram, fast = new_histogram(sheet), findings.densities[sheet.setup.study.plf.density]
    sweep(sheet, "mc", samples, [*check.tallies, histogram])
    sheet.add_counts(table, check.violations)
    errors = np.hstack(
        [cdf_errors(fast(block), histogram.distributions(block)) for block in sheet.blocks()]
    )
    table["arms"], table["largest_cdf_error"] = np.where(table.skewness.notna(), errors, np.nan)
    disagreements = check.disagreements()
    raised = np.transpose(list(disagreements.values()))
    table["disagrees"] = raised.any(axis=1)
    names, earlier = np.array(list(disagreements)), table.pop("flags")
    table["flags"] = [
        " ".join([old, *names[new]]).strip() for old, new in zip(earlier, raised, strict=True)
    ]
    densities = {**findings.densities, "empirical": histogram.distributions}
    return replace(findings, densities=densities, counts=check.violations)


def _notes(scheme: PointScheme, moments: str) -> list[str]:
    notes = []
    if scheme.outside_support:
        notes.append(
            f"Some points take {listing(scheme.outside_support)} beyond their possible values. "
            "The load flow is extrapolated there, so rely on the check by sampling."
        )
    if moments == "raw" and not scheme.linearises:
        notes.append("Raw moments are summed as published: kurtosis and far tails are wrong.")
    return notes
