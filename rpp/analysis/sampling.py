"""Monte Carlo, Latin hypercube and Sobol sampling of every output."""

import math

import numpy as np

from plf_core.errors import InputError
from plf_core.methods.sample import Tally
from plf_core.methods.tails import TailTally
from plf_core.methods.tallies import MomentTally, ViolationTally
from rpp.analysis.findings import Findings, new_histogram, sweep
from rpp.analysis.outage_report import StateTally
from rpp.analysis.sheet import QUANTILES, Sheet

_SAMPLES, _MOST_SAMPLES = 1_000_000, 20_000_000


def sampled(sheet: Sheet) -> Findings:
    options, outages, count = sheet.setup.study.plf, sheet.setup.outages, len(sheet.outputs)
    if options.samples == 0:
        raise InputError(f"samples is 0; {options.method} needs at least 1")
    if options.precision and outages is not None:
        raise InputError("precision cannot stop a sample that is sorted by outage; give samples")
    most, tail = (
        options.samples or (_MOST_SAMPLES if options.precision else _SAMPLES),
        QUANTILES["q0001"],
    )
    moments, histogram = MomentTally(count), new_histogram(sheet)
    tails, counts = TailTally(count, math.ceil(tail * most) + 1), ViolationTally(*sheet.bounds)
    by_state = None if outages is None else StateTally(sheet, outages, most)

    def precise() -> bool:
        return bool(options.precision and _precision(sheet, moments, counts) <= options.precision)

    tallies: list[Tally] = [moments, histogram, tails, counts]
    sweep(sheet, options.method, most, [*tallies, *([by_state] if by_state else [])], precise)
    levels = [[QUANTILES["q10"]], [QUANTILES["q90"]]]
    middle = np.hstack(
        [histogram.distributions(block).quantile(levels) for block in sheet.blocks()]
    )
    low, high = tails.band(tail)
    table = sheet.table(moments.moments, [low, *middle, high], counts.violations / counts.samples)
    sheet.add_counts(table, counts)
    table["mean_error"], table["std_error"] = moments.standard_errors
    risk = table.violation_probability
    table["violation_probability_error"] = np.sqrt(risk * (1 - risk) / counts.samples)
    notes = []
    if options.precision and not precise():
        notes.append(
            f"The precision of {options.precision:g} was not reached in {most:,} samples; "
            "allow more."
        )
    report = by_state.report() if by_state else None
    densities = {"empirical": histogram.distributions}
    return Findings(
        sheet, table, dict(densities), counts.samples, counts.unsolved, counts, notes, report
    )


def _precision(sheet: Sheet, moments: MomentTally, counts: ViolationTally) -> float:
    """The largest relative standard error among the means and the worst violation probability."""
    found = moments.moments
    size = np.maximum(np.maximum(np.abs(found.mean), found.std), sheet.resolution)
    worst = float(np.max(moments.standard_errors[0] / size))
    if not sheet.limited.size:
        return worst
    count = counts.violations[sheet.limited].max()
    return max(worst, math.sqrt((1 - count / counts.samples) / count)) if count else math.inf
