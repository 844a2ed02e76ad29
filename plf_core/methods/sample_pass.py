"""One pass over the sample of a probabilistic load flow."""

import math
from collections.abc import Callable, Sequence

from plf_core.methods.sampling.histogram import HistogramTally
from plf_core.methods.sampling.sample import Sample, Tally
from plf_core.methods.sampling.tails import TailTally
from plf_core.methods.selection import FAR_TAIL, OutputSelection

MAIN_SAMPLE = "plf"  # the purpose of its random stream
WIDEST_FACTOR = 3  # times FAR_TAIL: how much of each tail is kept to test an estimate against


def new_histogram(selection: OutputSelection) -> HistogramTally:
    return HistogramTally.for_resolution(selection.resolution)


def new_tails(selection: OutputSelection, samples: int, factor: float = WIDEST_FACTOR) -> TailTally:
    return TailTally(len(selection.outputs), depth=math.ceil(factor * FAR_TAIL * samples) + 1)


def main_sample(selection: OutputSelection, method: str, samples: int) -> Sample:
    setup = selection.setup
    rng = setup.streams(MAIN_SAMPLE, *setup.labels.values())
    return Sample(setup.model, samples, rng, method, setup.outages)


def sweep(
    selection: OutputSelection,
    sample: Sample,
    tallies: Sequence[Tally],
    enough: Callable[[], bool] = lambda: False,
) -> None:
    setup, runtime = selection.setup, selection.setup.runtime
    action = "Sampling" if sample.order is None else "Solving the steps"
    stage = ", ".join([action, *setup.labels.values()])
    sample.sweep(
        setup.batch_flows(selection.outputs),
        tallies,
        runtime.threads,
        lambda done: runtime.progress(stage, done, sample.size),
        enough,
        runtime.remote_map,
    )
