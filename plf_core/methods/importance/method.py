"""The method "tail": every output's distribution from a tail sample."""

import math
from dataclasses import replace

import numpy as np

from plf_core.errors import InputError
from plf_core.methods.importance.pilot import Tails
from plf_core.methods.importance.sample import PlainDraws, TailSample, WeightedViolations
from plf_core.methods.importance.steering import PILOT_DRAWS, obstacle, steer, steering_flows
from plf_core.methods.monte_carlo import sampled, sampled_table
from plf_core.methods.options import TAIL
from plf_core.methods.result import ProbabilisticFlows
from plf_core.methods.sample_pass import MAIN_SAMPLE, new_histogram, new_tails, sweep
from plf_core.methods.sampling.sample import HISTORY
from plf_core.methods.sampling.tallies import MomentTally
from plf_core.methods.selection import FAR_TAIL, OutputSelection

LOAD_FLOWS = 100_000  # in all, unless `samples` is given
FEWEST_SAMPLES = 40_000  # by default, however many load flows the points take
_PILOT_SHARE = 0.3  # of a given number of samples
_FEWEST_STEERED = 5000  # a smaller sample cannot pay for its pilot
_PLAIN_SHARE = 0.35
_FOREMOST, _OTHERS_SHARE = ("vm_pu", "loss_mw", "l_index_max"), 0.1  # limited outputs count fully
# How many copies lie beyond a far quantile. Rounding them adds the noise of so many draws.
_FEWEST_COPIES, _MOST_COPIES, _COPIES_OF_ALL_OUTPUTS = 25, 200, 100_000


def tail_sampled(selection: OutputSelection, load_flows: int = LOAD_FLOWS) -> ProbabilisticFlows:
    """Where shifts cannot reach the tails, the sample is plain and a note says so."""
    setup, samples = selection.setup, selection.options.samples
    if samples == 0:
        raise InputError(f"samples is 0; {TAIL} needs at least 1")
    if reason := why_not_steered(selection):
        method = HISTORY if setup.model.has_profiles else "mc"
        plain = sampled(selection.by_method(method))
        return replace(plain, notes=(*plain.notes, f"The sample is plain ({method}): {reason}."))
    pilot = min(PILOT_DRAWS, int(_PILOT_SHARE * samples)) if samples else PILOT_DRAWS
    samples = samples or max(load_flows - steering_flows(setup, pilot), FEWEST_SAMPLES)
    flows, labels = setup.batch_flows(selection.outputs), setup.labels.values()
    steering = steer(
        setup, flows(), _tails(selection), FAR_TAIL, pilot, setup.streams("pilot", *labels)
    )
    plain_draws = math.ceil(_PLAIN_SHARE * samples)
    copies = np.clip(_COPIES_OF_ALL_OUTPUTS // len(selection.outputs), _FEWEST_COPIES, _MOST_COPIES)
    sample = TailSample(
        setup.model,
        steering.mixture(plain_draws, samples - plain_draws),
        max(round(copies / FAR_TAIL), samples),
        setup.streams(MAIN_SAMPLE, *labels),
    )
    moments, histogram = MomentTally(len(selection.outputs)), new_histogram(selection)
    tails = new_tails(selection, sample.nominal)
    counts = WeightedViolations(selection.bounds, sample)
    sweep(selection, sample, [PlainDraws(sample, moments), histogram, tails, counts])
    table = sampled_table(selection, moments, histogram, tails, counts)
    return ProbabilisticFlows(
        outputs=table,
        load_flows=steering.load_flows + samples,
        unsolved=counts.unsolved_draws,
        notes=(),
        _selection=selection,
        _densities={"empirical": histogram.distributions},
        _counts=counts,
        _outage_report=None,
        _tails=tails,
        _plain_samples=sample.plain,
    )


def why_not_steered(selection: OutputSelection) -> str:
    samples = selection.options.samples
    is_few = bool(samples and samples < _FEWEST_STEERED)
    too_few = f"fewer than {_FEWEST_STEERED:,} samples cannot be steered" * is_few
    return obstacle(selection.setup) or too_few


def _tails(selection: OutputSelection) -> Tails:
    shares = np.where(np.isin(selection.outputs.quantity, _FOREMOST), 1, _OTHERS_SHARE)
    shares[selection.limited] = 1
    return Tails.of(selection.bounds, selection.resolution, shares)
