"""Monte Carlo, Latin hypercube and Sobol sampling of every output, and the measured steps."""

import math

import numpy as np
import pandas as pd

from plf_core.errors import InputError
from plf_core.methods.outage_report import StateTally
from plf_core.methods.result import ProbabilisticFlows
from plf_core.methods.sample_pass import WIDEST_FACTOR, main_sample, new_histogram, new_tails, sweep
from plf_core.methods.sampling.histogram import HistogramTally
from plf_core.methods.sampling.sample import HISTORY, Tally
from plf_core.methods.sampling.tails import TailTally
from plf_core.methods.sampling.tallies import MomentTally, Risks, ViolationTally
from plf_core.methods.selection import FAR_TAIL, QUANTILES, OutputSelection
from plf_core.methods.steps.results import StepResults
from plf_core.methods.steps.tally import StepTally
from plf_core.methods.steps.unseen import unseen_upper

_SAMPLES, _MOST_SAMPLES = 1_000_000, 20_000_000


def sampled(selection: OutputSelection, confirms: bool = False) -> ProbabilisticFlows:
    """A sample that `confirms` an estimate keeps more of each tail."""
    options, outages = selection.options, selection.setup.outages
    if options.samples == 0:
        raise InputError(f"samples is 0; {options.method} needs at least 1")
    setup, steps = selection.setup, selection.setup.model.steps
    if options.method == HISTORY:
        if steps is None:
            raise InputError(
                "the method history needs measured steps; add [[profiles]], or a history with no "
                "fit and no stated correlation"
            )
        options = options.replace(
            samples=setup.sample_size(options.samples or _SAMPLES), precision=None
        )
    if options.precision and outages is not None:
        raise InputError("precision cannot stop a sample that is sorted by outage; give samples")
    most = options.samples or (_MOST_SAMPLES if options.precision else _SAMPLES)
    moments = MomentTally(len(selection.outputs))
    histogram = new_histogram(selection)
    tails = new_tails(selection, most, WIDEST_FACTOR if confirms else 1)
    counts = ViolationTally(*selection.bounds)
    by_state = None if outages is None else StateTally(selection, outages, most)

    def precise() -> bool:
        return bool(
            options.precision and _precision(selection, moments, counts) <= options.precision
        )

    tallies: list[Tally] = [moments, histogram, tails, counts]
    sample, by_step = main_sample(selection, options.method, most), None
    if steps is not None and sample.order is not None:
        by_step = StepTally(steps.times, sample.order, selection.limited, setup.limits.bounds)
    sweep(selection, sample, [*tallies, *(each for each in (by_state, by_step) if each)], precise)
    table = sampled_table(selection, moments, histogram, tails, counts)
    if by_step is not None and setup.is_exact:
        table["sampled_probability_upper"] = table.sampled_probability
        table[["mean_error", "std_error", "violation_probability_error"]] *= 0
    if by_step and (unseen := unseen_upper(setup, counts)) is not None:
        table["unseen_risk_upper"] = selection.for_limited(unseen[selection.limited])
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
        _tails=tails,
        _plain_samples=counts.samples,
        _outage_report=by_state.report() if by_state else None,
        _steps=StepResults.of(setup, by_step) if by_step else None,
    )


def sampled_table(
    selection: OutputSelection,
    moments: MomentTally,
    histogram: HistogramTally,
    tails: TailTally,
    counts: Risks,
) -> pd.DataFrame:
    levels = [[QUANTILES["q10"]], [QUANTILES["q90"]]]
    middle = np.hstack(
        [histogram.distributions(block).quantile(levels) for block in selection.blocks()]
    )
    low, high = tails.band(FAR_TAIL)
    table = selection.table(moments.moments, [low, *middle, high], counts.risks)
    selection.add_counts(table, counts)
    table["mean_error"], table["std_error"] = moments.standard_errors
    table["violation_probability_error"] = selection.for_limited(counts.errors[selection.limited])
    table["tail_draws"] = tails.effective_draws(FAR_TAIL).min(axis=0)
    return table


def _precision(selection: OutputSelection, moments: MomentTally, counts: ViolationTally) -> float:
    """The largest relative standard error among the means and the worst violation probability."""
    found = moments.moments
    size = np.maximum(np.maximum(np.abs(found.mean), found.std), selection.resolution)
    worst = float(np.max(moments.standard_errors[0] / size))
    if not selection.limited.size:
        return worst
    count = counts.violations[selection.limited].max()
    return max(worst, math.sqrt((1 - count / counts.samples) / count)) if count else math.inf
