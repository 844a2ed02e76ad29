"""Monte Carlo, Latin hypercube and Sobol sampling of every output."""

import math

import numpy as np

from plf_core.errors import InputError
from plf_core.methods.outage_report import StateTally
from plf_core.methods.result import ProbabilisticFlows
from plf_core.methods.sample import Tally
from plf_core.methods.selection import QUANTILES, OutputSelection
from plf_core.methods.sweeping import new_histogram, sweep
from plf_core.methods.tails import TailTally
from plf_core.methods.tallies import MomentTally, ViolationTally

_SAMPLES, _MOST_SAMPLES = 1_000_000, 20_000_000


def sampled(selection: OutputSelection) -> ProbabilisticFlows:
    options, outages = selection.options, selection.setup.outages
    if options.samples == 0:
        raise InputError(f"samples is 0; {options.method} needs at least 1")
    if options.precision and outages is not None:
        raise InputError("precision cannot stop a sample that is sorted by outage; give samples")
    most = options.samples or (_MOST_SAMPLES if options.precision else _SAMPLES)
    tail = QUANTILES["q0001"]
    moments = MomentTally(len(selection.outputs))
    histogram = new_histogram(selection)
    tails = TailTally(len(selection.outputs), depth=math.ceil(tail * most) + 1)
    counts = ViolationTally(*selection.bounds)
    by_state = None if outages is None else StateTally(selection, outages, most)

    def precise() -> bool:
        return bool(
            options.precision and _precision(selection, moments, counts) <= options.precision
        )

    tallies: list[Tally] = [moments, histogram, tails, counts]
    sweep(selection, options.method, most, [*tallies, *([by_state] if by_state else [])], precise)
    levels = [[QUANTILES["q10"]], [QUANTILES["q90"]]]
    middle = np.hstack(
        [histogram.distributions(block).quantile(levels) for block in selection.blocks()]
    )
    low, high = tails.band(tail)
    table = selection.table(
        moments.moments, [low, *middle, high], counts.violations / counts.samples
    )
    selection.add_counts(table, counts)
    table["mean_error"], table["std_error"] = moments.standard_errors
    risk = table.violation_probability
    table["violation_probability_error"] = np.sqrt(risk * (1 - risk) / counts.samples)
    notes = []
    if options.precision and not precise():
        notes.append(
            f"The precision of {options.precision:g} was not reached in {most:,} samples; "
            "allow more."
        )
    return ProbabilisticFlows(
        outputs=table,
        load_flows=counts.samples,
        unsolved=counts.unsolved,
        notes=tuple(notes),
        _selection=selection,
        _densities={"empirical": histogram.distributions},
        _counts=counts,
        _outage_report=by_state.report() if by_state else None,
    )


def _precision(selection: OutputSelection, moments: MomentTally, counts: ViolationTally) -> float:
    """The largest relative standard error among the means and the worst violation probability."""
    found = moments.moments
    size = np.maximum(np.maximum(np.abs(found.mean), found.std), selection.resolution)
    worst = float(np.max(moments.standard_errors[0] / size))
    if not selection.limited.size:
        return worst
    count = counts.violations[selection.limited].max()
    return max(worst, math.sqrt((1 - count / counts.samples) / count)) if count else math.inf
